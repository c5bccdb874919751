// Package survey finds out how the nodes are linked, for the map that package members draws.
// Distance-vector routing does not know that, so the survey asks each node for its neighbours.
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
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

const (
	verb     = "links"
	lifetime = 2 * time.Second
	// A node is asked no more often than this, or than the second if sleepers lie on the way.
	askEvery, askSleepersEvery = 10 * time.Second, 5 * time.Minute
	// askGap spaces the calls, so that a radio hardly notices them.
	askGap = 200 * time.Millisecond
	// maxLinks bounds the names that are kept from one answer, and maxBytes the size of this node's own.
	maxLinks, maxBytes = 256, 4000
)

// report is what a node last said of its links.
type report struct {
	neighbours []ndn.Name
	wanted     bool      // it is to be asked again
	askAt      mono.Time // but not before this
}

// Router is what a Survey uses of a routing.Router.
type Router interface {
	Self() *routing.Node
	Node(name ndn.Name) *routing.Node
	Others() iter.Seq[*routing.Node]
	Neighbours() []ndn.Name
}

// Survey asks the other nodes for their links, and answers when they ask.
type Survey struct {
	router  Router
	port    *rpc.Port
	reports map[string]*report // by node; nil until somebody has looked
	due     mono.Time
	restAt  mono.Time // no call is made before this
}

// New returns a survey that so far only answers other nodes.
func New(router Router, p *rpc.Port) *Survey {
	s := &Survey{router: router, port: p, due: mono.Never}
	rpc.Handle(p, verb, func(now mono.Time, r *rpc.Request, _ bool) {
		names := [][]byte{}
		size := 0
		for _, name := range router.Neighbours() {
			size += len(name) + 2
			if size <= maxBytes {
				names = append(names, name)
			}
		}
		rpc.Reply(now, r, names)
	})
	return s
}

// OnNode must hear of each change to a node.
func (s *Survey) OnNode(now mono.Time, n *routing.Node) {
	if s.reports != nil {
		s.want(now, n.Name)
	}
}

func (s *Survey) want(now mono.Time, node ndn.Name) {
	if s.reports[string(node)] == nil {
		s.reports[string(node)] = &report{askAt: now}
	}
	s.reports[string(node)].wanted = true
	s.due = min(s.due, max(now, s.restAt))
}

// Links returns each node's neighbours, as it last gave them, and has them asked for again.
func (s *Survey) Links(now mono.Time) map[string][]ndn.Name {
	if s.reports == nil {
		s.reports = map[string]*report{}
	}
	links := map[string][]ndn.Name{string(s.router.Self().Name): s.router.Neighbours()}
	for n := range s.router.Others() {
		s.want(now, n.Name)
		links[string(n.Name)] = s.reports[string(n.Name)].neighbours
	}
	return links
}

// NextWake is when Wake next has work, or mono.Never.
func (s *Survey) NextWake() mono.Time { return s.due }

// Wake asks the node that has waited longest.
func (s *Survey) Wake(now mono.Time) {
	if now < s.due {
		return
	}
	maps.DeleteFunc(s.reports, func(name string, _ *report) bool { return s.router.Node(ndn.Name(name)) == nil })
	var next *routing.Node
	s.due = mono.Never
	for n := range s.router.Others() {
		if r := s.reports[string(n.Name)]; r != nil && r.wanted && n.Reachable() && r.askAt < s.due {
			next, s.due = n, r.askAt
		}
	}
	if s.due <= now {
		s.restAt = now.Add(askGap)
		s.due = s.restAt
		s.ask(now, next)
	}
}

func (s *Survey) ask(now mono.Time, n *routing.Node) {
	r := s.reports[string(n.Name)]
	r.wanted = false
	r.askAt = now.Add(askEvery)
	if n.Sleep() > 0 {
		r.askAt = now.Add(askSleepersEvery)
	}
	rpc.Call(now, s.port, n.Via(), verb, true, lifetime, func(now mono.Time, names *[][]byte) {
		if names == nil {
			s.want(now, n.Name)
			return
		}
		r.neighbours = nil
		for _, wire := range (*names)[:min(len(*names), maxLinks)] {
			if known := s.router.Node(wire); known != nil {
				r.neighbours = append(r.neighbours, known.Name)
			} else if s.router.Self().Name.Equal(wire) {
				r.neighbours = append(r.neighbours, s.router.Self().Name)
			}
		}
	})
}
