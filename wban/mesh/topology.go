package mesh

import (
	"slices"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn/mono"
)

// Topology places the members by the links that they have last told of.
func (a *Agent) Topology(now mono.Time) api.Topology {
	t, told, index := api.Topology{Links: []api.Link{}}, a.survey.Links(now), map[string]int{}
	for i, m := range a.Members(now) {
		placed := api.Placed{Member: m}
		if n := a.router.Node(m.Name); n != nil && !n.Reachable() {
			placed.Lost = new(api.Seconds(now.Sub(n.LostAt)))
		}
		t.Nodes, index[string(m.Name)] = append(t.Nodes, placed), i
	}
	lost := func(i int) bool { return t.Nodes[i].State != "alive" }
	beyond, seen := make([][]int, len(t.Nodes)), map[[2]int]bool{}
	for from, node := range t.Nodes {
		for _, name := range told[string(node.Name)] {
			to, listed := index[string(name)]
			ends := [2]int{min(from, to), max(from, to)}
			// This node knows its own links best, but for those to a node that has gone.
			if !listed || seen[ends] || t.Nodes[to].Self && !lost(from) && !slices.ContainsFunc(told[string(name)], node.Name.Equal) {
				continue
			}
			link := api.Link{From: t.Nodes[ends[0]].Name, To: t.Nodes[ends[1]].Name, State: "up"}
			if seen[ends] = true; lost(from) && lost(to) {
				link.State, beyond[from], beyond[to] = "unknown", append(beyond[from], to), append(beyond[to], from)
			} else if lost(from) || lost(to) {
				link.State = "cut"
			}
			t.Links = append(t.Links, link)
		}
	}
	numberPartitions(t.Nodes, beyond, lost)
	return t
}

func numberPartitions(nodes []api.Placed, linked [][]int, lost func(int) bool) {
	count := 0
	for first := range nodes {
		if !lost(first) || nodes[first].Partition > 0 {
			continue
		}
		count++
		for next := []int{first}; len(next) > 0; next = next[1:] {
			if i := next[0]; nodes[i].Partition == 0 {
				nodes[i].Partition, next = count, append(next, linked[i]...)
			}
		}
	}
}
