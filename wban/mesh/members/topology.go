package members

import (
	"cmp"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// lostTogether is how far apart in time one cut may take two nodes out of reach.
const lostTogether = 30 * time.Second

// Topology is the nodes and their links, as each node last told of them, and what has happened to them.
type Topology struct {
	Nodes []Placed `json:"nodes"`
	Links []Link   `json:"links"`
	// Events has the oldest first.
	Events []Event `json:"events"`
}

// Placed is a member with its place in a Topology.
type Placed struct {
	Member
	// Partition is 0 for the nodes within reach. The others share a number if they were linked when last heard from.
	Partition int `json:"partition"`
	// LostAt is when the route to it went, and Lost how many seconds ago that is. Both are nil if that is not known.
	LostAt *time.Time `json:"lost_at"`
	Lost   *float64   `json:"lost_s"`
	// Wearers has those whose sensors are on it, or were last.
	Wearers []ndn.Name `json:"wearers"`
}

// Link joins two nodes of a Topology.
type Link struct {
	From ndn.Name `json:"from"`
	To   ndn.Name `json:"to"`
	// State is Up, Cut or Unknown.
	State string `json:"state"`
	// CutAt is nil unless the link is cut, and the time is known.
	CutAt *time.Time `json:"cut_at"`
}

// The states of a Link.
const (
	Up = "up"
	// Cut means that the link has broken, whether or not there is a way round.
	Cut = "cut"
	// Unknown means that both ends have gone out of reach together.
	Unknown = "unknown"
)

// Topology returns the map, and has the nodes asked for their links again. From the first call on, the Atlas follows the network.
func (a *Atlas) Topology(now mono.Time) Topology {
	if !a.isWatching {
		a.startWatching(now)
	}
	a.Survey.Refresh(now)
	t := Topology{Links: []Link{}}
	index := map[string]int{}
	for i, m := range a.review(now) {
		p := a.places[string(m.Name)]
		placed := Placed{Member: m, Wearers: p.wearers(), LostAt: timeOf(p.LostAt)}
		placed.Role = cmp.Or(m.Role, p.Role)
		if placed.LostAt != nil {
			placed.Lost = new(units.Seconds(a.Wall(now).Sub(*placed.LostAt)))
		}
		t.Nodes = append(t.Nodes, placed)
		index[string(m.Name)] = i
	}
	for _, e := range a.sortedLinks() {
		t.Links = append(t.Links, linkBetween(t.Nodes[index[e[0]]], t.Nodes[index[e[1]]], timeOf(a.links[e].brokenAt)))
	}
	t.numberPartitions(index)
	t.Events = append([]Event{}, a.events...)
	slices.SortStableFunc(t.Events, func(x, y Event) int { return x.Time.Compare(y.Time) })
	return t
}

func timeOf(unixMilli int64) *time.Time {
	if unixMilli == 0 {
		return nil
	}
	return new(time.UnixMilli(unixMilli).UTC())
}

func linkBetween(a, b Placed, brokenAt *time.Time) Link {
	link := Link{From: a.Name, To: b.Name, State: Cut, CutAt: brokenAt}
	switch {
	case brokenAt != nil:
	case a.State == Alive && b.State == Alive:
		link.State = Up
	case a.State == Alive || b.State == Alive:
		link.CutAt = cmp.Or(a.LostAt, b.LostAt)
	case a.LostAt == nil || b.LostAt == nil || a.LostAt.Sub(*b.LostAt).Abs() < lostTogether:
		link.State = Unknown
	}
	return link
}

// numberPartitions gives one number to each group of lost nodes that were linked to each other.
func (t *Topology) numberPartitions(index map[string]int) {
	beyondReach := make([][]int, len(t.Nodes))
	for _, link := range t.Links {
		if link.State == Unknown {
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
