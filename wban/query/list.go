package query

import (
	"context"
	"fmt"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/nametree"
	"github.com/soma-ndn/soma/wban/nodecall"
)

// Listed is a stream that a node knows.
type Listed struct {
	Stream ndn.Name `json:"stream"`
	// Live is set if the stream's producer is connected to that node.
	Live bool `json:"live"`
	// Answer is the stream's newest stored reading, or nil if none is stored.
	*Answer
}

// sensorWait is how long a listing waits for a sensor on the node to supply a reading.
const sensorWait = 100 * time.Millisecond

// List returns the streams under a prefix that the node stores, records or produces, in
// name order. Nothing is asked of other nodes.
func List(ctx context.Context, c *client.Client, prefix ndn.Name) ([]Listed, error) {
	streams, err := streamsUnder(ctx, c, prefix)
	for i, s := range streams {
		// An on-demand reading is stored only once somebody has asked its sensor.
		if s.Live && (s.Answer == nil || !s.Fresh) {
			if r, err := c.Express(ctx, ndn.Interest{Name: s.Stream, CanBePrefix: true, Lifetime: sensorWait}); err == nil {
				streams[i].Answer = new(answerOf(c, r))
			}
		}
	}
	return streams, err
}

// ListPages joins all the pages that a node lists under a prefix. Unlike List, it asks no sensor.
func ListPages(ctx context.Context, prefix ndn.Name, list func(context.Context, nodecall.ListRequest) (nodecall.Page, error)) ([]Listed, error) {
	var byName nametree.Map[*Listed]
	entry := func(stream ndn.Name) *Listed {
		listed, known := byName.Get(stream)
		if !known {
			listed = &Listed{Stream: stream}
			byName.Set(stream, listed)
		}
		return listed
	}
	request := nodecall.ListRequest{Prefix: prefix}
	for {
		page, err := list(ctx, request)
		if err != nil {
			return nil, err
		}
		for _, stream := range page.Recorded { // The store may have evicted what the history still has.
			entry(stream)
		}
		for _, stream := range page.Live {
			entry(stream).Live = true
		}
		for _, packet := range page.Packets {
			var d ndn.Data
			if err := d.Parse(packet.Wire); err != nil {
				return nil, fmt.Errorf("the node listed a malformed packet: %w", err)
			}
			answer := Describe(page.At, &d, packet.Origin)
			entry(answer.Stream()).Answer = &answer
		}
		if len(page.Next) == 0 {
			break
		}
		request.After = page.Next
	}
	streams := []Listed{}
	for _, listed := range byName.All() {
		streams = append(streams, *listed)
	}
	return streams, nil
}
