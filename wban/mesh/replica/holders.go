package replica

import (
	"cmp"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
)

const (
	verbHolds = "holds"
	// maxAsked is the most nodes that one search asks.
	maxAsked      = 16
	holdsLifetime = 300 * time.Millisecond
)

// Holder is a node that has some of a stream's readings.
type Holder struct {
	Node ndn.Name
	// Reachable is false if the node did not answer, and Spans are what it last advertised.
	Reachable bool
	Spans     reading.Spans
}

func (c *Catalog) onHolds(now mono.Time, r *rpc.Request, wire []byte) {
	if stream, ok := rpc.Name(wire); ok {
		rpc.Reply(now, r, c.advertise(stream))
	}
}

// Known returns the readings of a stream that could hide a producer's next one: those that this node
// advertises, the newest in its store, and the newest that each partner has advertised.
func (c *Collector) Known(stream ndn.Name) reading.Spans {
	known := c.withNewestStored(stream, c.advertisable(stream))
	for _, p := range c.partners.All() {
		if at, offered := p.adverts[string(stream)].Spans.Newest(); offered {
			known = known.Add(reading.Only(at))
		}
	}
	return known
}

// Holders finds the nodes that hold some of a stream's readings, this one included. It has to ask
// them, because only a collector gets adverts, and only from its partners.
func (c *Collector) Holders(now mono.Time, stream ndn.Name, done func(mono.Time, []Holder)) {
	holders := []Holder{{c.Router.Self().Name, true, c.advertise(stream).Spans}}
	calls := rpc.NewGroup(func(now mono.Time) {
		for name, p := range c.partners.All() {
			if !slices.ContainsFunc(holders, func(h Holder) bool { return h.Node.Equal(name) }) {
				holders = append(holders, Holder{name, false, p.adverts[string(stream)].Spans})
			}
		}
		done(now, slices.DeleteFunc(holders, func(h Holder) bool { return len(h.Spans) == 0 }))
	})
	for _, n := range c.likelyHolders() {
		calls.Add()
		rpc.Call(now, c.Port, n.Via(), verbHolds, []byte(stream), holdsLifetime, func(now mono.Time, a *advert) {
			if a != nil {
				holders = append(holders, Holder{n.Name, true, normalize(a.Spans, maxSpans)})
			}
			calls.Done(now)
		})
	}
	calls.Done(now)
}

// likelyHolders returns at most maxAsked of the nodes within reach: collectors first, and then the nearest.
func (c *Collector) likelyHolders() []*routing.Node {
	rank := func(n *routing.Node) uint64 {
		if n.Info.Collects {
			return n.NextHops[0].Cost
		}
		return n.NextHops[0].Cost + 1<<32
	}
	nodes := slices.DeleteFunc(slices.Collect(c.Router.Others()), func(n *routing.Node) bool { return !n.Reachable() })
	slices.SortStableFunc(nodes, func(a, b *routing.Node) int { return cmp.Compare(rank(a), rank(b)) })
	return nodes[:min(len(nodes), maxAsked)]
}

// Salvage fetches a stream's newest reading from whichever node within reach holds it, unless this
// one does. That is how a reading is found once its producer, and so its route, has gone.
func (c *Collector) Salvage(now mono.Time, stream ndn.Name, done func(mono.Time)) {
	c.Holders(now, stream, func(now mono.Time, holders []Holder) {
		var from ndn.Name
		var newest reading.Position
		for _, h := range holders {
			if at, _ := h.Spans.Newest(); h.Reachable && (from == nil || at.Compare(newest) > 0) {
				from, newest = h.Node, at
			}
		}
		if from == nil || from.Equal(c.Router.Self().Name) {
			done(now)
			return
		}
		c.Port.Fetch(now, newest.In(stream), rpc.Via{Node: from}, fetchLifetime, func(now mono.Time, _ rpc.Outcome) { done(now) })
	})
}
