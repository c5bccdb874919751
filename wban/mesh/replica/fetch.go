package replica

import (
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
)

const (
	fetchLifetime = time.Second
	// window is the most fetches in flight to one partner, so that an alarm never queues behind many.
	window = 16
	// Single readings of history are fetched at historyRate bytes a second, of which historyBurst's worth may come at once.
	historyRate, historyBurst = 1 << 20, 100 * time.Millisecond
	// maxRefused bounds the spans of a stream that are remembered as refused. It is above the epochs that an advert can have.
	maxRefused = 4 * maxSpans
)

// fetchAllNewest starts as many fetches of a partner's newest readings as may be in flight.
func (c *Collector) fetchAllNewest(now mono.Time, p *partner) {
	for p.inFlight < window && p.newest.Len() > 0 {
		stream, _ := p.newest.Pop()
		c.fetchNewest(now, p, ndn.Name(stream))
	}
}

// fetchAllHistory fills what is left of the window with older readings.
func (c *Collector) fetchAllHistory(now mono.Time, p *partner) {
	for p.inFlight < window && p.history.Len() > 0 {
		if !c.Archive.Accepting() {
			c.historyAt = max(c.historyAt, now.Add(time.Second))
		}
		at := c.historyAt
		if p.takesTurns() {
			at = max(at, c.airtime.freeAt)
		}
		if now < at {
			c.due = min(c.due, at)
			return
		}
		stream, _ := p.history.Pop()
		c.fetchHistory(now, p, ndn.Name(stream))
	}
}

// takesTurns reports whether single readings of history come from a partner one at a time. From a sleeper that would be one for each time that it wakes.
func (p *partner) takesTurns() bool { return p.radio && p.node.Sleep() == 0 }

// fetchNewest fetches the newest reading that a partner has advertised, if this node wants it and has
// none newer. If the stream is recorded, it also queues the stream's blocks, or once it has those, the rest of its history.
func (c *Collector) fetchNewest(now mono.Time, p *partner, stream ndn.Name) {
	a := p.adverts[string(stream)]
	recorded := c.recordsLive(stream, a.Periodic)
	if c.Archive.Covers(stream) && p.lacksBlocks(stream) {
		c.queuePass(p, stream)
	} else if recorded {
		p.history.Enqueue(string(stream))
	}
	theirs, offered := a.Spans.Newest()
	if !offered || !c.wants(now, p, a) {
		return
	}
	held := c.outsideBlocks(stream)
	refused := p.refused[string(stream)]
	newest, holdsAny := held.Newest()
	if !holdsAny || theirs.Compare(newest) > 0 {
		newest = theirs
		if !refused.Has(theirs) {
			c.fetch(now, p, stream, theirs, false)
		}
	}
	// A live producer's latest reading is fetched even if another producer's epoch is higher.
	for _, claim := range c.Router.Claims(stream) {
		latest, offered := lastOf(a.Spans, claim.Epoch)
		ours, holdsSome := lastOf(held, claim.Epoch)
		if offered && claim.Epoch < newest.Epoch && (!holdsSome || latest.Seq > ours.Seq) && !refused.Has(latest) {
			c.fetch(now, p, stream, latest, false)
		}
	}
}

// outsideBlocks returns what this node advertises of a stream, less the readings that have only come in blocks.
// Those are history: neither the store nor the alarm rules have seen them.
func (c *Collector) outsideBlocks(stream ndn.Name) reading.Spans {
	onlyInBlocks := c.Archive.Sealed(stream).Without(c.withNewestStored(stream, c.stillStored(stream)))
	return c.advertisable(stream).Without(onlyInBlocks)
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
	if p.lacksBlocks(stream) {
		return // The end of the pass queues the stream again.
	}
	var from reading.Position
	for {
		at, missing := p.adverts[string(stream)].Spans.FirstMissing(from, c.Archive.Spans(stream), c.Archive.Dropped(stream), p.refused[string(stream)])
		if !missing {
			return
		}
		if !c.Port.Fetching(at.In(stream)) {
			p.history.Enqueue(string(stream))
			c.fetch(now, p, stream, at, true)
			return
		}
		// It has been asked for already. That fetch may fail at another partner, so look again later.
		c.retryLater(now, p)
		from = at.Next()
	}
}

// fetch asks a partner for one reading. A fetch of history counts against historyRate.
func (c *Collector) fetch(now mono.Time, p *partner, stream ndn.Name, at reading.Position, history bool) {
	p.inFlight++
	sentAt := now
	if history && p.takesTurns() {
		c.airtime.take(now)
	}
	via := c.via(p, stream)
	via.Urgency = alarm.Urgency(stream)
	c.Port.Fetch(now, at.In(stream), via, fetchLifetime, func(now mono.Time, o rpc.Outcome) {
		p.inFlight--
		c.due = now
		if history {
			c.airtime.giveBack(now, sentAt)
		}
		if o.Data != nil { // It may have come from this node's own store, and so not be recorded yet.
			c.Archive.Record(now, o.Data, o.Origin)
		}
		switch {
		case o.Data != nil && !history:
		case o.Data != nil && (c.Archive.Spans(stream).Has(at) || c.Archive.Dropped(stream).Has(at)):
			c.historyAt = max(c.historyAt, now.Add(-historyBurst)).Add(time.Duration(len(o.Data.Wire)) * time.Second / historyRate)
		case o.Data != nil || o.Refused: // History that came but could not be recorded counts as refused.
			p.refused[string(stream)] = p.refused[string(stream)].Add(reading.Only(at)).Coarsen(maxRefused)
			if !c.Archive.Sealed(stream).Has(at) { // With keys, a reading that is only in its block is always refused.
				p.retry.failures++
				c.retryLater(now, p)
			}
		default:
			if p.takesTurns() {
				c.airtime.yield(now)
			}
			p.resumeAt = now.Add(failurePause)
			p.newest.Enqueue(string(stream))
		}
	})
}
