package routing_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/mesh/meshtest"
)

func TestNodesOnAMediumFindEachOtherWithNoConfiguration(t *testing.T) {
	net := meshtest.New(t)
	nodes := relays(net, "abcdef")
	net.Radio(nodes...)
	wear(nodes[5], "/alice/hr", 1)
	net.Pass(10 * second)

	for _, n := range nodes[:5] {
		expectRoutes(t, n, "/alice/hr", "/f 10")
		testkit.Equal(t, n.Router.OverRadio(n.Router.Node(nodes[5].Name)), true)
	}
}

func TestOneBroadcastServesAllNeighbours(t *testing.T) {
	net := meshtest.New(t)
	nodes := relays(net, "abcdef")
	a, b := nodes[0], nodes[1]
	net.Radio(nodes...)
	net.Pass(time.Minute)

	before := a.Medium.Counters.Out[ndn.KindInterest]
	unicast := a.FaceTo(b).Counters.OutBytes
	net.Pass(time.Minute)
	testkit.Equal(t, a.FaceTo(b).Counters.OutBytes, unicast)
	// Each wait is 3 s, less up to a quarter.
	broadcasts := a.Medium.Counters.Out[ndn.KindInterest] - before
	testkit.Equal(t, broadcasts >= 20 && broadcasts <= 27, true)
}

func TestThreeRelaysAreKeptForANodeThatIsOutOfRange(t *testing.T) {
	net := meshtest.New(t)
	nodes := relays(net, "abcdefgh")
	a, h := nodes[0], nodes[7]
	net.Radio(nodes...)
	net.Link(a, h).Cut = true
	net.Pass(30 * second)

	hops := a.Router.Node(h.Name).NextHops
	testkit.Equal(t, len(hops), 3)
	testkit.Equal(t, hops[0].Cost, 20)
}

func TestANeighbourWithLinksElsewhereIsARelay(t *testing.T) {
	net := meshtest.New(t)
	nodes := relays(net, "abcdez")
	bridge, wired := nodes[4], nodes[5]
	net.Radio(nodes[:5]...)
	net.Connect(bridge, wired)
	for i := range 100 { // several of a radio's short pages
		wear(wired, fmt.Sprint("/ward/bed/", i), 1)
	}
	net.Pass(20 * second)

	for _, n := range nodes[:4] {
		expectRoutes(t, n, "/z", "/e 20")
		testkit.Equal(t, len(n.Router.Node(wired.Name).Prefixes()), 100)
	}
}

func TestANeighbourThatMovesOutOfRangeIsAskedAndThenReachedByARelay(t *testing.T) {
	net := meshtest.New(t)
	nodes := relays(net, "abc")
	a, c := nodes[0], nodes[2]
	net.Radio(nodes...)
	net.Pass(30 * second)

	unicast := a.FaceTo(c).Counters.OutBytes
	net.Link(a, c).Cut = true
	passWithoutLoops(net, 20*second, nodes)
	testkit.Equal(t, a.FaceTo(c).Counters.OutBytes > unicast, true)
	expectRoutes(t, a, "/c", "/b 20")
}

func TestASleeperAddsToTheCostOfARouteAndToTheTimeAllowedForACall(t *testing.T) {
	net := meshtest.New(t)
	nodes := relays(net, "abc")
	a, b, sleeper := nodes[0], nodes[1], nodes[2]
	sleeper.Sleep = 500 * time.Millisecond
	net.Connect(a, b)
	net.Pass(second)
	testkit.Equal(t, a.Router.KnowsSleepers(), false)

	net.Radio(b, sleeper)
	net.Pass(time.Minute)
	expectRoutes(t, a, "/c", "/b 60")
	testkit.Equal(t, a.Router.KnowsSleepers(), true)
	testkit.Equal(t, a.Router.Slack(b.Name, 0), 0)
	testkit.Equal(t, a.Router.Slack(sleeper.Name, 0), 2*sleeper.Sleep)
	testkit.Equal(t, sleeper.Router.Slack(a.Name, 0), sleeper.Sleep)
}

// ward adds some relays, each with one stream.
func ward(net *meshtest.Network, count int) (nodes []*meshtest.Node) {
	for i := range count {
		n := net.Add(fmt.Sprint("/bed", i), meshtest.Relay, func(*meshtest.Node) {})
		wear(n, fmt.Sprint("/ward/", i, "/hr"), 1)
		nodes = append(nodes, n)
	}
	return nodes
}

// routesAmong counts the pairs of which the first has a route to the second, and knows its stream.
func routesAmong(nodes []*meshtest.Node) (count int) {
	for _, n := range nodes {
		for other := range n.Router.Others() {
			if other.Reachable() && len(other.Prefixes()) > 0 {
				count++
			}
		}
	}
	return count
}

func TestAWardOnOneEthernetHasAllItsRoutesASecondAfterALongCut(t *testing.T) {
	for _, test := range []struct {
		nodes, cutOff int
		cutFor        time.Duration
	}{{60, 30, 25 * second}, {20, 1, time.Minute}, {12, 6, 11 * time.Minute}, {2, 1, time.Minute}} {
		net := meshtest.New(t)
		nodes := ward(net, test.nodes)
		net.Ethernet(nodes...)
		all := test.nodes * (test.nodes - 1)
		net.Pass(2 * second)
		testkit.Equal(t, routesAmong(nodes), all)

		setCut := func(cut bool) {
			for _, a := range nodes[:test.cutOff] {
				for _, b := range nodes[test.cutOff:] {
					net.Link(a, b).Cut = cut
				}
			}
		}
		setCut(true)
		net.Pass(test.cutFor)
		testkit.Equal(t, routesAmong(nodes), all-2*test.cutOff*(test.nodes-test.cutOff))
		setCut(false)
		var took time.Duration
		for ; routesAmong(nodes) < all && took < time.Minute; took += 50 * time.Millisecond {
			net.Pass(50 * time.Millisecond)
		}
		t.Logf("%+v: all routes are back after %v", test, took)
		testkit.Equal(t, took <= 1200*time.Millisecond, true)
	}
}

// radioStar puts a hub on a radio with some nodes that hear only the hub.
func radioStar(net *meshtest.Network, count int) (hub *meshtest.Node, leaves []*meshtest.Node) {
	nodes := ward(net, count+1)
	net.Radio(nodes...)
	hub, leaves = nodes[0], nodes[1:]
	for i, a := range leaves {
		for _, b := range leaves[:i] {
			net.Link(a, b).Cut = true
		}
	}
	net.Pass(time.Minute)
	testkit.Equal(net, routesAmong(nodes), (count+1)*count)
	return hub, leaves
}

func TestOneChangeIsPushedToAllFollowersAndPulledByNone(t *testing.T) {
	net := meshtest.New(t)
	hub, leaves := radioStar(net, 20)
	before := hub.FaceTo(leaves[1]).Counters.OutBytes
	for _, n := range leaves {
		n.Asked = nil
	}
	wear(leaves[0], "/ward/new", 1)
	net.Pass(30 * second)

	for _, n := range leaves[1:] {
		expectRoutes(t, n, "/ward/new", "/bed0 20")
		testkit.Equal(t, n.Calls("routes"), 0)
	}
	testkit.Equal(t, hub.FaceTo(leaves[1]).Counters.OutBytes, before)
}

func TestAFollowerPullsWhatItHasMissed(t *testing.T) {
	net := meshtest.New(t)
	hub, leaves := radioStar(net, 4)
	deaf := leaves[1]
	deaf.Asked = nil
	net.Link(hub, deaf).Cut = true
	wear(leaves[0], "/ward/new", 1)
	net.Pass(3 * second)
	expectRoutes(t, deaf, "/ward/new")

	net.Link(hub, deaf).Cut = false
	net.Pass(6 * second)
	expectRoutes(t, deaf, "/ward/new", "/bed0 20")
	testkit.Equal(t, deaf.Calls("routes"), 1)
}

func TestANodeThatNoneFollowsAsksForNoRenewal(t *testing.T) {
	net := meshtest.New(t)
	hub, leaves := radioStar(net, 6)
	net.Link(hub, leaves[0]).Loss = 0.4
	net.Pass(5 * time.Minute)
	testkit.Equal(t, leaves[1].Router.Node(leaves[0].Name).NextHops[0].Cost > 30, true)
	testkit.Equal(t, leaves[1].Calls("renew"), 0)
}
