package members

import (
	"slices"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// Topology is the nodes and their links, as each node last told of them.
type Topology struct {
	Nodes []Placed `json:"nodes"`
	Links []Link   `json:"links"`
}

// Placed is a member with its place in a Topology.
type Placed struct {
	Member
	// Partition is 0 for the nodes within reach. The others share a number if they were linked when last heard from.
	Partition int `json:"partition"`
	// Lost is how many seconds ago the route to it went, or nil.
	Lost *float64 `json:"lost_s"`
}

// Link joins two nodes of a Topology.
type Link struct {
	From ndn.Name `json:"from"`
	To   ndn.Name `json:"to"`
	// State is "up"; "cut" if one end is out of reach; or "unknown" if both are.
	State string `json:"state"`
}

// Topology places the members by their links. Neighbours has what each node last said of those, by its name.
func (r *Roster) Topology(now mono.Time, neighbours map[string][]ndn.Name) Topology {
	t := Topology{Links: []Link{}}
	index := map[string]int{}
	for i, m := range r.List(now) {
		placed := Placed{Member: m}
		if n := r.router.Node(m.Name); n != nil && !n.Reachable() {
			placed.Lost = new(units.Seconds(now.Sub(n.LostAt)))
		}
		t.Nodes = append(t.Nodes, placed)
		index[string(m.Name)] = i
	}

	linked := map[[2]int]bool{}
	for from, node := range t.Nodes {
		for _, name := range neighbours[string(node.Name)] {
			to, listed := index[string(name)]
			ends := [2]int{min(from, to), max(from, to)}
			if !listed || linked[ends] {
				continue
			}
			// This node knows its own links best, but for those to a node that has gone.
			if t.Nodes[to].Self && node.State == Alive && !slices.ContainsFunc(neighbours[string(name)], node.Name.Equal) {
				continue
			}
			linked[ends] = true
			t.Links = append(t.Links, linkBetween(t.Nodes[ends[0]], t.Nodes[ends[1]]))
		}
	}
	t.numberPartitions(index)
	return t
}

func linkBetween(a, b Placed) Link {
	link := Link{From: a.Name, To: b.Name, State: "cut"}
	switch {
	case a.State == Alive && b.State == Alive:
		link.State = "up"
	case a.State != Alive && b.State != Alive:
		link.State = "unknown"
	}
	return link
}

// numberPartitions gives one number to each group of lost nodes that were linked to each other.
func (t *Topology) numberPartitions(index map[string]int) {
	beyondReach := make([][]int, len(t.Nodes))
	for _, link := range t.Links {
		if link.State == "unknown" {
			from, to := index[string(link.From)], index[string(link.To)]
			beyondReach[from] = append(beyondReach[from], to)
			beyondReach[to] = append(beyondReach[to], from)
		}
	}
	partitions := 0
	for first, node := range t.Nodes {
		if node.State == Alive || node.Partition > 0 {
			continue
		}
		partitions++
		for queue := []int{first}; len(queue) > 0; queue = queue[1:] {
			if i := queue[0]; t.Nodes[i].Partition == 0 {
				t.Nodes[i].Partition = partitions
				queue = append(queue, beyondReach[i]...)
			}
		}
	}
}
