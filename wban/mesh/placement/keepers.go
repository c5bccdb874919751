package placement

import (
	"cmp"
	"slices"

	"github.com/soma-ndn/soma/wban/mesh/routing"
)

// Succession lists the first of the nodes within reach, this one included, in the order in which they keep a source's
// last readings. The replicas that it named come first, and then all other candidates by rendezvous hashing. So when one
// goes, the next takes its place and no other changes.
func Succession(router Router, source *routing.Node, count int) []*routing.Node {
	type ranked struct {
		*routing.Node
		rank uint64
	}
	var first []ranked
	consider := func(n *routing.Node) {
		if !isCandidate(n) || n == source {
			return
		}
		next := ranked{n, affinity(source.Name, n.Name) >> 1}
		if !source.Info.HasReplica(n.Name) {
			next.rank |= 1 << 63
		}
		at, _ := slices.BinarySearchFunc(first, next, func(a, b ranked) int { return cmp.Compare(a.rank, b.rank) })
		if at < count {
			first = slices.Insert(first[:min(len(first), count-1)], at, next)
		}
	}
	consider(router.Self())
	for n := range router.Others() {
		if n.Reachable() {
			consider(n)
		}
	}
	var nodes []*routing.Node
	for _, r := range first {
		nodes = append(nodes, r.Node)
	}
	return nodes
}

// Keepers lists the nodes within reach that are to have a source's last readings. They are as many as the replicas that it last named.
func Keepers(router Router, source *routing.Node) []*routing.Node {
	return Succession(router, source, min(len(source.Info.Replicas), MaxReplicas))
}
