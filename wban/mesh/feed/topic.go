package feed

import (
	"cmp"
	"math"
	"slices"

	"github.com/soma-ndn/soma/fw/route"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nametree"
	"github.com/soma-ndn/soma/wban/reading"
)

// source is a node from which topics come. They all take the same way.
type source struct {
	name        ndn.Name
	incarnation uint64
	topics      nametree.Map[*topic] // by stream
	// inlet is nil for this node itself, and for one that is out of reach.
	inlet *inlet
}

// topic is one stream as one node produces it, or with no stream that node's [News]. Two nodes that
// claim the same stream are thus two topics, and neither hides the other.
type topic struct {
	source *source
	stream ndn.Name
	// wanted is the level that this node wants for itself, and asked the one at the source's inlet.
	wanted, asked Level
	subscribers   []*subscription
	// latest is nil until there has been an update.
	latest *update
	// template is the last that came by the source's inlet, or nil.
	template *template
}

// update is a reading, or a node's news. It is never changed once it has been passed on.
type update struct {
	data   ndn.Data
	at     reading.Position
	origin ndn.Origin
	news   News
	// level is the lowest that gets it.
	level Level
}

func (t *topic) isNews() bool { return len(t.stream) == 0 }

func (u *update) isPeriodic() bool { return u != nil && u.data.Class == ndn.Periodic }

// follows reports whether an update is later than another of its topic, which may be nil.
func (u *update) follows(other *update) bool {
	return other == nil || cmp.Or(u.at.Compare(other.at), cmp.Compare(u.news.Incarnation, other.news.Incarnation), cmp.Compare(u.news.Version, other.news.Version)) > 0
}

// findTopic returns nil unless the topic is in use.
func (f *Feed) findTopic(node, stream ndn.Name) *topic {
	s := f.sources[string(node)]
	if node.Equal(f.own.name) {
		s = f.own
	}
	if s == nil {
		return nil
	}
	t, _ := s.topics.Get(stream)
	return t
}

// topic returns a topic, and adds it if it is new. The caller must then put it to use, or call adjust.
func (f *Feed) topic(node, stream ndn.Name) *topic {
	if t := f.findTopic(node, stream); t != nil {
		return t
	}
	s := f.sources[string(node)]
	switch {
	case node.Equal(f.own.name):
		s = f.own
	case s == nil:
		s = &source{name: node.Clone()}
		f.sources[string(node)] = s
	}
	t := &topic{source: s, stream: stream.Clone()}
	s.topics.Set(t.stream, t)
	return t
}

// pass makes an update the topic's latest, and queues it for the subscribers.
func (f *Feed) pass(now mono.Time, t *topic, u *update) {
	u.level = All
	if u.isPeriodic() || t.latest.isPeriodic() {
		u.level = Periodic
	}
	t.latest = u
	for _, sub := range t.subscribers {
		f.queue(now, sub, u)
	}
}

func (t *topic) forgetReadings() {
	t.latest = nil
	for _, sub := range t.subscribers {
		sub.pending = nil
	}
}

// adjust asks upstream for what this node and its subscribers now want of a topic, and forgets a topic that has no use.
func (f *Feed) adjust(now mono.Time, t *topic) {
	s := t.source
	if s.inlet == nil && (t.wanted > None || len(t.subscribers) > 0) {
		f.route(now, s)
	}
	if level := t.demand(); level != t.asked {
		f.ask(now, t, level)
	}
	if t.wanted > None || len(t.subscribers) > 0 || s == f.own && t.latest != nil {
		return
	}
	s.topics.Delete(t.stream)
	if s.topics.Len() == 0 && s != f.own {
		delete(f.sources, string(s.name))
	}
}

// demand is the level to ask for at the source's inlet. What that neighbour itself subscribes to here does not
// count, or two nodes whose routes have just been reversed would keep each other's subscriptions alive.
func (t *topic) demand() Level {
	in := t.source.inlet
	if in == nil {
		return None
	}
	level := t.wanted
	for _, sub := range t.subscribers {
		if sub.outlet.face != in.face {
			level = max(level, sub.level)
		}
	}
	return level
}

// noteIncarnation has a source's topics sent afresh once it has restarted, since its new readings may sort below the old.
func (f *Feed) noteIncarnation(now mono.Time, s *source, incarnation uint64) {
	if s.incarnation == incarnation {
		return
	}
	s.incarnation = incarnation
	for _, t := range s.topics.All() {
		t.latest = nil
		if t.asked > None {
			f.ask(now, t, t.asked)
		}
	}
}

// route moves a source's topics to the inlet that they should now take.
func (f *Feed) route(now mono.Time, s *source) {
	if s == f.own {
		return
	}
	var in *inlet
	if n := f.Router.Node(s.name); n != nil {
		s.incarnation = cmp.Or(s.incarnation, n.Incarnation)
		in = f.inletFor(now, f.chooseHop(n.NextHops, s.inlet))
	}
	if in == s.inlet {
		return
	}
	for _, t := range s.topics.All() {
		if t.asked > None {
			f.ask(now, t, None)
		}
	}
	s.inlet = in
	for _, t := range s.topics.All() {
		if level := t.demand(); level > None {
			f.ask(now, t, level)
		}
	}
}

// chooseHop returns the face of the cheapest among the next hops whose neighbours answer best, or 0 if there is none.
// The one in use is favoured, since a move costs each topic a whole packet.
func (f *Feed) chooseHop(hops []route.NextHop, current *inlet) (face uint64) {
	fewest, cheapest := math.MaxInt, uint64(math.MaxUint64)
	for _, hop := range hops {
		if f.Faces.Get(hop.Face) == nil || f.neighbourOn(hop.Face) == (peer{}) {
			continue // Routing has yet to withdraw it.
		}
		doubts, cost := 0, 4*hop.Cost
		in := f.inlets[hop.Face]
		if in != nil {
			doubts = in.failures / in.pace.tolerated
		}
		if in != nil && in == current {
			cost = 3 * hop.Cost
		}
		if doubts < fewest || doubts == fewest && cost < cheapest {
			face, fewest, cheapest = hop.Face, doubts, cost
		}
	}
	return face
}

// reroute chooses the way again for each source that uses an inlet.
func (f *Feed) reroute(now mono.Time, in *inlet) {
	var names []string
	for name, s := range f.sources {
		if s.inlet == in {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	for _, name := range names {
		f.route(now, f.sources[name])
	}
}
