package members

import (
	"maps"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/survey"
)

// This file compares an Atlas with what routing and the survey say now.

const (
	// noticeWithin is how long the two ends of a link may take to agree that it has broken.
	noticeWithin = 15 * time.Second
	// A node with a low battery hands over again and again. That is one event, unless it pauses for handoverPause.
	handoverPause = 10 * time.Minute
)

// review returns the members, with those that only the Atlas remembers.
func (a *Atlas) review(now mono.Time) []Member {
	members := a.members(now)
	reports := map[string]*survey.Report{}
	for _, m := range members {
		a.reviewPlace(now, m)
		if report := a.Survey.ReportOf(now, m.Name); report != nil && m.State == Alive {
			reports[string(m.Name)] = report
		}
	}
	a.reviewWearers(now, members)
	a.reviewLinks(now, reports)
	for _, name := range slices.Sorted(maps.Keys(reports)) {
		a.reviewHandovers(now, ndn.Name(name), reports[name])
	}
	if a.isChanged && a.saveAt <= now {
		a.save(now)
	}
	a.due = now.Add(reviewEvery)
	return members
}

// members also forgets the nodes that have been gone for too long.
func (a *Atlas) members(now mono.Time) []Member {
	members := a.Roster.List(now)
	isListed := map[string]bool{}
	for _, m := range members {
		isListed[string(m.Name)] = true
	}
	for name, p := range a.places {
		switch {
		case isListed[name]:
		case isAlias(p.Name) || a.isLongAgo(now, p.LostAt):
			delete(a.places, name)
			a.isChanged = true
		default:
			members = append(members, Member{Name: p.Name, Role: p.Role, State: Unreachable, Battery: p.Battery})
		}
	}
	a.forgetLooseLinks()
	slices.SortFunc(members, func(x, y Member) int { return x.Name.Compare(y.Name) })
	return members
}

// isLongAgo is false for the time 0, which stands for never.
func (a *Atlas) isLongAgo(now mono.Time, at int64) bool {
	return at != 0 && a.Wall(now).Sub(time.UnixMilli(at)) >= listedFor
}

// routed returns what routing knows of a member, or nil.
func (a *Atlas) routed(m Member) *routing.Node {
	if m.Self {
		return a.Roster.router.Self()
	}
	return a.Roster.router.Node(m.Name)
}

func (a *Atlas) reviewPlace(now mono.Time, m Member) {
	p, isKnown := a.places[string(m.Name)]
	if !isKnown {
		p = &place{Name: m.Name}
		a.places[string(m.Name)] = p
		a.isChanged = true
	}
	switch isAlive := m.State == Alive; {
	case !isKnown && !isAlive:
		p.LostAt = a.Wall(now).UnixMilli()
	case isAlive && p.Role == "" && !p.wasMet && !m.Self: // Routing may have told of it before there was a way to it.
		p.LostAt = 0
		a.record(now, Joined, []ndn.Name{p.Name}, nil)
	case isAlive && p.LostAt != 0:
		p.LostAt = 0
		p.backAt = now
		a.record(now, Back, []ndn.Name{p.Name}, p.wearers())
		a.Survey.Hasten(now, p.Name)
	case !isAlive && p.LostAt == 0 && (p.wasMet || now >= a.metAt):
		p.LostAt = a.Wall(now).UnixMilli()
		a.record(now, Lost, []ndn.Name{p.Name}, p.wearers())
		a.askHeirs(now, a.routed(m))
	}
	if m.State == Alive && !p.wasMet {
		p.wasMet = true
		p.backAt = now
	}
	if n := a.routed(m); m.State == Alive && n.Info.Role != "" {
		p.Role = m.Role
		p.Battery = m.Battery
		a.reviewBattery(now, p, n)
	}
}

func (a *Atlas) reviewBattery(now mono.Time, p *place, n *routing.Node) {
	if n.Info.HasLowBattery() == p.IsLow {
		return
	}
	p.IsLow = !p.IsLow
	if !p.IsLow {
		a.record(now, Charged, []ndn.Name{p.Name}, nil)
		return
	}
	a.record(now, BatteryLow, []ndn.Name{p.Name}, wearersOn(n))
	a.askHeirs(now, n)
}

// askHeirs has the nodes asked to which one is likely to have handed over.
func (a *Atlas) askHeirs(now mono.Time, giver *routing.Node) {
	for n := range a.Roster.router.Others() {
		if giver != nil && (n.Info.Gateway || giver.Info.HasReplica(n.Name)) {
			a.Survey.Hasten(now, n.Name)
		}
	}
}

func (p *place) wearers() []ndn.Name { return convert[ndn.Name](p.Wearers) }

// wearersOn lists those whose sensors are running on a node, in order.
func wearersOn(n *routing.Node) (wearers []ndn.Name) {
	for stream := range n.Streams() {
		wearer, _ := stream.CutLast()
		wearers = append(wearers, wearer)
	}
	slices.SortFunc(wearers, ndn.Name.Compare)
	return slices.CompactFunc(wearers, ndn.Name.Equal)
}

// reviewWearers leaves a wearer whose sensor has stopped with its last node, until it turns up on another.
func (a *Atlas) reviewWearers(now mono.Time, members []Member) {
	hosts := map[string][]ndn.Name{} // by wearer
	for _, m := range members {
		if n := a.routed(m); n != nil {
			for _, wearer := range slices.DeleteFunc(wearersOn(n), a.IsErased) {
				hosts[string(wearer)] = append(hosts[string(wearer)], m.Name)
				a.addWearer(a.places[string(m.Name)], wearer)
			}
		}
	}
	for _, m := range members {
		p := a.places[string(m.Name)]
		for _, wearer := range p.wearers() {
			if present := hosts[string(wearer)]; len(present) > 0 && !slices.ContainsFunc(present, p.Name.Equal) {
				p.Wearers = slices.DeleteFunc(p.Wearers, func(wire []byte) bool { return wearer.Equal(wire) })
				a.record(now, Moved, []ndn.Name{p.Name, present[0]}, []ndn.Name{wearer})
			}
		}
	}
}

func (a *Atlas) addWearer(p *place, wearer ndn.Name) {
	if !slices.ContainsFunc(p.Wearers, func(wire []byte) bool { return wearer.Equal(wire) }) {
		p.Wearers = append(p.Wearers[max(len(p.Wearers)-maxWearers+1, 0):], wearer)
		a.isChanged = true
	}
}

// reviewLinks judges only the links between nodes within reach, of which reports has the answers.
func (a *Atlas) reviewLinks(now mono.Time, reports map[string]*survey.Report) {
	for _, name := range slices.Sorted(maps.Keys(reports)) {
		for _, neighbour := range reports[name].Neighbours {
			e := endsOf(ndn.Name(name), neighbour)
			if a.links[e] == nil && a.places[string(neighbour)] != nil && len(a.links) < maxLinks && a.judge(e, reports) == works {
				a.links[e] = new(link)
				a.isChanged = true
			}
		}
	}
	for _, e := range a.sortedLinks() {
		l := a.links[e]
		switch verdict := a.judge(e, reports); {
		case verdict == works && l.brokenAt != 0:
			l.brokenAt = 0
			a.record(now, LinkHealed, e.names(), nil)
		case verdict == broken && l.brokenAt == 0:
			l.brokenAt = a.Wall(now).UnixMilli()
			a.record(now, LinkCut, e.names(), nil)
		case a.isLongAgo(now, l.brokenAt):
			delete(a.links, e)
			a.isChanged = true
		}
	}
}

// verdict is what the reports say of a link.
type verdict int

const (
	unsure verdict = iota
	works
	broken
)

// judge believes this node about its own links. Between two others it believes a denial, unless that is well out of date.
func (a *Atlas) judge(e ends, reports map[string]*survey.Report) verdict {
	var affirmed, denied *survey.Report
	for i, name := range e {
		report, other := reports[name], a.places[e[1-i]]
		isOwn := a.Roster.router.Self().Name.Equal(ndn.Name(name))
		switch {
		case report == nil || !a.isWithinReach(other.Name):
		case slices.ContainsFunc(report.Neighbours, other.Name.Equal):
			if isOwn {
				return works
			}
			affirmed = later(affirmed, report)
		case report.More || report.At.Sub(max(other.backAt, a.places[name].backAt)) < meetWithin: // The two may have yet to meet.
		case isOwn:
			return broken
		default:
			denied = later(denied, report)
		}
	}
	switch {
	case denied != nil && (affirmed == nil || affirmed.At.Sub(denied.At) < noticeWithin):
		return broken
	case affirmed != nil:
		return works
	}
	return unsure
}

func later(a, b *survey.Report) *survey.Report {
	if a != nil && a.At > b.At {
		return a
	}
	return b
}

func (a *Atlas) isWithinReach(node ndn.Name) bool {
	n := a.Roster.router.Node(node)
	return n != nil && n.Reachable() || a.Roster.router.Self().Name.Equal(node)
}

func (a *Atlas) reviewHandovers(now mono.Time, heir ndn.Name, report *survey.Report) {
	for _, t := range report.Takeovers {
		giver, at := a.places[string(t.From)], a.Wall(t.At)
		if giver == nil || at.UnixMilli() <= giver.HandedAt || a.IsErased(heir) {
			continue
		}
		if !heir.Equal(giver.Heir) || at.Sub(time.UnixMilli(giver.HandedAt)) >= handoverPause {
			a.add(now, Event{Time: at, Kind: HandedOver, Nodes: []ndn.Name{giver.Name, heir}, Wearers: giver.wearers()})
		}
		giver.Heir = heir
		giver.HandedAt = at.UnixMilli()
	}
}
