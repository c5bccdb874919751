package replica

import (
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
)

// fill keeps a partner's window of fetches full: newest readings first, and then history within its budget.
func (c *Collector) fill(now mono.Time, p *partner) {
	for p.inFlight < window {
		if stream, ok := p.newest.Pop(); ok {
			c.fetchNewest(now, p, ndn.Name(stream))
			continue
		}
		if p.history.Len() == 0 {
			return
		}
		if !c.Archive.Accepting() {
			c.creditAt = max(c.creditAt, now.Add(time.Second))
		}
		if now < c.creditAt {
			c.due = min(c.due, c.creditAt)
			return
		}
		stream, _ := p.history.Pop()
		c.fetchHistory(now, p, ndn.Name(stream))
	}
}

func (c *Collector) fetchNewest(now mono.Time, p *partner, stream ndn.Name) {
	a := p.adverts[string(stream)]
	recorded := c.Archive.Covers(stream)
	if recorded {
		p.history.Enqueue(string(stream))
	}
	theirs, offered := a.Spans.Newest()
	if !offered || !recorded && !c.wants(now, stream, a.Periodic) {
		return
	}
	held := c.vouched(stream)
	refused := p.refused[string(stream)]
	newest, holdsAny := held.Newest()
	if !holdsAny || theirs.Compare(newest) > 0 {
		newest = theirs
		if !refused.Has(theirs) {
			c.fetch(now, p, stream, theirs, false)
		}
	}
	// A live producer's readings are news even if another's sort above them.
	for _, claim := range c.Router.Claims(stream) {
		latest, offered := lastOf(a.Spans, claim.Epoch)
		ours, holdsSome := lastOf(held, claim.Epoch)
		if offered && claim.Epoch < newest.Epoch && (!holdsSome || latest.Seq > ours.Seq) && !refused.Has(latest) {
			c.fetch(now, p, stream, latest, false)
		}
	}
}

// lastOf returns the last reading of one epoch in a set.
func lastOf(spans reading.Spans, epoch uint64) (last reading.Position, ok bool) {
	for _, span := range spans {
		if span.Epoch == epoch {
			last, ok = span.Last(), true
		}
	}
	return last, ok
}

// fetchHistory asks for the oldest reading that is missing, since that is the next
// to be lost, and then lets the other streams have their turn.
func (c *Collector) fetchHistory(now mono.Time, p *partner, stream ndn.Name) {
	ours, at := c.Archive.Spans(stream)
	for ; ; at = at.Next() {
		var ok bool
		if at, ok = p.adverts[string(stream)].Spans.FirstMissing(at, ours, p.refused[string(stream)]); !ok {
			return
		}
		if !c.Port.Fetching(at.In(stream)) {
			p.history.Enqueue(string(stream))
			c.fetch(now, p, stream, at, true)
			return
		}
		// Another partner may fail to bring it, so look again later.
		p.forgiveAt = min(p.forgiveAt, now.Add(forgiveAfter))
	}
}

func (c *Collector) fetch(now mono.Time, p *partner, stream ndn.Name, at reading.Position, history bool) {
	p.inFlight++
	via := c.via(p, stream)
	via.Urgency = alarm.Urgency(stream)
	c.Port.Fetch(now, at.In(stream), via, fetchLifetime, func(now mono.Time, o rpc.Outcome) {
		p.inFlight--
		c.due = now
		if o.Data != nil { // It may have come from this node's own store, and so not be recorded yet.
			c.Archive.Record(now, o.Data, o.Origin)
		}
		kept, floor := c.Archive.Spans(stream)
		switch {
		case o.Data != nil && !history:
		case o.Data != nil && (kept.Has(at) || at.Compare(floor) < 0):
			c.creditAt = max(c.creditAt, now.Add(-time.Second/10)).Add(time.Duration(len(o.Data.Wire)) * time.Second / historyRate)
		case o.Data != nil || o.Refused:
			p.refused[string(stream)] = p.refused[string(stream)].Add(reading.Only(at)).Coarsen(maxSpans)
			p.forgiveAt = min(p.forgiveAt, now.Add(forgiveAfter))
		default:
			p.resumeAt = now.Add(pause)
			p.newest.Enqueue(string(stream))
		}
	})
}
