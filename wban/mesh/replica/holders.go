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
	// maxAsked is how many nodes one search asks: collectors first, and then the nearest.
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

// Rivals returns the readings of a stream that could hide a producer's next: in the store, or on offer to other nodes.
func (c *Catalog) Rivals(stream ndn.Name) reading.Spans {
	spans := c.vouched(stream)
	if e := c.Store.NewestOf(stream); e != nil {
		if at, ok := reading.PositionOf(e.Name()); ok {
			spans = spans.Add(reading.Only(at))
		}
	}
	return spans
}

// Advertised returns the newest reading of a stream that any partner has advertised.
func (c *Collector) Advertised(stream ndn.Name) (newest reading.Position, ok bool) {
	for _, p := range c.partners.All() {
		if at, offered := p.adverts[string(stream)].Spans.Newest(); offered && (!ok || at.Compare(newest) > 0) {
			newest, ok = at, true
		}
	}
	return newest, ok
}

// Holders finds who has a stream's readings, this node included. It asks, since only
// partners advertise, and only to collectors.
func (c *Collector) Holders(now mono.Time, stream ndn.Name, done func(mono.Time, []Holder)) {
	holders := []Holder{{c.Router.Self().Name, true, c.vouched(stream).Coarsen(maxSpans)}}
	var asked []*routing.Node
	for n := range c.Router.Others() {
		if n.Reachable() {
			asked = append(asked, n)
		}
	}
	rank := func(n *routing.Node) uint64 {
		if n.Info.Collects {
			return n.NextHops[0].Cost
		}
		return n.NextHops[0].Cost + 1<<32
	}
	slices.SortStableFunc(asked, func(a, b *routing.Node) int { return cmp.Compare(rank(a), rank(b)) })
	asked = asked[:min(len(asked), maxAsked)]

	left := len(asked) + 1
	finish := func(now mono.Time) {
		if left--; left > 0 {
			return
		}
		for name, p := range c.partners.All() {
			if !slices.ContainsFunc(holders, func(h Holder) bool { return h.Node.Equal(name) }) {
				holders = append(holders, Holder{name, false, p.adverts[string(stream)].Spans})
			}
		}
		done(now, slices.DeleteFunc(holders, func(h Holder) bool { return len(h.Spans) == 0 }))
	}
	for _, n := range asked {
		rpc.Call(now, c.Port, n.Via(), verbHolds, []byte(stream), holdsLifetime, func(now mono.Time, a *advert) {
			if a != nil {
				holders = append(holders, Holder{n.Name, true, checked(a.Spans)})
			}
			finish(now)
		})
	}
	finish(now)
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
