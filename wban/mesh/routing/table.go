package routing

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

const (
	// infinity is the cost of a node that is out of reach.
	infinity = math.MaxUint16
	// maxIncarnation leaves room to pass any that is believed.
	maxIncarnation = 1 << 62
)

// row is a node's distance to another.
type row struct {
	Name            []byte `cbor:"1,keyasint"`
	Incarnation     uint64 `cbor:"2,keyasint"`
	Seq             uint32 `cbor:"3,keyasint,omitempty"`
	Cost            uint16 `cbor:"4,keyasint,omitempty"`
	BehindCollector bool   `cbor:"5,keyasint,omitempty"`
	// Drain is the percentage of its battery that the weakest relay on the way has used, the sender included.
	Drain uint8 `cbor:"6,keyasint,omitempty"`
	// Sleep sums the intervals between polls, in milliseconds, of the sleepers beyond the sender.
	Sleep uint16 `cbor:"7,keyasint,omitempty"`
}

type distance struct {
	seq  uint32
	cost uint16
}

// betters reports whether a neighbour at distance d cannot be routing through us.
func (d distance) betters(ours distance) bool {
	return d.seq > ours.seq || d.seq == ours.seq && d.cost < ours.cost
}

// rowKey names a row, or one part of what a node says.
type rowKey struct {
	node   string
	part   uint8
	isPart bool
}

// changed puts a row in the log, and tells the neighbours soon.
func (r *Router) changed(now mono.Time, key rowKey) {
	r.log.Touch(key)
	for _, n := range r.neighbours {
		if n.heard {
			r.hasten(now, n)
		}
	}
}

// admit returns the node that a row or part is about, or nil if it is outdated or about us.
func (r *Router) admit(now mono.Time, from *neighbour, wire []byte, incarnation uint64) *Node {
	name, ok := rpc.NodeName(wire)
	if !ok || !routable(name) || incarnation >= maxIncarnation {
		return nil
	}
	n, known := r.nodes.Get(name)
	if !known {
		if r.nodes.Len() >= maxNodes && !r.forgetOne() {
			return nil
		}
		n = &Node{Name: name, LostAt: now}
		if r.nodes.Set(name, n); r.forgot {
			from.cursor = 0 // we may have dropped parts that the neighbour will not send again
		}
	}
	switch {
	case n == r.self:
		if incarnation > n.Incarnation {
			r.refute(now, incarnation)
		}
		return nil
	case known && incarnation < n.Incarnation:
		r.changed(now, rowKey{node: string(name)}) // so that it hears, and rises above its old self
		return nil
	case !known || incarnation > n.Incarnation:
		r.dropParts(n)
		n.Incarnation, n.Info, n.feasible = incarnation, Info{}, distance{cost: infinity}
		n.advertised = row{Name: name, Incarnation: incarnation, Cost: infinity}
		r.changed(now, rowKey{node: string(name)})
	}
	r.reconsider(now, name)
	return n
}

func (r *Router) forgetOne() bool {
	var oldest *Node
	for n := range r.Others() {
		if !n.Reachable() && len(n.installed) == 0 && (oldest == nil || n.LostAt < oldest.LostAt) {
			oldest = n
		}
	}
	if oldest == nil {
		return false
	}
	r.dropParts(oldest)
	r.log.Forget(rowKey{node: string(oldest.Name)})
	r.nodes.Delete(oldest.Name)
	for _, n := range r.neighbours {
		delete(n.offers, string(oldest.Name))
	}
	r.forgot = true
	return true
}

func (r *Router) takeRow(now mono.Time, from *neighbour, offer row) {
	if n := r.admit(now, from, offer.Name, offer.Incarnation); n != nil {
		from.offers[string(n.Name)] = offer
	} else if _, had := from.offers[string(offer.Name)]; had {
		delete(from.offers, string(offer.Name))
		r.reconsider(now, offer.Name)
	}
}

func (r *Router) reincarnate(now mono.Time, incarnation uint64) {
	r.self.Incarnation, r.self.advertised = incarnation, row{Name: r.Name, Incarnation: incarnation}
	r.changed(now, rowKey{node: string(r.Name)})
	for _, number := range slices.Backward(slices.Sorted(maps.Keys(r.self.parts))) {
		r.issue(now, number, r.self.parts[number].Body)
	}
}

// choose finds the next hops to a node, and what to advertise.
func (r *Router) choose(now mono.Time, n *Node) {
	next := row{Name: n.Name, Incarnation: n.Incarnation, Seq: n.advertised.Seq, Cost: infinity}
	wasReachable, starved := n.Reachable(), fw.NextHop{Cost: infinity}
	offered := map[uint64]distance{}
	n.NextHops = nil
	for _, from := range r.neighbours {
		offer, ok := from.offers[string(n.Name)]
		if !ok || offer.Incarnation != n.Incarnation || from.medium != nil && !from.relay && !n.Name.Equal(from.last.Name) {
			continue
		}
		cost := uint16(min(uint64(offer.Cost)+from.cost, infinity))
		switch d := (distance{offer.Seq, offer.Cost}); {
		case from.cost == 0 || cost == infinity:
		case !d.betters(n.feasible):
			if uint64(cost) < starved.Cost {
				starved = fw.NextHop{Face: from.face, Cost: uint64(cost)}
			}
		default:
			hop := fw.NextHop{Face: from.face, Cost: uint64(cost), Learning: fw.Learning{Learned: true, Drain: offer.Drain, Sleep: from.sleepVia(offer)}}
			n.NextHops, offered[from.face] = append(n.NextHops, hop), d
			drain := max(offer.Drain, r.self.Info.drain())
			if cost < next.Cost || cost == next.Cost && hop.Sleep > 0 && drain < next.Drain {
				next.Seq, next.Cost, n.BehindCollector = offer.Seq, cost, offer.BehindCollector
				next.Drain, next.Sleep = drain, milliseconds(hop.Sleep)
			}
		}
	}
	starves := starved.Cost < infinity && (next.Cost == infinity || 4*starved.Cost < 3*uint64(next.Cost)) && n.feasible.seq < math.MaxUint32
	if starves {
		r.askRenewal(now, n, starved.Face)
	}
	n.starved = starves
	if d := (distance{next.Seq, next.Cost}); next.Cost < infinity && d.betters(n.feasible) {
		n.feasible = d
	}
	n.NextHops = slices.DeleteFunc(n.NextHops, func(h fw.NextHop) bool { return !offered[h.Face].betters(n.feasible) })
	slices.SortStableFunc(n.NextHops, func(a, b fw.NextHop) int { return cmp.Compare(a.Cost, b.Cost) })
	if wasReachable && !n.Reachable() {
		n.LostAt = now
	}
	next.BehindCollector = n.Reachable() && (n.BehindCollector || r.self.Info.Collects)
	if old := n.advertised; next.Seq != old.Seq || next.Cost != old.Cost || next.BehindCollector != old.BehindCollector || next.Drain != old.Drain || next.Sleep != old.Sleep {
		n.advertised = next
		r.changed(now, rowKey{node: string(n.Name)})
	}
}
