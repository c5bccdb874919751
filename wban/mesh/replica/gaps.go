package replica

import (
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
)

// A producer gives its node each reading as it is made. But only the producer has those that it made
// while the node was down, or that the disk had no room for, so a recorder has to fetch them.

// OnReading must hear of each reading that has passed through the node, after the catalog and the archive have.
func (c *Collector) OnReading(now mono.Time, stream ndn.Name, class ndn.Class) {
	if in, known := c.inputs.Get(stream); known {
		in.periodic = class == ndn.Periodic
	}
	produced, live := c.producing(stream)
	if !live || !c.Archive.Covers(stream) {
		return
	}
	// If the producer makes blocks, all but its last readings come in those, and far more cheaply.
	if _, habits := c.Registry.HabitsOf(stream); habits.MakesBlocks {
		produced.span.From = max(produced.span.From+block.MaxRows, produced.span.To) - block.MaxRows
	}
	offered := reading.Spans{produced.span}
	_, missing := offered.FirstMissing(reading.Position{}, c.Archive.Spans(stream), c.Archive.Dropped(stream), c.local.refused[string(stream)])
	if missing {
		c.local.adverts[string(stream)] = advert{Stream: stream.Clone(), Spans: offered}
		c.local.history.Enqueue(string(stream))
		c.due = now
	}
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
