package placement_test

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/meshtest"
	"github.com/soma-ndn/soma/wban/mesh/placement"
	"github.com/soma-ndn/soma/wban/mesh/routing"
)

type node struct {
	*meshtest.Node
	net     *meshtest.Network
	chooser *placement.Chooser
	changes int
}

type listener struct {
	meshtest.NopListener
	n *node
}

func (l listener) OnNode(now mono.Time, _ *routing.Node) { l.n.chooser.OnNode(now) }

func add(net *meshtest.Network, name string, role meshtest.Role, peers ...*node) *node {
	n := &node{net: net}
	n.Node = net.Add(name, role, func(m *meshtest.Node) {
		n.chooser = placement.NewChooser(placement.Config{Router: m.Router, Faces: m.Faces, OnChange: func(mono.Time) { n.changes++ }})
		m.Listener = listener{n: n}
		m.Drive(n.chooser)
	})
	for _, peer := range peers {
		net.Connect(n.Node, peer.Node)
	}
	return n
}

// choose has a node want some replicas, once it knows the others.
func (n *node) choose(count int) {
	n.net.Pass(3 * time.Second)
	n.chooser.SetCount(n.net.Now(), count)
	n.chooser.Need(n.net.Now())
}

func (n *node) expect(replicas ...string) {
	n.net.Helper()
	n.net.Pass(15 * time.Second)
	var got []string
	for _, name := range n.Router.Self().Info.Replicas {
		got = append(got, ndn.Name(name).String())
	}
	testkit.Equal(n.net, got, replicas)
}

func (n *node) say(change func(*routing.Info)) {
	info := n.Router.Self().Info
	change(&info)
	n.Router.SetInfo(n.net.Now(), info)
}

func TestTheNearestCollectorsAreChosenAndNoGatewayOrRelay(t *testing.T) {
	net := meshtest.New(t)
	chest := add(net, "/chest", meshtest.Relay)
	hub := add(net, "/hub", meshtest.Collector, chest)
	relay := add(net, "/relay", meshtest.Relay, hub)
	add(net, "/gateway", meshtest.Gateway, relay)
	near := add(net, "/near", meshtest.Collector, relay)
	add(net, "/far", meshtest.Collector, near)
	chest.expect()

	chest.choose(2)
	chest.expect("/hub", "/near")
	near.Crash()
	chest.expect("/hub")
}

func TestANodeThatReachesTheGatewayOnlyThroughTheSourceIsChosenLast(t *testing.T) {
	for _, names := range [][2]string{{"/a", "/b"}, {"/b", "/a"}} {
		net := meshtest.New(t)
		hub := add(net, "/hub", meshtest.Collector)
		add(net, names[0], meshtest.Collector, hub)
		add(net, "/gateway", meshtest.Gateway, add(net, names[1], meshtest.Collector, hub))
		hub.choose(1)
		hub.expect(names[1])
	}
}

func TestAReplicaThatSharedACutIsReplacedAfterIt(t *testing.T) {
	net := meshtest.New(t)
	chest := add(net, "/chest", meshtest.Relay)
	hub := add(net, "/hub", meshtest.Relay, chest)
	add(net, "/phone", meshtest.Collector, hub)
	gateway := add(net, "/gateway", meshtest.Gateway, hub)
	add(net, "/station", meshtest.Collector, gateway)
	chest.choose(1)
	chest.expect("/phone")

	net.Link(gateway.Node, hub.Node).Cut = true
	chest.expect("/phone")
	net.Link(gateway.Node, hub.Node).Cut = false
	chest.expect("/station")
}

func TestAReplicaStaysUntilItsBatteryIsLowOrItsDiskIsFull(t *testing.T) {
	net := meshtest.New(t)
	chest := add(net, "/chest", meshtest.Relay)
	a := add(net, "/a", meshtest.Collector, chest)
	chest.choose(1)
	chest.expect("/a")
	b := add(net, "/b", meshtest.Collector, chest)
	a.say(func(i *routing.Info) { i.Battery = new(40) })
	chest.expect("/a")

	a.say(func(i *routing.Info) { i.Battery = new(10) })
	chest.expect("/b")
	a.say(func(i *routing.Info) { i.Battery = new(100) })
	b.say(func(i *routing.Info) { i.DiskLow = true })
	chest.expect("/a")
	testkit.Equal(t, chest.changes, 3)
}

// star is collectors around one relay, which all choose two replicas at the same instant.
func star(net *meshtest.Network, count int) (hubs []*node) {
	centre := add(net, "/switch", meshtest.Relay)
	for i := range count {
		hubs = append(hubs, add(net, fmt.Sprint("/hub", i), meshtest.Collector, centre))
	}
	net.Pass(3 * time.Second)
	for _, hub := range hubs {
		hub.chooser.Need(net.Now())
	}
	net.Pass(time.Minute)
	return hubs
}

func TestEqualsShareTheLoadAndChooseOnce(t *testing.T) {
	load := map[string]int{}
	for _, hub := range star(meshtest.New(t), 40) {
		testkit.Equal(t, hub.changes, 1)
		for _, replica := range hub.Router.Self().Info.Replicas {
			load[string(replica)]++
		}
	}
	testkit.Equal(t, slices.Max(slices.Collect(maps.Values(load))) <= 8, true)
}

func TestAllAgreeOnALostNodesKeepersAndOnlyADeadOneIsReplaced(t *testing.T) {
	net := meshtest.New(t)
	hubs := star(net, 12)
	source, alive := hubs[0], hubs[1:]
	source.Crash()
	var before []string
	for _, name := range source.Router.Self().Info.Replicas {
		before = append(before, ndn.Name(name).String())
	}
	for kept := 2; len(alive) > 1; kept = 1 {
		net.Pass(15 * time.Second)
		keepers := alive[0].keepersOf(source)
		for _, n := range alive {
			testkit.Equal(t, n.keepersOf(source), keepers)
		}
		testkit.Equal(t, len(keepers), 2)
		testkit.Equal(t, len(slices.DeleteFunc(before, func(name string) bool { return !slices.Contains(keepers, name) })), kept)

		at := slices.IndexFunc(alive, func(n *node) bool { return n.Name.String() == keepers[0] })
		alive[at].Crash()
		alive = slices.Delete(alive, at, at+1)
		before = keepers
	}
}

func (n *node) keepersOf(source *node) (names []string) {
	for _, keeper := range placement.Keepers(n.Router, n.Router.Node(source.Name)) {
		names = append(names, keeper.Name.String())
	}
	return names
}
