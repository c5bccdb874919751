package query

import (
	"context"
	"fmt"
	"slices"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/nodecall"
)

// Listed is a stream that a node knows.
type Listed struct {
	Stream ndn.Name `json:"stream"`
	// Live is set if its producer is connected to that node.
	Live bool `json:"live"`
	// Answer is its last reading. It is nil if it has had none.
	*Answer
}

// List returns the streams under a prefix that the node holds or produces, in
// name order. Nothing is asked of other nodes.
func List(ctx context.Context, c *client.Client, prefix ndn.Name) ([]Listed, error) {
	streams := []Listed{}
	var live, recorded []ndn.Name
	for request := (nodecall.ListRequest{Prefix: prefix}); ; {
		page, err := client.Call[nodecall.Listing](ctx, c, nodecall.VerbList, request)
		if err != nil {
			return nil, err
		}
		live, recorded = append(live, page.Live...), append(recorded, page.Recorded...)
		for _, held := range page.Held {
			var d ndn.Data
			if err := d.Parse(held.Wire); err != nil {
				return nil, fmt.Errorf("the node listed a malformed packet: %w", err)
			}
			a := Describe(&d, units.FromSeconds(held.Age), held.AgeExact, held.Fresh)
			streams = append(streams, Listed{Stream: a.Stream(), Answer: &a})
		}
		if request.After = page.Next; len(page.Next) == 0 {
			break
		}
	}
	byStream := func(l Listed, name ndn.Name) int { return l.Stream.Compare(name) }
	slices.SortFunc(streams, func(a, b Listed) int { return byStream(a, b.Stream) })
	for _, name := range recorded { // the store may have evicted what the disk still has
		if at, held := slices.BinarySearchFunc(streams, name, byStream); !held {
			streams = slices.Insert(streams, at, Listed{Stream: name})
		}
	}
	for _, name := range live {
		at, held := slices.BinarySearchFunc(streams, name, byStream)
		if !held {
			streams = slices.Insert(streams, at, Listed{Stream: name})
		}
		streams[at].Live = true
		if !held || !streams[at].Fresh { // the store has only what somebody asked for
			if r, err := c.Express(ctx, ndn.Interest{Name: name, CanBePrefix: true, Lifetime: retryPause}); err == nil {
				streams[at].Answer = new(answerOf(c, r))
			}
		}
	}
	return streams, nil
}
