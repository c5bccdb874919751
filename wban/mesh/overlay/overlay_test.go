package overlay

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// ward has an overlay for each member. Members hear each other if they are on the same side.
type ward struct {
	now   mono.Time
	nodes []*node
}

type node struct {
	Member
	Overlay
	side  int
	links []*node // the peers that it has chosen
}

func newWard(size, gateways int) *ward {
	w := new(ward)
	for i := range size {
		w.add(fmt.Sprint("/ward/hub", i)).Gateway = i < gateways
	}
	w.gossip()
	return w
}

func (w *ward) add(name string) *node {
	address := netip.AddrPortFrom(netip.IPv6Loopback(), uint16(len(w.nodes)))
	n := &node{Member: Member{Name: ndn.MustName(name), Address: address}}
	w.nodes = append(w.nodes, n)
	return n
}

func (w *ward) on(side int) []*node {
	return slices.DeleteFunc(slices.Clone(w.nodes), func(n *node) bool { return n.side != side })
}

// gossip tells each member of the others on its side.
func (w *ward) gossip() {
	for _, n := range w.nodes {
		var others []Member
		for _, other := range w.on(n.side) {
			if other != n {
				others = append(others, other.Member)
			}
		}
		n.SetMembers(n.Member, others)
	}
	w.choose()
}

func (w *ward) choose() {
	for _, n := range w.nodes {
		n.links = nil
		for _, address := range n.Choose(w.now, func(at netip.AddrPort) bool { return w.nodes[at.Port()].side == n.side }) {
			n.links = append(n.links, w.nodes[address.Port()])
		}
	}
}

// pass lets time go by with no news from the gossip.
func (w *ward) pass(d time.Duration) {
	for end := w.now.Add(d); w.now < end; {
		w.now = w.now.Add(3 * time.Second)
		w.choose()
	}
}

// neighbours has the links that work on one side, in both directions.
func (w *ward) neighbours(side int) map[*node][]*node {
	all := map[*node][]*node{}
	for _, n := range w.on(side) {
		for _, other := range n.links {
			if other.side == side {
				all[n] = append(all[n], other)
				all[other] = append(all[other], n)
			}
		}
	}
	return all
}

// diameter is the most hops between two members on one side, or -1 if there is no way between some of them.
func (w *ward) diameter(side int) (most int) {
	neighbours, nodes := w.neighbours(side), w.on(side)
	for _, from := range nodes {
		hops := map[*node]int{from: 0}
		for queue := []*node{from}; len(queue) > 0; queue = queue[1:] {
			for _, next := range neighbours[queue[0]] {
				if _, seen := hops[next]; !seen {
					hops[next] = hops[queue[0]] + 1
					most = max(most, hops[next])
					queue = append(queue, next)
				}
			}
		}
		if len(hops) < len(nodes) {
			return -1
		}
	}
	return most
}

func (w *ward) links() map[[2]*node]bool {
	all := map[[2]*node]bool{}
	for _, n := range w.nodes {
		for _, other := range n.links {
			all[[2]*node{n, other}] = true
		}
	}
	return all
}

// cutOff moves a random share of the members to side 1.
func (w *ward) cutOff(seed uint64, percent int) {
	for _, i := range rand.New(rand.NewPCG(seed, 0)).Perm(len(w.nodes))[:len(w.nodes)*percent/100] {
		w.nodes[i].side = 1
	}
}

func TestMembersHaveFewLinksAndShortPaths(t *testing.T) {
	for _, size := range []int{1, 2, 3, 12, 50, 250} {
		w := newWard(size, 0)
		if diameter := w.diameter(0); diameter < 0 || diameter > 8 {
			t.Errorf("%d members have a diameter of %d", size, diameter)
		}
		for _, neighbours := range w.neighbours(0) {
			testkit.Equal(t, len(neighbours) <= 2*rings, true)
		}
	}
}

func TestEachMemberLinksToTheGatewaysUpToABound(t *testing.T) {
	for _, gateways := range []int{1, maxGateways, 20} {
		for _, n := range newWard(50, gateways).nodes[gateways:] {
			linked := slices.DeleteFunc(slices.Clone(n.links), func(other *node) bool { return !other.Gateway })
			testkit.Equal(t, len(linked) >= min(gateways, maxGateways), true)
			testkit.Equal(t, len(n.links) <= maxGateways+rings, true)
		}
	}
}

func TestAJoinChangesOnlyTheLinksBesideIt(t *testing.T) {
	w := newWard(60, 1)
	for i := range 20 {
		before := w.links()
		newcomer := w.add(fmt.Sprint("/ward/new", i))
		w.gossip()
		for link := range w.links() {
			testkit.Equal(t, before[link] || slices.Contains(link[:], newcomer), true)
			delete(before, link)
		}
		testkit.Equal(t, len(before) <= rings, true)
	}
}

func TestTheSurvivorsOfMostMembersConnectWithNoHelpFromTheGossip(t *testing.T) {
	for seed := range uint64(20) {
		w := newWard(100, 0)
		w.cutOff(seed, 60)
		w.pass(time.Minute)
		if w.diameter(0) < 0 {
			t.Errorf("with seed %d the survivors are not connected", seed)
		}
	}
}

func TestAnyNumberOfSurvivorsConnectOnceTheGossipKnows(t *testing.T) {
	for _, percent := range []int{60, 90, 98} {
		w := newWard(100, 1)
		w.cutOff(1, percent)
		w.gossip()
		testkit.Equal(t, w.diameter(0) > 0, true)
	}
}

func TestAPartitionHealsBeforeTheGossipDoesAndLeavesNoExtraLinks(t *testing.T) {
	w := newWard(60, 1)
	before := w.links()
	w.cutOff(1, 50)
	w.gossip()
	w.pass(5 * time.Minute)
	testkit.Equal(t, w.diameter(0) > 0 && w.diameter(1) > 0, true)

	for _, n := range w.nodes {
		n.side = 0
	}
	w.choose()
	testkit.Equal(t, w.diameter(0), 2)
	w.gossip()
	testkit.Equal(t, w.links(), before)
}

func TestAMemberThatIsCutOffKeepsItsGatewayAndABoundedFewForTenMinutes(t *testing.T) {
	w := newWard(100, 1)
	gateway, alone := w.nodes[0], w.nodes[1]
	alone.side = 1
	var listed []Member
	for _, other := range w.on(0) {
		listed = append(listed, other.Member)
	}
	w.pass(time.Minute)
	for ; len(listed) > 0; listed = listed[1:] { // The gossip gives up on the others one at a time.
		alone.SetMembers(alone.Member, listed[1:])
		w.pass(time.Second)
		testkit.Equal(t, len(alone.links) <= MaxPeers, true)
	}
	testkit.Equal(t, len(alone.links), maxGone)
	testkit.Equal(t, alone.links[0] == gateway, true)
	w.pass(keepGone)
	testkit.Equal(t, len(alone.links), 0)
}

func TestAPeerThatReturnsAtAnotherAddressIsNotKeptAtTheOld(t *testing.T) {
	w := newWard(2, 0)
	w.nodes[1].side = 1
	w.gossip()
	restarted := w.add(w.nodes[1].Name.String())
	w.gossip()
	testkit.Equal(t, slices.Equal(w.nodes[0].links, []*node{restarted}), true)
}

func TestTwoMembersWithOneNameAreBothConnected(t *testing.T) {
	w := newWard(20, 0)
	w.add("/ward/hub7")
	w.gossip()
	testkit.Equal(t, w.diameter(0) > 0, true)
}
