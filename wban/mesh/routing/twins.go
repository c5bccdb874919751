package routing

import (
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

// A node that has to raise its incarnation this often has a live twin: another node with its name.
const twinRefutations, twinWindow = 3, time.Minute

// refute takes a higher incarnation than one that another node has under this node's name. That is
// usually from an earlier run, which a node with no clock and no state cannot know of. If it is a
// twin's, the two keep passing each other, until one of them gives way.
func (r *Router) refute(now mono.Time, rival uint64) {
	r.refutedAt = slices.DeleteFunc(r.refutedAt, func(at mono.Time) bool { return now.Sub(at) > twinWindow })
	if len(r.refutedAt) >= twinRefutations {
		r.giveWay(now, rival)
		return
	}
	r.refutedAt = append(r.refutedAt, now)
	r.reincarnate(now, NextIncarnation(rival, 0, r.Random))
	r.Listener.OnNode(now, r.self)
}

// hearTwin takes a beacon that carries this node's own name. The lower incarnation gives way.
func (r *Router) hearTwin(now mono.Time, face uint64, b beacon) {
	switch {
	case b.Incarnation > r.self.Incarnation && b.Incarnation < maxIncarnation:
		r.giveWay(now, b.Incarnation)
	case b.Incarnation < r.self.Incarnation && b.Wants:
		// A caller gets no beacons from a node that has not accepted it, and so needs this one.
		rpc.Beacon(now, r.Port, face, beacon{Name: r.Name, Incarnation: r.self.Incarnation})
	}
}

// giveWay leaves the name to the twin, and goes on under an alias until this node restarts. To
// the network the two are then different nodes, so each gets its own routes, readings and alarms.
func (r *Router) giveWay(now mono.Time, rival uint64) {
	r.log.Forget(rowKey{node: string(r.Name)})
	for number := range r.self.parts {
		r.log.Forget(rowKey{string(r.Name), number, true})
	}
	r.nodes.Delete(r.Name)

	r.Name = r.Port.TakeAlias()
	r.self.Name = r.Name
	r.nodes.Set(r.Name, r.self)
	r.refutedAt = nil
	r.reincarnate(now, NextIncarnation(rival, 0, r.Random))

	// What the neighbours have said of the twin was taken to be about this node, and dropped.
	for _, n := range r.neighbours {
		n.takeAgain()
	}
	r.Listener.OnNode(now, r.self)
}

// Twins returns the nodes within reach that were given the same name as another, this one
// included. Each group has one given name, and is in name order.
func (r *Router) Twins() (groups [][]*Node) {
	byGivenName := map[string][]*Node{}
	var order []string
	for _, n := range r.nodes.All() {
		if n != r.self && !n.Reachable() {
			continue
		}
		given := string(rpc.GivenName(n.Name))
		byGivenName[given] = append(byGivenName[given], n)
		if len(byGivenName[given]) == 2 {
			order = append(order, given)
		}
	}
	for _, given := range order {
		groups = append(groups, byGivenName[given])
	}
	return groups
}
