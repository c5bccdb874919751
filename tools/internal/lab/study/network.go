package study

import (
	"math/rand/v2"
	"slices"

	"github.com/soma-ndn/soma/tools/internal/each"
	"github.com/soma-ndn/soma/tools/internal/lab/graph"
)

type role uint8

const (
	gateway role = iota
	cognitive
	relay
	sensor // a sensor forwards for nobody
)

const (
	sink    = 0 // the one gateway's number
	nowhere = -1
)

// network is a connected graph, whose nodes are numbered.
type network struct {
	roles      []role
	neighbours graph.Graph
}

type point struct{ x, y float64 }

func (p point) within(distance float64, q point) bool {
	return (p.x-q.x)*(p.x-q.x)+(p.y-q.y)*(p.y-q.y) <= distance*distance
}

// newNetwork takes the paper's six sizes in turn, by seed. A tenth of the nodes are cognitive,
// counting the sink, and half are sensors.
//
// Uniform discs are hardly ever connected at the paper's range. So each node's place is drawn
// again until it is in range of an earlier node that forwards. One such link is always kept,
// and the given percentage of all the others in range.
func newNetwork(seed uint64, links int) network {
	size := 40 + 20*int((seed+5)%6)
	n := network{roles: slices.Repeat([]role{sensor}, size), neighbours: make(graph.Graph, size)}
	random := generator(seed, forPlaces)
	n.roles[sink] = gateway
	for i, place := range random.Perm(size/2 - 1) {
		n.roles[1+place] = relay
		if i < size/10-1 {
			n.roles[1+place] = cognitive
		}
	}
	places := []point{{}}
	var spare [][2]int
	for len(places) < size {
		node := len(places)
		place := inDisc(random, 10*float64(size))
		near := each.Where(each.Index(node), func(other int) bool { return n.roles[other] != sensor && place.within(radioRange, places[other]) })
		if len(near) == 0 {
			continue
		}
		places = append(places, place)
		kept := near[random.IntN(len(near))]
		n.neighbours.Join(node, kept)
		for _, other := range near {
			if other != kept {
				spare = append(spare, [2]int{node, other})
			}
		}
	}
	for _, pair := range choose(generator(seed, forLinks), spare, links) {
		n.neighbours.Join(pair[0], pair[1])
	}
	return n
}

func inDisc(random *rand.Rand, radius float64) point {
	for {
		if p := (point{radius * (2*random.Float64() - 1), radius * (2*random.Float64() - 1)}); p.within(radius, point{}) {
			return p
		}
	}
}

// having returns the nodes that have any of the given roles.
func (n *network) having(roles ...role) []int {
	return each.Where(each.Index(len(n.roles)), func(node int) bool { return slices.Contains(roles, n.roles[node]) })
}

// towards returns each node's next hop on a shortest path to the target that avoids the dead, or nowhere.
func (n *network) towards(target int, dead []bool) []int {
	next := slices.Repeat([]int{nowhere}, len(n.roles))
	if dead[target] {
		return next
	}
	for queue := []int{target}; len(queue) > 0; queue = queue[1:] {
		for _, other := range n.neighbours[queue[0]] {
			if next[other] == nowhere && !dead[other] && n.roles[other] != sensor {
				next[other] = queue[0]
				queue = append(queue, other)
			}
		}
	}
	return next
}
