// Package survey finds out how the nodes are linked, and who has handed readings over to whom, for the map
// that package members keeps. Distance-vector routing does not know that, so the survey asks each node.
//
// It sends nothing until somebody has wanted to see the links on this node, and then spaces its
// calls out. The package is logic, and is not safe for concurrent use.
package survey

import (
	"iter"
	"maps"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/handover"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

const (
	verb     = "links"
	lifetime = 2 * time.Second
	// A node is asked no more often than this, or than the second if sleepers lie on the way.
	askEvery, askSleepersEvery = 10 * time.Second, 5 * time.Minute
	// askAnywayEvery is how often a node that does not sleep is asked when nobody is looking.
	askAnywayEvery = 2 * time.Minute
	// askGap spaces the calls, so that a radio hardly notices them.
	askGap = 200 * time.Millisecond
	// maxLinks bounds the names that are kept from one answer, and maxBytes the size of this node's own.
	maxLinks, maxBytes = 256, 4000
)

// Report is what a node has said of itself.
type Report struct {
	// At is when the node was asked.
	At         mono.Time
	Neighbours []ndn.Name
	// More is set if it has further neighbours.
	More      bool
	Takeovers []handover.Takeover
}

// answer is a Report on the wire.
type answer struct {
	Neighbours [][]byte   `cbor:"1,keyasint,omitempty"`
	More       bool       `cbor:"2,keyasint,omitempty"`
	Takeovers  []takeover `cbor:"3,keyasint,omitempty"`
}

type takeover struct {
	_          struct{} `cbor:",toarray"`
	From       []byte
	SecondsAgo uint32
}

// subject is a node that the survey asks.
type subject struct {
	report  *Report // nil until it has answered
	askedAt mono.Time
	// askAt is when to ask it next, or mono.Never.
	askAt mono.Time
}

// Router is what a Survey uses of a routing.Router.
type Router interface {
	Self() *routing.Node
	Node(name ndn.Name) *routing.Node
	Others() iter.Seq[*routing.Node]
	Neighbours() []ndn.Name
}

// Config is what a Survey needs of its node.
type Config struct {
	Router Router
	Port   *rpc.Port
	// Takeovers lists the handovers that this node has lately taken.
	Takeovers func() []handover.Takeover
	// OnReport hears that a node has answered.
	OnReport func(mono.Time)
}

// Survey asks the other nodes for their links, and answers when they ask.
type Survey struct {
	Config
	subjects map[string]*subject // by node; nil until somebody has looked
	due      mono.Time
	restAt   mono.Time // no call is made before this
}

// New returns a survey that so far only answers other nodes.
func New(config Config) *Survey {
	s := &Survey{Config: config, due: mono.Never}
	rpc.Handle(s.Port, verb, func(now mono.Time, r *rpc.Request, _ bool) { rpc.Reply(now, r, s.describe(now)) })
	return s
}

func (s *Survey) describe(now mono.Time) (a answer) {
	const overhead = 10 // bytes for each name, at most
	room := maxBytes
	for _, t := range s.Takeovers() {
		room -= len(t.From) + overhead
		if room >= maxBytes/2 {
			a.Takeovers = append(a.Takeovers, takeover{From: t.From, SecondsAgo: uint32(now.Sub(t.At) / time.Second)})
		}
	}
	for _, name := range s.Router.Neighbours() {
		room -= len(name) + overhead
		if room < 0 {
			a.More = true
			break
		}
		a.Neighbours = append(a.Neighbours, name)
	}
	return a
}

// Refresh has every node asked again, as soon as each may be. The first call starts the survey.
func (s *Survey) Refresh(now mono.Time) {
	if s.subjects == nil {
		s.subjects = map[string]*subject{}
	}
	for n := range s.Router.Others() {
		s.OnNode(now, n)
	}
}

// OnNode must hear of each change to a node.
func (s *Survey) OnNode(now mono.Time, n *routing.Node) {
	rest := askEvery
	if n.Sleep() > 0 {
		rest = askSleepersEvery
	}
	at := now
	if known := s.subjects[string(n.Name)]; known != nil {
		at = known.askedAt.Add(rest)
	}
	s.plan(now, n.Name, at)
}

// Hasten has a node asked at once, unless it sleeps, because its last answer is likely to be wrong by now.
func (s *Survey) Hasten(now mono.Time, node ndn.Name) {
	if n := s.Router.Node(node); n != nil && n.Sleep() == 0 {
		s.plan(now, node, now)
	}
}

// plan has a node asked no later than at an instant.
func (s *Survey) plan(now mono.Time, node ndn.Name, at mono.Time) {
	if s.subjects == nil {
		return
	}
	known := s.subjects[string(node)]
	if known == nil {
		known = &subject{askedAt: now, askAt: at}
		s.subjects[string(node)] = known
	}
	known.askAt = min(known.askAt, at)
	s.due = min(s.due, max(now, at, s.restAt))
}

// ReportOf returns a node's last answer, or nil. For this node itself, that is the present state.
func (s *Survey) ReportOf(now mono.Time, node ndn.Name) *Report {
	if node.Equal(s.Router.Self().Name) {
		return &Report{At: now, Neighbours: s.Router.Neighbours(), Takeovers: s.Takeovers()}
	}
	if known := s.subjects[string(node)]; known != nil {
		return known.report
	}
	return nil
}

// NextWake is when Wake next has work, or mono.Never.
func (s *Survey) NextWake() mono.Time { return s.due }

// Wake asks the node that has waited longest.
func (s *Survey) Wake(now mono.Time) {
	if now < s.due {
		return
	}
	maps.DeleteFunc(s.subjects, func(name string, _ *subject) bool { return s.Router.Node(ndn.Name(name)) == nil })
	var next *routing.Node
	s.due = mono.Never
	for n := range s.Router.Others() {
		if known := s.subjects[string(n.Name)]; known != nil && n.Reachable() && known.askAt < s.due {
			next = n
			s.due = known.askAt
		}
	}
	if s.due <= now {
		s.restAt = now.Add(askGap)
		s.due = s.restAt
		s.ask(now, next)
	}
}

func (s *Survey) ask(askedAt mono.Time, n *routing.Node) {
	known := s.subjects[string(n.Name)]
	known.askedAt = askedAt
	known.askAt = mono.Never
	if n.Sleep() == 0 {
		known.askAt = askedAt.Add(askAnywayEvery)
	}
	rpc.Call(askedAt, s.Port, n.Via(), verb, true, lifetime, func(now mono.Time, a *answer) {
		if a == nil {
			s.OnNode(now, n)
			return
		}
		known.report = s.reportFrom(askedAt, a)
		s.OnReport(now)
	})
}

// reportFrom keeps only the names that routing knows, so that no answer can take more memory than those do.
func (s *Survey) reportFrom(askedAt mono.Time, a *answer) *Report {
	r := &Report{At: askedAt, More: a.More || len(a.Neighbours) > maxLinks}
	for _, wire := range a.Neighbours[:min(len(a.Neighbours), maxLinks)] {
		if name := s.knownName(wire); name != nil {
			r.Neighbours = append(r.Neighbours, name)
		}
	}
	for _, t := range a.Takeovers[:min(len(a.Takeovers), handover.MaxTakeovers)] {
		if name := s.knownName(t.From); name != nil {
			r.Takeovers = append(r.Takeovers, handover.Takeover{From: name, At: askedAt.Add(-time.Duration(t.SecondsAgo) * time.Second)})
		}
	}
	return r
}

func (s *Survey) knownName(wire []byte) ndn.Name {
	if self := s.Router.Self().Name; self.Equal(wire) {
		return self
	}
	if n := s.Router.Node(wire); n != nil {
		return n.Name
	}
	return nil
}
