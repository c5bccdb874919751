package custody

import (
	"slices"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/mesh/routing"
)

// This file says who is offered which alarm. Every holder offers an alarm to the gateways, and keeps the holders that it knows
// of up to date. Its source also offers it to that node's replicas. The source and the gateways offer it to the nodes that attend.
//
// While no gateway is within reach, any collector may be the one that is carried to a gateway, so all are to have the undelivered
// alarms. If each holder told each, that would cost the square of their number. So the holders tell two deputies, which tell the rest.
//
// Routing takes seconds to notice a cut. So if the gateways stop answering, a source at once tells every collector. One of those may have another way.
// A radio could not carry an offer to each collector of a ward. There the source tells only the nearest behind each neighbour, which tells those on its wires.

const (
	deputies = 2
	// silentAfter is how long the gateways may leave offers of undelivered alarms unanswered, beside what sleepers add. It allows for one offer to be lost.
	silentAfter = offerEvery + offerEvery/2
)

// audience is what a node has to know of the others to tell who is owed an alarm.
type audience struct {
	self *routing.Node
	// deputies is empty while a gateway is within reach. Otherwise it has the first collectors by name, which all nodes agree on.
	deputies []*routing.Node
	// hasGateway is set if this node is no gateway, and has a route to one.
	hasGateway bool
	// gatewaysAreSilent is set if there are routes to gateways, and none answers.
	gatewaysAreSilent bool
	// onAir is filled while the gateways are silent. It has the collectors that are reached by radio, and is true for the nearest by each face.
	onAir map[*routing.Node]bool
}

func (t *Table) audience(now mono.Time) audience {
	who := audience{self: t.Router.Self()}
	if who.self.Info.Gateway {
		return who
	}
	var collectors []*routing.Node
	for n := range t.Router.Others() {
		if n.Reachable() && n.Info.Gateway {
			who.hasGateway = true
			who.gatewaysAreSilent = t.silentAt <= now
			if who.gatewaysAreSilent {
				who.onAir = t.collectorsOnAir()
			}
			return who
		}
		if n.Reachable() && mayDeputise(n) && len(collectors) < deputies {
			collectors = append(collectors, n)
		}
	}
	if mayDeputise(who.self) {
		collectors = append(collectors, who.self)
	}
	slices.SortFunc(collectors, func(a, b *routing.Node) int { return a.Name.Compare(b.Name) })
	who.deputies = collectors[:min(len(collectors), deputies)]
	return who
}

func (t *Table) collectorsOnAir() map[*routing.Node]bool {
	onAir := map[*routing.Node]bool{}
	nearest := map[uint64]*routing.Node{}
	for n := range t.Router.Others() {
		if !n.Info.Collects || n.Info.Gateway || !t.Router.OverRadio(n) {
			continue
		}
		onAir[n] = false
		hop := n.NextHops[0]
		if best := nearest[hop.Face]; best == nil || hop.Cost < best.NextHops[0].Cost {
			nearest[hop.Face] = n
		}
	}
	for _, n := range nearest {
		onAir[n] = true
	}
	return onAir
}

// tellsDeputies is false for a sensor or a relay that has replicas, since those tell the deputies. Each holder that it knew
// of would have to be kept up to date over its own link, which is often a radio.
func (who audience) tellsDeputies() bool {
	return who.self.Info.Collects || len(who.self.Info.Replicas) == 0
}

// turnsTo reports whether a collector is to get an undelivered alarm because the gateways are silent. They are also
// slow to answer just after a cut has healed, and by then the deputies have told everybody.
func (who audience) turnsTo(n *routing.Node, a *Alarm) bool {
	if a.wasWithDeputy {
		return false
	}
	if isNearest, onAir := who.onAir[n]; onAir {
		return isNearest && a.own
	}
	return who.gatewaysAreSilent && (a.own || a.cameByRadio)
}

func (who audience) hasDeputyWith(a *Alarm) bool {
	return slices.ContainsFunc(who.deputies, func(n *routing.Node) bool { return n == who.self || a.stateAt(n) > 0 })
}

// leavesToGateway reports whether another holder of an alarm will get its news from a gateway. Every holder makes itself known
// to the gateways, and in a ward that has just healed, each collector may know of all the others.
func (who audience) leavesToGateway(n *routing.Node, a *Alarm) bool {
	return who.hasGateway && a.State >= alarm.Delivered && n.Info.Collects && !who.reliesOn(n)
}

// reliesOn reports whether an alarm's delivery or survival depends on a node, so that its offers never wait in line.
func (who audience) reliesOn(n *routing.Node) bool {
	return n.Info.Gateway || n.Info.Attends || who.self.Info.HasReplica(n.Name)
}

func mayDeputise(n *routing.Node) bool { return n.Info.Collects && !n.Info.DiskLow }

// includes reports whether a node is to get an alarm of whose episode it has nothing.
func (who audience) includes(n *routing.Node, a *Alarm) bool {
	isDeputy := slices.Contains(who.deputies, who.self)
	switch {
	case !n.Info.Collects:
		return false
	case n.Info.Gateway || a.own && who.self.Info.HasReplica(n.Name):
		return true
	case n.Info.Attends && (a.own || who.self.Info.Gateway || isDeputy):
		return true
	}
	return a.State < alarm.Delivered && (isDeputy || who.tellsDeputies() && slices.Contains(who.deputies, n) || who.turnsTo(n, a))
}

// owedTo lists the alarms to offer a node, because its state of them is lower, it lacks their marks, or it does not know of this holder.
func (t *Table) owedTo(who audience, n *routing.Node) (owed []*Alarm) {
	if !n.Reachable() {
		return nil
	}
	for _, a := range t.alarms {
		if !a.unacceptable && a.State > 0 && t.isOwed(who, n, a) {
			owed = append(owed, a)
		}
	}
	return owed
}

func (t *Table) isOwed(who audience, n *routing.Node, a *Alarm) bool {
	if v, holds := a.views[string(n.Name)]; holds {
		if who.leavesToGateway(n, a) {
			return false
		}
		return v.incarnation != n.Incarnation || !v.knowsUs || v.marks.join(a.savedMarks) != v.marks || v.state < a.State && v.state < t.toldState(a)
	}
	if !n.Info.Collects {
		return false
	}
	spreads := a.State < alarm.Acknowledged || who.self.Info.Collects || a.Of.Active()
	return spreads && who.includes(n, a) || a.Of.isHeldBy(n)
}

// isHeldBy reports whether a node is known to have one of the episode's events. It is then owed the others, or the episode would never end there.
func (e *Episode) isHeldBy(n *routing.Node) bool {
	return slices.ContainsFunc(e.Events, func(a *Alarm) bool {
		_, holds := a.views[string(n.Name)]
		return holds
	})
}
