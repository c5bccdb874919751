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
