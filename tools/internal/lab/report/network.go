package report

import (
	"time"

	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
)

// network is which nodes run and which links hold, at one instant. Its vertices are the
// scenario's nodes, and then its switches, which always run.
type network struct {
	vertex map[string]int
	link   map[[2]string]int
	ends   [][2]int
	dead   []bool
	cut    []bool
}

func startOf(s *scenario.Scenario) *network {
	n := &network{vertex: map[string]int{}, link: map[[2]string]int{}}
	for _, node := range s.Nodes {
		n.vertex[node.Name], n.dead = len(n.dead), append(n.dead, node.Off)
	}
	for _, name := range s.Switches {
		n.vertex[name], n.dead = len(n.dead), append(n.dead, false)
	}
	for i, l := range s.Links {
		n.link[[2]string{l.A, l.B}], n.link[[2]string{l.B, l.A}] = i, i
		n.ends, n.cut = append(n.ends, [2]int{n.vertex[l.A], n.vertex[l.B]}), append(n.cut, l.Cut)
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

// parts gives each vertex a number, which it shares with just those that it can reach.
func (n *network) parts() []int {
	part := make([]int, len(n.dead))
	for i := range part {
		part[i] = i
	}
	root := func(i int) int {
		for ; part[i] != i; i = part[i] {
			part[i] = part[part[i]]
		}
		return i
	}
	for i, ends := range n.ends {
		if !n.cut[i] && !n.dead[ends[0]] && !n.dead[ends[1]] {
			a, b := root(ends[0]), root(ends[1])
			part[max(a, b)] = min(a, b)
		}
	}
	for i := range part {
		part[i] = root(i)
	}
	return part
}

func (n *network) joins(pair [2]string) bool {
	part, a, b := n.parts(), n.vertex[pair[0]], n.vertex[pair[1]]
	return part[a] == part[b] && !n.dead[a]
}

// replay visits, in order, each stretch of the played time that has no event inside it.
// None is empty, so events at one instant apply together.
func (r *Record) replay(visit func(n *network, from, to time.Duration)) {
	n, from, end := startOf(r.Scenario), time.Duration(0), r.end()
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
	part, size := startOf(s).parts(), map[int]int{}
	for i := range s.Nodes {
		size[part[i]]++
	}
	reach := map[string]int{}
	for i, node := range s.Nodes {
		if !node.Off {
			reach[node.Name] = size[part[i]]
		}
	}
	return reach
}
