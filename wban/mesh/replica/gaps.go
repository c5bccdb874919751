package replica

import (
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
)

// A recorder gets each reading as it is made, from a producer on its own node or from the feed. But only the producer has
// those that were lost on the way, were made while this node was down, or found no room on its disk. Each new reading shows
// such a gap before it, and the recorder then fetches what is missing.

// OnReading must hear of each reading that has passed through the node, after the catalog and the archive have.
func (c *Collector) OnReading(now mono.Time, stream ndn.Name, at reading.Position, class ndn.Class) {
	for _, source := range c.sources[string(stream)] {
		if p, known := c.partners.Get(source); known && p.extendAdvert(stream, at) && c.recordsLive(stream, class == ndn.Periodic) {
			c.fillGaps(now, p, stream)
		}
	}
	if produced, live := c.producing(stream); live && c.Archive.Covers(stream) {
		c.onOwnReading(now, stream, produced)
	}
}

// extendAdvert takes a producer's advert to reach as far as a later reading of the same epoch, and reports whether it has grown.
func (p *partner) extendAdvert(stream ndn.Name, at reading.Position) bool {
	a := p.adverts[string(stream)]
	last, advertised := lastOf(a.Spans, at.Epoch)
	if !advertised || last.Seq >= at.Seq {
		return false
	}
	a.Spans = a.Spans.Add(reading.Span{Epoch: at.Epoch, From: last.Seq, To: at.Seq})
	p.adverts[string(stream)] = a
	return true
}

// fillGaps has a stream's history fetched from a partner, if that offers some which this node lacks.
func (c *Collector) fillGaps(now mono.Time, p *partner, stream ndn.Name) {
	_, missing := p.adverts[string(stream)].Spans.FirstMissing(reading.Position{}, c.Archive.Spans(stream), c.Archive.Dropped(stream), p.refused[string(stream)])
	if missing {
		p.history.Enqueue(string(stream))
		c.due = now
	}
}

func (c *Collector) onOwnReading(now mono.Time, stream ndn.Name, produced production) {
	// If the producer makes blocks, all but its last readings come in those, and far more cheaply.
	if _, habits := c.Registry.HabitsOf(stream); habits.MakesBlocks {
		produced.span.From = max(produced.span.From+block.MaxRows, produced.span.To) - block.MaxRows
	}
	c.local.adverts[string(stream)] = advert{Stream: stream.Clone(), Spans: reading.Spans{produced.span}}
	c.fillGaps(now, c.local, stream)
}

// dropDeparted forgets what a producer that has left this node had to offer.
func (c *Collector) dropDeparted(stream ndn.Name) {
	if c.Registry.Producer(stream) == 0 {
		delete(c.local.adverts, string(stream))
		delete(c.local.refused, string(stream))
	}
}

// via is the way to a partner's readings of a stream.
func (c *Collector) via(p *partner, stream ndn.Name) rpc.Via {
	if p == c.local {
		return rpc.Via{Face: c.Registry.Producer(stream)}
	}
	return p.node.Via()
}
