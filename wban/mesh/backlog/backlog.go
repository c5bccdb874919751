// Package backlog asks the wearers' hubs which of their readings no gateway has confirmed, and answers when they ask.
//
// It sends nothing until somebody wants to know. It remembers each hub's last answer, in memory, so that
// there is still something to say of a hub that has gone out of reach. Package coverage makes a report
// of the answers. The package is logic, and is not safe for concurrent use.
package backlog

import (
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
)

const (
	verb     = "backlog"
	lifetime = 1500 * time.Millisecond
	// A hub is not asked again within askEvery of its answer, or within askSleepersEvery if sleepers lie on the way.
	askEvery, askSleepersEvery = time.Second, time.Minute
	// maxCalls bounds the calls that are under way, apart from those to sleepers. Tries is how often each is made.
	maxCalls, tries = 16, 2
	// maxStreams bounds what is remembered of one hub, and the streams and prefixes at which a List ends.
	maxStreams = 1024
	// maxSpans bounds the spans of one Stream.
	maxSpans = 32
)

// Request asks for the hubs that may have readings under a prefix.
type Request struct {
	Prefix ndn.Name `json:"prefix"`
	// Ask has the node ask those that are within reach. It does not wait for their answers.
	Ask bool `json:"ask,omitempty"`
	// After is the Next of the list before.
	After ndn.Name `json:"after,omitempty"`
}

// List is part of the answer to a Request.
type List struct {
	Hubs []Hub `json:"hubs"`
	// Waiting counts the hubs in it whose answers are expected soon.
	Waiting int      `json:"waiting"`
	Next    ndn.Name `json:"next,omitempty"`
}

// Hub is a node that has sensors, or that has history and is no gateway. The node that makes the List may be one.
type Hub struct {
	Node      ndn.Name `json:"node"`
	Reachable bool     `json:"reachable"`
	// Battery is in percent, as the hub last gave it, or nil.
	Battery *int `json:"battery"`
	// Serves has the prefixes of its sensors, and Keeps those of its history.
	Serves []ndn.Name `json:"serves"`
	Keeps  []ndn.Name `json:"keeps"`
	// Records is set if it also keeps the history of other nodes' sensors.
	Records bool `json:"records"`
	// Age is that of its last answer in seconds, or nil if it has given none.
	Age *float64 `json:"age_s"`
	// Current is set if it is within reach, and has answered since it was last asked.
	Current bool     `json:"current"`
	Streams []Stream `json:"streams"`
	// More is set if it has too many streams for Streams to have them all.
	More bool `json:"more"`
}

// Stream is what a hub holds of one stream that no gateway has confirmed.
type Stream struct {
	_    struct{}      `cbor:",toarray"`
	Name ndn.Name      `json:"name"`
	Held reading.Spans `json:"held"`
	// Older counts the readings that come before Held, and for whose spans there was no room.
	Older uint64 `json:"older,omitempty"`
	// AwaitsBlock is set if the stream is on demand and none of those readings is in a block, so that none is due at a gateway yet.
	AwaitsBlock bool `json:"awaits_block,omitempty"`
	// Lacking counts those of the readings that the node which makes the List has not recorded. That node works it out.
	Lacking uint64 `json:"lacking,omitempty" cbor:"-"`
}

// Router is what a Poll uses of a routing.Router.
type Router interface {
	Self() *routing.Node
	Node(name ndn.Name) *routing.Node
	Others() iter.Seq[*routing.Node]
}

// Archive is what a Poll uses of a history.Archive.
type Archive interface {
	Streams(under ndn.Name) iter.Seq[ndn.Name]
	Spans(stream ndn.Name) reading.Spans
	Sealed(stream ndn.Name) reading.Spans
	Delivered(stream ndn.Name) reading.Spans
}

// Config is what a Poll needs of its node.
type Config struct {
	Port    *rpc.Port
	Router  Router
	Archive Archive
	// Live yields the streams under a prefix whose producers are connected to this node.
	Live func(under ndn.Name) iter.Seq[ndn.Name]
	// IsOnDemand reports whether that is the class of a stream's newest reading here.
	IsOnDemand func(stream ndn.Name) bool
}

// Poll has what the hubs have said.
type Poll struct {
	Config
	hubs map[string]*hub // by node
	// queue has the nodes that are yet to be asked, and calls counts those that are being asked.
	queue []ndn.Name
	calls int
}

// hub is a node's last answer, and the state of asking it again.
type hub struct {
	answer
	askedAt                         mono.Time // for that answer
	hasAnswered, isCurrent, isAsked bool
}

// answer is a hub's streams, in order of name. More is set if there are further ones.
type answer struct {
	Streams []Stream `cbor:"1,keyasint,omitempty"`
	More    bool     `cbor:"2,keyasint,omitempty"`
}

// New returns a poll that so far only answers other nodes.
func New(config Config) *Poll {
	p := &Poll{Config: config, hubs: map[string]*hub{}}
	rpc.Handle(p.Port, verb, func(now mono.Time, r *rpc.Request, after []byte) {
		if name, valid := rpc.Name(after); valid || len(after) == 0 {
			rpc.Reply(now, r, p.describe(name, r.Room()))
		}
	})
	return p
}

// describe lists as many of this node's streams after a name as fit in some bytes.
func (p *Poll) describe(after ndn.Name, room int) (a answer) {
	const streamBytes, spanBytes = 16, 28 // at most, once encoded
	names := slices.Collect(p.Live(nil))
	if !p.Router.Self().Info.Gateway {
		names = slices.AppendSeq(names, p.Archive.Streams(nil))
	}
	names = slices.DeleteFunc(names, func(name ndn.Name) bool { return name.Compare(after) <= 0 })
	slices.SortFunc(names, ndn.Name.Compare)
	for _, name := range slices.CompactFunc(names, ndn.Name.Equal) {
		s := p.unconfirmed(name)
		room -= len(name) + streamBytes + spanBytes*len(s.Held)
		if room < 0 {
			a.More = true
			break
		}
		a.Streams = append(a.Streams, s)
	}
	return a
}

// unconfirmed returns what this node holds of a stream for a gateway. A gateway holds nothing for another.
func (p *Poll) unconfirmed(name ndn.Name) Stream {
	if p.Router.Self().Info.Gateway {
		return Stream{Name: name}
	}
	inBlocks := p.Archive.Sealed(name).Without(p.Archive.Delivered(name))
	held := p.Archive.Spans(name).Without(p.Archive.Delivered(name)).Union(inBlocks)
	older := max(len(held)-maxSpans, 0)
	return Stream{Name: name, Held: held[older:], Older: held[:older].Count(), AwaitsBlock: len(inBlocks) == 0 && p.IsOnDemand(name)}
}

// List describes the hubs in order of name, with what each last said.
func (p *Poll) List(now mono.Time, q Request) List {
	maps.DeleteFunc(p.hubs, func(name string, h *hub) bool { return !h.isAsked && p.Router.Node(ndn.Name(name)) == nil })
	nodes := append(slices.Collect(p.Router.Others()), p.Router.Self())
	slices.SortFunc(nodes, func(a, b *routing.Node) int { return a.Name.Compare(b.Name) })
	list := List{Hubs: []Hub{}}
	size := 0
	for _, n := range nodes {
		if n.Name.Compare(q.After) <= 0 {
			continue
		}
		entry, isHub := p.entryOf(n, q.Prefix)
		if !isHub {
			continue
		}
		h := p.stateOf(now, n, q.Ask)
		if h.isAsked && n.Sleep() == 0 {
			list.Waiting++
		}
		h.fill(now, &entry, q.Prefix)
		list.Hubs = append(list.Hubs, entry)
		size += 1 + len(entry.Streams) + len(entry.Serves)
		if size >= maxStreams {
			list.Next = n.Name
			break
		}
	}
	p.askNext(now)
	return list
}

// entryOf returns what routing says of a node, and whether that makes it a hub for anything under a prefix.
func (p *Poll) entryOf(n *routing.Node, prefix ndn.Name) (entry Hub, isHub bool) {
	isSelf := n == p.Router.Self()
	entry = Hub{Node: n.Name, Reachable: isSelf || n.Reachable(), Battery: n.Info.Battery, Records: n.Info.Records}
	overlaps := func(name ndn.Name) bool { return name.HasPrefix(prefix) || prefix.HasPrefix(name) }
	for _, served := range n.Prefixes() {
		if overlaps(served) {
			entry.Serves = append(entry.Serves, served.Clone())
		}
	}
	for _, kept := range n.Info.History {
		if name, err := ndn.NameFromWire(kept); err == nil && !n.Info.Gateway && overlaps(name) {
			entry.Keeps = append(entry.Keeps, name)
		}
	}
	return entry, len(entry.Serves)+len(entry.Keeps) > 0
}

// stateOf returns what is known of a node, and has it asked again if that is wanted and due.
func (p *Poll) stateOf(now mono.Time, n *routing.Node, ask bool) *hub {
	if n == p.Router.Self() { // What this node holds is no backlog to a reader on it.
		own := &hub{askedAt: now, hasAnswered: true, isCurrent: true}
		for name := range p.Live(nil) {
			own.Streams = append(own.Streams, Stream{Name: name})
		}
		return own
	}
	h := p.hubs[string(n.Name)]
	if h == nil {
		h = new(hub)
		p.hubs[string(n.Name)] = h
	}
	rest := askEvery
	if n.Sleep() > 0 {
		rest = askSleepersEvery
	}
	if ask && n.Reachable() && !h.isAsked && (!h.isCurrent || now.Sub(h.askedAt) >= rest) {
		h.isAsked = true
		h.isCurrent = false
		p.queue = append(p.queue, n.Name)
	}
	return h
}

func (h *hub) fill(now mono.Time, entry *Hub, prefix ndn.Name) {
	if !h.hasAnswered {
		return
	}
	entry.Age = new(units.Seconds(now.Sub(h.askedAt)))
	entry.Current = h.isCurrent && entry.Reachable
	entry.More = h.More
	for _, s := range h.Streams {
		if s.Name.HasPrefix(prefix) {
			entry.Streams = append(entry.Streams, s)
		}
	}
}
