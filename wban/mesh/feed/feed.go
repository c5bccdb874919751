// Package feed brings live readings to the nodes that want them, with no Interest for each.
//
// A node subscribes to a [topic] at its next hop towards the topic's source. That neighbour subscribes at its own next
// hop in turn, unless it has done so already. So the subscriptions to a topic form a tree along the routes, and each
// reading crosses a link of that tree once, however many nodes lie beyond it.
//
// The two ends of one link are an inlet, at the subscriber, and an outlet. The inlet makes the only calls: when its
// subscriptions change, when something was lost, and otherwise seldom. The outlet sends bundles, which get no answer. A
// bundle has the readings that came together, each as its difference from a template that the two ends have agreed on.
// The inlet rebuilds each reading's exact packet, and its face verifies that as it would any other.
//
// The feed promises only that a topic's newest reading arrives in the end. A recorder fetches what was lost before that.
//
// The package is logic, and is not safe for concurrent use.
package feed

import (
	"bytes"
	"maps"
	"slices"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/internal/share"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/wellknown"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
)

// Level says which of a stream's readings a subscriber wants.
type Level uint8

const (
	// None is no subscription.
	None Level = iota
	// Periodic is for the periodic readings, and for the first reading after them, which shows that the stream is no longer periodic.
	Periodic
	// All is for every reading.
	All
)

// News tells that a node's holdings have changed in some way that its readings do not show.
type News struct {
	Incarnation uint64
	// Version rises with each such change within the incarnation.
	Version uint64
}

// Router is what a Feed uses of a routing.Router.
type Router interface {
	Self() *routing.Node
	Node(name ndn.Name) *routing.Node
	NameOn(face uint64) ndn.Name
	Slack(node ndn.Name, face uint64) time.Duration
}

// Config is what a Feed needs of its node.
type Config struct {
	Port   *rpc.Port
	Router Router
	Faces  *face.Table
	// OnNews hears the news of each node that this one follows. It may hear the same again.
	OnNews func(now mono.Time, node ndn.Name, news News)
}

// Feed is one node's subscriptions, and those that its neighbours have with it.
type Feed struct {
	Config
	// own has the topics that are produced on this node, and sources those of other nodes.
	own     *source
	sources map[string]*source
	// inlets and outlets are by face.
	inlets  map[uint64]*inlet
	outlets map[uint64]*outlet
	// room shares maxSubscriptions among the outlets.
	room  share.Accounts[*outlet]
	terms uint64
	// turns has the inlets whose calls on radios hold up others, oldest first.
	turns []*inlet
	// due is no later than the next work of any inlet or outlet.
	due mono.Time
}

// New returns a feed with no subscriptions, which takes those of its neighbours.
func New(config Config) *Feed {
	f := &Feed{
		Config: config, own: &source{name: config.Router.Self().Name}, sources: map[string]*source{},
		inlets: map[uint64]*inlet{}, outlets: map[uint64]*outlet{}, due: mono.Never,
	}
	f.room.Limit = maxSubscriptions
	rpc.Handle(config.Port, rpc.VerbSubscribe, f.onCall)
	config.Port.HandleBundles(f.onBundle)
	return f
}

// Want sets which readings this node itself wants of a stream that another node produces. They reach the forwarder as Data.
func (f *Feed) Want(now mono.Time, node, stream ndn.Name, level Level) {
	t := f.topic(node, stream)
	t.wanted = level
	f.adjust(now, t)
}

// Follow sets whether OnNews is to hear of another node.
func (f *Feed) Follow(now mono.Time, node ndn.Name, follows bool) {
	level := None
	if follows {
		level = All
	}
	f.Want(now, node, nil, level)
	// If this node was passing the news on already, its neighbour has no reason to send the latest again.
	if t := f.findTopic(node, nil); follows && t.latest != nil {
		f.OnNews(now, node, t.latest.news)
	}
}

// Publish passes a new reading from a producer on this node to its subscribers. It copies the reading, and reports
// false for one that the feed cannot carry. It may be called from within the forwarder's pipelines.
func (f *Feed) Publish(now mono.Time, d *ndn.Data, origin ndn.Origin) (carried bool) {
	stream, at, _ := reading.Locate(d.Name)
	u := &update{at: at, origin: origin}
	if len(d.Wire) > maxReading || wellknown.IsLocal(stream) || wellknown.IsLocalHop(stream) || u.data.Parse(bytes.Clone(d.Wire)) != nil {
		return false
	}
	f.pass(now, f.topic(f.own.name, stream), u)
	return true
}

// Withdraw forgets the last reading of a producer that has left this node.
func (f *Feed) Withdraw(now mono.Time, stream ndn.Name) {
	if t, known := f.own.topics.Get(stream); known {
		t.latest = nil
		f.adjust(now, t)
	}
}

// Announce tells this node's followers of a new version of its holdings.
func (f *Feed) Announce(now mono.Time, version uint64) {
	f.pass(now, f.topic(f.own.name, nil), &update{news: News{f.Router.Self().Incarnation, version}})
}

// Erase forgets the readings of the chosen streams, so that no subscriber is given them later.
func (f *Feed) Erase(chosen ndn.Filter) {
	for _, s := range append(slices.Collect(maps.Values(f.sources)), f.own) {
		for stream, t := range s.topics.All() {
			if !t.isNews() && chosen(stream) {
				t.forgetReadings()
			}
		}
	}
}

// OnNode must hear of each change to a node, this one included.
func (f *Feed) OnNode(now mono.Time, n *routing.Node) {
	if n == f.Router.Self() {
		f.startOver(now)
		return
	}
	for _, id := range linksWith(f.inlets, n.Name) {
		if f.inlets[id].peer != f.neighbourOn(id) {
			f.closeInlet(now, f.inlets[id])
		}
	}
	for _, id := range linksWith(f.outlets, n.Name) {
		if n.Incarnation > f.outlets[id].peer.incarnation {
			f.closeOutlet(now, f.outlets[id])
		}
	}
	if s := f.sources[string(n.Name)]; s != nil {
		f.noteIncarnation(now, s, n.Incarnation)
		f.route(now, s)
	}
}

// startOver ends what this node has agreed with its neighbours, since its new incarnation voids that in their eyes.
func (f *Feed) startOver(now mono.Time) {
	f.own.name = f.Router.Self().Name
	for _, id := range slices.Sorted(maps.Keys(f.outlets)) {
		f.closeOutlet(now, f.outlets[id])
	}
	for _, id := range slices.Sorted(maps.Keys(f.inlets)) {
		f.closeInlet(now, f.inlets[id])
	}
	if t, known := f.own.topics.Get(nil); known && t.latest != nil {
		f.Announce(now, t.latest.news.Version)
	}
}

// OnClose must hear of each face that has closed.
func (f *Feed) OnClose(now mono.Time, id uint64) {
	if out := f.outlets[id]; out != nil {
		f.closeOutlet(now, out)
	}
	if in := f.inlets[id]; in != nil {
		f.closeInlet(now, in)
	}
}

// NextWake is when Wake next has work, or mono.Never.
func (f *Feed) NextWake() mono.Time { return f.due }

// Wake makes the calls and sends the bundles that are due.
func (f *Feed) Wake(now mono.Time) {
	if now < f.due {
		return
	}
	f.due = mono.Never
	var onRadio []*inlet
	for _, id := range f.dueLinks(now) {
		if out := f.outlets[id]; out != nil && out.nextWake() <= now {
			f.wakeOutlet(now, out)
		}
		switch in := f.inlets[id]; {
		case in == nil || now < in.nextWake():
		case f.isRadio(id) && f.Router.Slack(nil, id) == 0:
			onRadio = append(onRadio, in)
		default:
			f.call(now, in)
		}
	}
	f.callInTurn(now, onRadio)
}

// dueLinks lists the faces that have work now, in order, and sets the timer for the others.
func (f *Feed) dueLinks(now mono.Time) (faces []uint64) {
	consider := func(id uint64, at mono.Time) {
		if at <= now {
			faces = append(faces, id)
		} else {
			f.wakeBy(at)
		}
	}
	for id, out := range f.outlets {
		consider(id, out.nextWake())
	}
	for id, in := range f.inlets {
		consider(id, in.nextWake())
	}
	slices.Sort(faces)
	return faces
}

func (f *Feed) wakeBy(at mono.Time) { f.due = min(f.due, at) }
