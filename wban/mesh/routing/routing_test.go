package routing_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/fw/route"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/wban/mesh/meshtest"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

const second = time.Second

// relays adds a relay for each letter, named /a, /b and so on.
func relays(net *meshtest.Network, letters string) (nodes []*meshtest.Node) {
	for _, letter := range letters {
		nodes = append(nodes, net.Add("/"+string(letter), meshtest.Relay, func(*meshtest.Node) {}))
	}
	return nodes
}

// listener notes what a router tells the rest of its node.
type listener struct {
	meshtest.NopListener
	router *routing.Router
	hurry  bool
	caller ndn.Name
	claims []string // those of the stream that changed last, each as "node epoch"
}

func listen(n *meshtest.Node) *listener {
	l := &listener{router: n.Router}
	n.Listener = l
	return l
}

func (l *listener) Hurry() bool { return l.hurry }

func (l *listener) OnCaller(_ mono.Time, node ndn.Name, _ uint64) { l.caller = node }

func (l *listener) OnClaim(_ mono.Time, stream ndn.Name) {
	l.claims = nil
	for _, claim := range l.router.Claims(stream) {
		l.claims = append(l.claims, fmt.Sprint(claim.Node.Name, " ", claim.Epoch))
	}
}

// wear connects a sensor to a node, and returns its face.
func wear(n *meshtest.Node, stream string, epoch uint64) *face.Face {
	return n.AddProducer(ndn.MustName(stream), epoch, func(mono.Time, []byte) {})
}

// threeInARow returns /a, /b and /c, once they know each other.
func threeInARow(net *meshtest.Network) (a, b, c *meshtest.Node) {
	nodes := relays(net, "abc")
	net.Row(nodes...)
	net.Pass(2 * second)
	return nodes[0], nodes[1], nodes[2]
}

// expectRoutes checks the learned routes to a prefix in a node's RIB, each written as "neighbour cost".
func expectRoutes(t *testing.T, n *meshtest.Node, prefix string, want ...string) {
	t.Helper()
	var got []string
	for name, routes := range n.Forwarder.Routes() {
		for _, route := range routes {
			if route.Origin == routing.Origin && name.String() == prefix {
				got = append(got, fmt.Sprint(n.Router.NameOn(route.Face), " ", route.Cost))
			}
		}
	}
	slices.Sort(got)
	testkit.Equal(t, got, want)
}

// loops reports whether any choice among the installed next hops to a node comes back to where it has been.
func loops(nodes []*meshtest.Node, from *meshtest.Node, to ndn.Name, path ...*meshtest.Node) bool {
	if slices.Contains(path, from) {
		return true
	}
	known := from.Router.Node(to)
	return known != nil && slices.ContainsFunc(known.NextHops, func(hop route.NextHop) bool {
		next := slices.IndexFunc(nodes, func(n *meshtest.Node) bool { return n.Name.Equal(from.Router.NameOn(hop.Face)) })
		return next >= 0 && loops(nodes, nodes[next], to, append(path, from)...)
	})
}

// passWithoutLoops lets time pass, and looks for a loop after each step of routing.
func passWithoutLoops(net *meshtest.Network, d time.Duration, nodes []*meshtest.Node) {
	net.Helper()
	const step = 10 * time.Millisecond
	for range d / step {
		net.Pass(step)
		for _, from := range nodes {
			for _, to := range nodes {
				if loops(nodes, from, to.Name) {
					net.Fatalf("the way from %s to %s loops", from.Name, to.Name)
				}
			}
		}
	}
}

func TestNodesInARowLearnRoutesToEachOther(t *testing.T) {
	a, b, c := threeInARow(meshtest.New(t))

	expectRoutes(t, a, "/b", "/b 10")
	expectRoutes(t, a, "/c", "/b 20")
	expectRoutes(t, c, "/a", "/b 20")
	testkit.Equal(t, slices.SortedFunc(slices.Values(b.Router.Neighbours()), ndn.Name.Compare), []ndn.Name{a.Name, c.Name})
	testkit.Equal(t, a.Router.NameOn(a.FaceTo(b).ID()), b.Name)
	testkit.Equal(t, a.Router.Node(c.Name).Info, routing.Info{Role: "relay"})
}

func TestNodesWithKeysLearnRoutesToo(t *testing.T) {
	a, _, _ := threeInARow(meshtest.New(t).UseKeys())
	expectRoutes(t, a, "/c", "/b 20")
}

func TestWithKeysANeighbourMustUseTheNameOnItsCertificate(t *testing.T) {
	net := meshtest.New(t).UseKeys()
	a, b, c := threeInARow(net)

	c.Name = ndn.MustName("/misnamed")
	c.Restart()
	net.Pass(15 * second)
	expectRoutes(t, b, "/misnamed")
	testkit.Equal(t, b.Router.Neighbours(), []ndn.Name{a.Name})
}

func TestAnIdleNetworkPullsNothing(t *testing.T) {
	net := meshtest.New(t)
	_, b, _ := threeInARow(net)

	b.Asked = nil
	net.Pass(5 * time.Minute)
	testkit.Equal(t, b.Asked, nil)
	expectRoutes(t, b, "/c", "/c 10")
}

func TestAnApplicationsPrefixIsRoutedForAsLongAsItIsRegistered(t *testing.T) {
	net := meshtest.New(t)
	a, _, c := threeInARow(net)

	sensor := wear(c, "/alice/hr", 1)
	net.Pass(second)
	expectRoutes(t, a, "/alice/hr", "/b 20")

	c.Faces.Close(net.Now(), sensor)
	net.Pass(second)
	expectRoutes(t, a, "/alice/hr")
}

func TestStaticRoutesAndScopedNamesAreNotAdvertised(t *testing.T) {
	net := meshtest.New(t)
	a, b, c := threeInARow(net)

	static := route.Route{Face: b.FaceTo(c).ID(), Origin: nfd.OriginStatic, Expiry: mono.Never}
	testkit.Check(t, b.Forwarder.AddRoute(net.Now(), ndn.MustName("/elsewhere"), static))
	wear(b, "/localhop/private", 1)
	wear(b, "/public", 1)
	net.Pass(second)
	testkit.Equal(t, a.Router.Node(b.Name).Prefixes(), []ndn.Name{ndn.MustName("/public")})
}

func TestATableThatNeedsSeveralPagesArrivesWhole(t *testing.T) {
	net := meshtest.New(t)
	a, _, c := threeInARow(net)

	const streams = 500
	for i := range streams {
		wear(c, fmt.Sprint("/ward/bed/", i, "/heart-rate"), 1)
	}
	net.Pass(2 * second)
	testkit.Equal(t, len(a.Router.Node(c.Name).Prefixes()), streams)
}

func TestEveryNextHopThatCannotLoopIsInstalled(t *testing.T) {
	net := meshtest.New(t)
	square := relays(net, "abcd")
	a, b := square[0], square[1]
	net.Row(append(square, a)...)
	net.Pass(2 * second)

	expectRoutes(t, a, "/c", "/b 20", "/d 20")
	// The way round by /a is no next hop, because /a may itself go by /b.
	expectRoutes(t, b, "/c", "/c 10")
}

func TestASilentNeighbourIsLostAfterTenSecondsAndFoundAgainWithinOne(t *testing.T) {
	net := meshtest.New(t)
	a, b, c := threeInARow(net)

	net.Link(b, c).Cut = true
	net.Pass(6 * second)
	expectRoutes(t, a, "/c", "/b 20")
	net.Pass(5 * second)
	expectRoutes(t, a, "/c")
	testkit.Equal(t, a.Router.Node(c.Name).Reachable(), false)

	net.Pass(time.Minute)
	net.Link(b, c).Cut = false
	net.Pass(1500 * time.Millisecond)
	expectRoutes(t, a, "/c", "/b 20")
}

func TestANeighbourWhoseFaceClosesIsLostAtOnce(t *testing.T) {
	net := meshtest.New(t)
	a, b, c := threeInARow(net)

	b.Faces.Close(net.Now(), b.FaceTo(c))
	net.Pass(200 * time.Millisecond)
	expectRoutes(t, a, "/c")
}

func TestAListenerReportsItsCallerAndForgetsItAfterTenMinutes(t *testing.T) {
	net := meshtest.New(t)
	a, b, _ := threeInARow(net)
	heard := listen(b)
	net.Pass(3 * second)
	testkit.Equal(t, heard.caller, a.Name)

	a.Crash()
	net.Pass(11 * time.Minute)
	sent := b.FaceTo(a).Counters.OutBytes
	net.Pass(time.Minute)
	testkit.Equal(t, b.FaceTo(a).Counters.OutBytes, sent)
}

func TestALinkThatNeitherEndWantsIsSoonGivenUp(t *testing.T) {
	net := meshtest.New(t)
	a, b, c := threeInARow(net)
	net.Connect(a, c)
	net.Pass(time.Minute)
	a.Router.Peer(net.Now(), a.FaceTo(b).ID(), false)
	net.Pass(20 * second)
	expectRoutes(t, a, "/b", "/c 20")
	expectRoutes(t, b, "/a", "/c 20")
	sent := net.Link(a, b).Bytes
	net.Pass(time.Minute)
	testkit.Equal(t, net.Link(a, b).Bytes, sent)
}

func TestALostNeighbourIsProbedFasterInAHurry(t *testing.T) {
	net := meshtest.New(t)
	a, b, _ := threeInARow(net)
	net.Link(a, b).Cut = true
	net.Pass(20 * second)
	probesInTenSeconds := func() uint64 {
		before := a.FaceTo(b).Counters.Out[ndn.KindInterest]
		net.Pass(10 * second)
		return a.FaceTo(b).Counters.Out[ndn.KindInterest] - before
	}
	testkit.Equal(t, probesInTenSeconds() <= 12, true)

	listen(a).hurry = true
	a.Router.Probe(net.Now())
	testkit.Equal(t, probesInTenSeconds() >= 25, true)
}

func TestARouteThatMightLoopIsUsedOnlyAfterARenewal(t *testing.T) {
	net := meshtest.New(t)
	ring := relays(net, "abcde")
	a, b := ring[0], ring[1]
	net.Row(append(ring, a)...)
	net.Pass(2 * second)
	expectRoutes(t, a, "/b", "/b 10")

	a.Asked = nil
	net.Link(a, b).Cut = true
	passWithoutLoops(net, 15*second, ring)
	expectRoutes(t, a, "/b", "/e 40")
	testkit.Equal(t, a.Calls("renew") > 0, true)
}

func TestRoutesToANodeThatHasDiedDoNotCountToInfinity(t *testing.T) {
	net := meshtest.New(t)
	nodes := relays(net, "abcd")
	a, b, c, d := nodes[0], nodes[1], nodes[2], nodes[3]
	net.Row(d, a, b, c, a) // a triangle, with /d hanging from it
	net.Pass(2 * second)

	d.Crash()
	passWithoutLoops(net, 11*second, nodes)
	for _, n := range nodes[:3] {
		expectRoutes(t, n, "/d")
	}
}

func TestRoutesNeverLoopWhileLinksComeAndGo(t *testing.T) {
	net := meshtest.New(t)
	nodes := relays(net, "abcdef")
	var links []*meshtest.Link
	for i, n := range nodes {
		links = append(links, net.Connect(n, nodes[(i+1)%6]))
	}
	links = append(links, net.Connect(nodes[0], nodes[3]), net.Connect(nodes[1], nodes[4]))
	for i, link := range links {
		link.Cut = true
		links[(i+3)%len(links)].Delay = 150 * time.Millisecond
		passWithoutLoops(net, 12*second, nodes)
		link.Cut = false
	}
	passWithoutLoops(net, 5*second, nodes)
	for _, n := range nodes[1:] {
		testkit.Equal(t, nodes[0].Router.Node(n.Name).Reachable(), true)
	}
}

func TestTwoGoodHopsArePreferredToALossyOne(t *testing.T) {
	net := meshtest.New(t)
	a, b, c := threeInARow(net)
	net.Connect(a, c).Loss = 0.5
	net.Pass(5 * time.Minute)
	testkit.Equal(t, a.Router.NameOn(a.Router.Node(c.Name).NextHops[0].Face), b.Name)
}

func TestWhatANodeSaidBeforeARestartIsVoid(t *testing.T) {
	net := meshtest.New(t)
	a, _, c := threeInARow(net)
	wear(c, "/alice/hr", 1)
	net.Pass(second)

	c.Restart()
	net.Pass(5 * second)
	expectRoutes(t, a, "/alice/hr")
	expectRoutes(t, a, "/c", "/b 20")
	testkit.Equal(t, a.Router.Node(c.Name).Incarnation, c.Router.Self().Incarnation)
}

func TestARouteTellsOfWeakBatteriesOnTheWay(t *testing.T) {
	net := meshtest.New(t)
	a, b, c := threeInARow(net)

	b.Router.SetInfo(net.Now(), routing.Info{Role: "cognitive", Collects: true, Battery: new(25)})
	b.Router.SetPolicy(net.Now(), []byte("a policy"))
	net.Pass(second)
	testkit.Equal(t, a.Router.Node(c.Name).NextHops[0].Drain, 70)
	testkit.Equal(t, string(c.Router.Node(b.Name).Policy()), "a policy")
}

func TestClaimsListTheLiveProducersWithinReach(t *testing.T) {
	net := meshtest.New(t)
	a, b, c := threeInARow(net)
	stream := ndn.MustName("/alice/hr")
	heard := listen(a)

	wear(c, "/alice/hr", 7)
	net.Pass(second)
	testkit.Equal(t, heard.claims, []string{"/c 7"})

	wear(a, "/alice/hr", 3)
	c.Registry.Advance(stream, 8)
	net.Pass(second)
	testkit.Equal(t, heard.claims, []string{"/a 3", "/c 8"})

	net.Link(b, c).Cut = true
	net.Pass(11 * second)
	testkit.Equal(t, heard.claims, []string{"/a 3"})
}

// expectTwins checks that exactly one of two nodes has taken an alias, and that a third can reach both.
func expectTwins(t *testing.T, observer, first, second *meshtest.Node) {
	t.Helper()
	names := []ndn.Name{first.Router.Self().Name, second.Router.Self().Name}
	slices.SortFunc(names, ndn.Name.Compare)
	testkit.Equal(t, names[0], first.Name)
	testkit.Contains(t, names[1].String(), first.Name.String()+"/32=twin-")
	testkit.Equal(t, rpc.GivenName(names[1]), first.Name)

	groups := observer.Router.Twins()
	testkit.Equal(t, len(groups), 1)
	testkit.Equal(t, []ndn.Name{groups[0][0].Name, groups[0][1].Name}, names)
}

func TestOfTwoNeighboursWithOneNameOneTakesAnAlias(t *testing.T) {
	net := meshtest.New(t)
	nodes := relays(net, "aab")
	net.Row(nodes...)
	net.Pass(5 * second)
	expectTwins(t, nodes[2], nodes[0], nodes[1])
}

func TestOfTwoDistantNodesWithOneNameOneTakesAnAlias(t *testing.T) {
	net := meshtest.New(t)
	nodes := relays(net, "abca")
	net.Row(nodes...)
	wear(nodes[0], "/left", 1)
	wear(nodes[3], "/right", 1)
	net.Pass(10 * second)

	expectTwins(t, nodes[1], nodes[0], nodes[3])
	expectRoutes(t, nodes[0], "/right", "/b 30")
	expectRoutes(t, nodes[3], "/left", "/c 30")
}
