package routing

import (
	"maps"
	"math"
	"slices"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

const (
	// infinity is the cost of a node that is out of reach.
	infinity = math.MaxUint16
	// maxIncarnation bounds those that are accepted, so that a node can always take a higher one.
	maxIncarnation = 1 << 62
)

// row is its sender's distance to the node that it names. Seq is that node's sequence number, as in Babel.
type row struct {
	Name        []byte
	Incarnation uint64
	Seq         uint32
	Cost        uint16
	// Drain is the percentage of its battery that the weakest relay on the way has used, the sender included.
	Drain uint8
	// Sleep sums the intervals between polls, in milliseconds, of the sleepers beyond the sender.
	Sleep uint16
}

// sameWay reports whether two rows for one name say the same.
func (r row) sameWay(other row) bool {
	return r.Incarnation == other.Incarnation && r.distance() == other.distance() && r.Drain == other.Drain && r.Sleep == other.Sleep
}

// offer is a neighbour's row. It is no older than version of the neighbour's table, which keeps a late page or answer from undoing it.
type offer struct {
	row
	version uint64
}

// rowKey names an entry in the table's log: the row of a node, or one of its parts.
type rowKey struct {
	node   string
	part   uint8
	isPart bool
}

// changed logs a change to the table, and has the neighbours told of it soon.
func (r *Router) changed(now mono.Time, key rowKey) { r.passOn(now, key, nil) }

// passOn is changed for what has come from a neighbour, if source is not nil. The peers that have it from there
// as soon as this node get no extra beacon, and pull it after the next regular one.
func (r *Router) passOn(now mono.Time, key rowKey, source *neighbour) {
	r.log.Touch(key)
	if key.node == string(r.Name) {
		r.ownVersion = r.log.Version()
	}
	for _, n := range r.neighbours {
		if n.heard && n.medium == nil && !n.isAsNear(source) {
			r.announceChange(now, n)
		}
	}
	for _, m := range r.media {
		r.pushSoon(now, m)
		r.stayAwake(now, m)
	}
}

// admit returns the node that a neighbour's row or part is about, and adds that node if it is new.
// It returns nil if the row or part is invalid, outdated or about this node, or if there is no room.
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
		r.nodes.Set(name, n)
		if r.forgot {
			from.takeAgain() // The node may be a forgotten one, whose parts only a full pull brings back.
		}
	}
	switch {
	case n == r.self:
		if incarnation > n.Incarnation {
			r.refute(now, incarnation)
		}
		return nil
	case known && incarnation < n.Incarnation:
		// The node may have restarted with no clock. Our row will show it which incarnation it has to pass.
		r.changed(now, rowKey{node: string(name)})
		return nil
	case !known || incarnation > n.Incarnation:
		r.dropParts(n)
		n.Incarnation = incarnation
		n.Info = Info{}
		n.sent = distance{cost: infinity}
		n.feasible = n.sent
		n.advertised = row{Name: name, Incarnation: incarnation, Cost: infinity}
		r.passOn(now, rowKey{node: string(name)}, from)
		r.reconsider(now, name)
	}
	return n
}

// forgetOne removes the node that was lost longest ago. It reports false if all are within reach.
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

// takeRow keeps a neighbour's row as its offer of a route. A row that is refused withdraws the earlier offer.
func (r *Router) takeRow(now mono.Time, from *neighbour, o offer) {
	old, had := from.offers[string(o.Name)]
	if had && o.version < old.version {
		return
	}
	if n := r.admit(now, from, o.Name, o.Incarnation); n != nil {
		from.offers[string(n.Name)] = o
		if isNews := !had || !old.sameWay(o.row); isNews && from.leadsTo(n) {
			r.reconsider(now, n.Name)
		}
	} else if had {
		delete(from.offers, string(o.Name))
		r.reconsider(now, o.Name)
	}
}

// reincarnate gives this node a new incarnation, and publishes its row and its parts again under that.
func (r *Router) reincarnate(now mono.Time, incarnation uint64) {
	r.self.Incarnation = incarnation
	r.self.advertised = row{Name: r.Name, Incarnation: incarnation}
	r.changed(now, rowKey{node: string(r.Name)})
	for _, number := range slices.Backward(slices.Sorted(maps.Keys(r.self.parts))) {
		r.issuePart(now, number, r.self.parts[number].Body)
	}
	// The neighbours will drop all that they have of this node's table.
	for _, m := range r.media {
		m.pushed, m.ownPushed = passes{}, passes{}
		r.resetMediumTrickle(now, m)
		for n := range r.neighboursOn(m) {
			n.pushed = 0
			r.tell(now, n)
		}
	}
}
