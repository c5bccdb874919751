package routing

import (
	"cmp"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
)

// If every node on a medium followed every other's table, the traffic would grow with the
// square of their number. So a node follows only its relays: a few neighbours that between
// them have links to all that it does not.

const (
	// coverage is how many relays are chosen for each node that is only reached through them.
	coverage = 3
	// chooseAfter is the delay before relays are chosen again, so that links which come up together settle first.
	chooseAfter = 250 * time.Millisecond
)

// candidate is a neighbour that could be a relay.
type candidate struct {
	*neighbour
	through uint64 // the cost of going this way, raised if its battery is low
}

func (r *Router) candidate(n *neighbour, cost uint64) candidate {
	if node := r.Node(n.last.Name); node != nil {
		cost = cost * 100 / uint64(100-node.Info.drain())
	}
	return candidate{n, cost}
}

// byMerit puts the cheapest first. It favours a relay that is in use, since a new one's whole table has to be pulled.
func byMerit(a, b candidate) int {
	merit := func(c candidate) uint64 {
		if c.relay {
			return 2 * c.through
		}
		return 3 * c.through
	}
	return cmp.Or(cmp.Compare(merit(a), merit(b)), cmp.Compare(a.tag(), b.tag()))
}

func (r *Router) chooseRelaysSoon(now mono.Time, m *medium) {
	m.chooseAt = min(m.chooseAt, now.Add(chooseAfter))
	r.linksAt = min(r.linksAt, m.chooseAt)
}

// chooseRelays takes each neighbour that has links elsewhere, and the best few for each node that this
// one hears badly or not at all.
func (r *Router) chooseRelays(now mono.Time, m *medium) {
	m.chooseAt = mono.Never
	var all []candidate
	direct := map[uint32]uint64{tagOf(r.Name, r.self.Incarnation): 0}
	for _, n := range r.neighbours {
		if n.medium == m && n.cost > 0 {
			all = append(all, r.candidate(n, n.cost))
			direct[n.tag()] = n.cost
		}
	}
	chosen := map[*neighbour]bool{}
	ways := map[uint32][]candidate{} // by the tag of the node that they lead to
	for _, c := range all {
		// Among sleepers a relay is never dropped, because the renewals that would follow are costly there.
		if c.last.Bridges || c.relay && c.involvesSleeper() {
			chosen[c.neighbour] = true
		}
		for tag, link := range c.hears.all() {
			if cost, heard := direct[tag]; link.cost > 0 && (!heard || muchCheaper(c.cost+link.cost, cost)) {
				ways[tag] = append(ways[tag], r.candidate(c.neighbour, c.cost+link.cost))
			}
		}
	}
	for _, way := range ways {
		slices.SortFunc(way, byMerit)
		for _, c := range way[:min(len(way), coverage)] {
			chosen[c.neighbour] = true
		}
	}
	for _, c := range all {
		if c.relay != chosen[c.neighbour] {
			c.relay = chosen[c.neighbour]
			r.reconsiderOffers(now, c.neighbour)
			r.tell(now, c.neighbour)
			r.planPull(now, c.neighbour)
		}
	}
}
