package routing

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/soma-ndn/soma/fw/route"
	"github.com/soma-ndn/soma/ndn/mono"
)

// A neighbour's offer of a route is feasible if its distance is better than any that this node has
// advertised, since the neighbour then cannot be routing through this node. Only feasible offers are
// used. If a far better route is unfeasible, this node is starved, and asks the destination for a
// renewal: a higher sequence number, which makes every route that carries it feasible.

type distance struct {
	seq  uint32
	cost uint16
}

func (r row) distance() distance { return distance{r.Seq, r.Cost} }

// betters reports whether d has a later sequence number than another, or the same and a lower cost.
func (d distance) betters(other distance) bool {
	return d.seq > other.seq || d.seq == other.seq && d.cost < other.cost
}

// muchCheaper reports whether a cost is under three quarters of another.
func muchCheaper(cost, other uint64) bool { return 4*cost < 3*other }

// leadsTo reports whether the neighbour may be a next hop to a node. On a medium, only a relay is used for nodes other than itself.
func (n *neighbour) leadsTo(node *Node) bool {
	return n.medium == nil || n.relay || node.Name.Equal(n.last.Name)
}

// hopTo returns the next hop that a neighbour offers to a node, and its offer, if it has one that works.
func (n *neighbour) hopTo(node *Node) (hop route.NextHop, offer row, ok bool) {
	kept, ok := n.offers[string(node.Name)]
	offer = kept.row
	sleep := time.Duration(offer.Sleep)*time.Millisecond + sleepOn(n.air)
	hop = route.NextHop{Face: n.face, Cost: uint64(offer.Cost) + n.cost, Learning: route.Learning{Learned: true, Drain: offer.Drain, Sleep: sleep}}
	return hop, offer, ok && n.leadsTo(node) && offer.Incarnation == node.Incarnation && n.cost > 0 && hop.Cost < infinity
}

// choose makes every feasible neighbour a next hop towards a node, and advertises the best of them.
func (r *Router) choose(now mono.Time, n *Node) {
	wasReachable := n.Reachable()
	best := row{Name: n.Name, Incarnation: n.Incarnation, Seq: n.advertised.Seq, Cost: infinity}
	bestUnfeasible := route.NextHop{Cost: infinity}
	offered := map[uint64]distance{} // by face
	n.NextHops = nil
	n.feasible = n.sent // A distance that no neighbour has been sent binds this node to nothing.
	for _, from := range r.neighbours {
		hop, offer, ok := from.hopTo(n)
		switch {
		case !ok:
		case offer.distance().betters(n.feasible):
			n.NextHops = append(n.NextHops, hop)
			offered[hop.Face] = offer.distance()
			// Of two ways by sleepers that cost the same, the one with the fuller batteries wins.
			through := r.rowThrough(hop, offer)
			if through.Cost < best.Cost || through.Cost == best.Cost && hop.Sleep > 0 && through.Drain < best.Drain {
				best = through
			}
		case hop.Cost < bestUnfeasible.Cost:
			bestUnfeasible = hop
		}
	}

	starved := bestUnfeasible.Cost < infinity && n.feasible.seq < math.MaxUint32 &&
		(best.Cost == infinity || muchCheaper(bestUnfeasible.Cost, uint64(best.Cost)))
	if starved {
		r.keepAskingRenewal(now, n, bestUnfeasible.Face)
	}
	n.starved = starved

	// Advertising a better distance makes the condition stricter, and some next hops may then fail it.
	if best.Cost < infinity && best.distance().betters(n.feasible) {
		n.feasible = best.distance()
	}
	n.NextHops = slices.DeleteFunc(n.NextHops, func(h route.NextHop) bool { return !offered[h.Face].betters(n.feasible) })
	slices.SortStableFunc(n.NextHops, func(a, b route.NextHop) int { return cmp.Compare(a.Cost, b.Cost) })
	if wasReachable && !n.Reachable() {
		n.LostAt = now
	}

	if !best.sameWay(n.advertised) {
		// Every peer must soon hear of a route that has become worse, since any of them may be using it.
		var source *neighbour
		if n.Reachable() && best.Cost <= n.advertised.Cost {
			source = r.neighbourAt(n.NextHops[0].Face)
		}
		n.advertised = best
		r.passOn(now, rowKey{node: string(n.Name)}, source)
	}
}

// rowThrough is the row that this node would advertise if it took a neighbour's offer.
func (r *Router) rowThrough(hop route.NextHop, offer row) row {
	return row{
		Name: offer.Name, Incarnation: offer.Incarnation, Seq: offer.Seq, Cost: uint16(hop.Cost),
		Drain: max(offer.Drain, r.self.Info.drain()), Sleep: uint16(min(hop.Sleep.Milliseconds(), math.MaxUint16)),
	}
}
