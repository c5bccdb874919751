package report

import (
	"time"

	"github.com/soma-ndn/soma/tools/internal/each"
	"github.com/soma-ndn/soma/tools/internal/lab/graph"
	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
)

// network is the state of a scenario's network at one instant: which nodes run and which links are cut. Its vertices are the
// scenario's nodes, and then its switches, which always run.
type network struct {
	vertex map[string]int
	link   map[[2]string]int
	ends   [][2]int
	dead   []bool
	cut    []bool
}

// startOf returns the network as it is before any event.
func startOf(s *scenario.Scenario) *network {
	n := &network{vertex: map[string]int{}, link: map[[2]string]int{}, dead: make([]bool, len(s.Nodes)+len(s.Switches))}
	for i, node := range s.Nodes {
		n.vertex[node.Name] = i
		n.dead[i] = node.Off
	}
	for i, name := range s.Switches {
		n.vertex[name] = len(s.Nodes) + i
	}
	for i, l := range s.Links {
		n.link[[2]string{l.A, l.B}], n.link[[2]string{l.B, l.A}] = i, i
		n.ends = append(n.ends, [2]int{n.vertex[l.A], n.vertex[l.B]})
		n.cut = append(n.cut, l.Cut)
	}
	return n
}

func (n *network) apply(e scenario.Event) {
	switch e.Action {
	case scenario.Cut, scenario.Heal:
		n.cut[n.link[[2]string{e.A, e.B}]] = e.Action == scenario.Cut
	case scenario.Kill, scenario.Start:
		n.dead[n.vertex[e.A]] = e.Action == scenario.Kill
	case scenario.Battery:
	}
}

// working returns the graph of the links that are uncut and have no dead end.
func (n *network) working() graph.Graph {
	g := make(graph.Graph, len(n.dead))
	for i, ends := range n.ends {
		if !n.cut[i] && !n.dead[ends[0]] && !n.dead[ends[1]] {
			g.Join(ends[0], ends[1])
		}
	}
	return g
}

// joins reports whether a path of running nodes and uncut links joins two nodes.
func (n *network) joins(pair [2]string) bool {
	a, b := n.vertex[pair[0]], n.vertex[pair[1]]
	return !n.dead[a] && n.working().Hops(a)[b] != graph.Unreachable
}

// replay visits, in order, each stretch of the played time that has no event inside it.
// None is empty, so events at one instant apply together.
func (r *Record) replay(visit func(n *network, from, to time.Duration)) {
	n := startOf(r.Scenario)
	from, end := time.Duration(0), r.end()
	for _, e := range r.Scenario.Timeline {
		if e.At >= end {
			break
		}
		if e.At > from {
			visit(n, from, e.At)
			from = e.At
		}
		n.apply(e)
	}
	if end > from {
		visit(n, from, end)
	}
}

// connected is the share of an expectation's time, as far as it was played, in which a
// path joined its two nodes.
func connected(r *Record, e scenario.Expectation) *float64 {
	var joined, all time.Duration
	r.replay(func(n *network, from, to time.Duration) {
		if e.To > 0 {
			to = min(to, e.To)
		}
		span := to - max(from, e.From)
		if span <= 0 {
			return
		}
		all += span
		if n.joins(e.Between) {
			joined += span
		}
	})
	return share(joined, all)
}

// Reach tells, for each node that runs at the start, how many running nodes it can reach
// before any event, itself included.
func Reach(s *scenario.Scenario) map[string]int {
	links := startOf(s).working()
	reach := map[string]int{}
	for i, node := range s.Nodes {
		if !node.Off {
			reach[node.Name] = len(each.Where(links.Hops(i)[:len(s.Nodes)], func(hops int) bool { return hops != graph.Unreachable }))
		}
	}
	return reach
}
