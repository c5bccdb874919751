package query

import (
	"context"
	"math"
	"time"

	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/reading"
)

// endless is the last sequence number of an epoch that is still going.
const endless = math.MaxUint64 - 1

// pipeline fetches consecutive readings concurrently, and hands them over in order.
type pipeline struct {
	ctx     context.Context
	close   context.CancelFunc
	next    reading.Position // the first that has not been asked for
	results []chan *client.Reply
}

func newPipeline(ctx context.Context, from reading.Position) *pipeline {
	p := &pipeline{next: from}
	p.ctx, p.close = context.WithCancel(ctx)
	return p
}

// fill starts fetches, up to sequence number last, until width are in flight. A
// fetch that fails returns nil.
func (p *pipeline) fill(width int, last uint64, fetch func(context.Context, reading.Position) *client.Reply) {
	for ; len(p.results) < width && p.next.Seq <= last; p.next = p.next.Next() {
		result := make(chan *client.Reply, 1)
		p.results = append(p.results, result)
		go func(at reading.Position) { result <- fetch(p.ctx, at) }(p.next)
	}
}

// take waits for the oldest fetch, and calls slow, if it is set, once that has
// taken a while. It returns nil if the fetch failed, or none is in flight.
func (p *pipeline) take(slow func()) *client.Reply {
	if len(p.results) == 0 {
		return nil
	}
	result := p.results[0]
	p.results = p.results[1:]
	if slow != nil {
		select {
		case r := <-result:
			return r
		case <-time.After(2 * minWait):
			slow()
		}
	}
	return <-result
}
