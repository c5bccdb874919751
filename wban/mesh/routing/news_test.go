package routing_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/mesh/meshtest"
)

// star returns a hub and so many leaves, once they have settled.
func star(net *meshtest.Network, count int) (hub *meshtest.Node, leaves []*meshtest.Node) {
	hub = net.Add("/hub", meshtest.Relay, func(*meshtest.Node) {})
	for i := range count {
		leaf := net.Add(fmt.Sprint("/leaf", i), meshtest.Relay, func(*meshtest.Node) {})
		net.Connect(leaf, hub)
		leaves = append(leaves, leaf)
	}
	net.Pass(20 * second)
	return hub, leaves
}

// beaconsSent counts those from one node to another, which must be its only neighbour.
func beaconsSent(from, to *meshtest.Node) int {
	return int(from.FaceTo(to).Counters.Out[ndn.KindInterest]) - from.Calls("routes")
}

func TestAChangeThatHasBeenPulledIsNotAnnouncedAgain(t *testing.T) {
	net := meshtest.New(t)
	hub, leaves := star(net, 1)
	before := beaconsSent(hub, leaves[0])
	wear(hub, "/alice/hr", 1)
	net.Pass(100 * time.Millisecond)
	expectRoutes(t, leaves[0], "/alice/hr", "/hub 10")
	net.Pass(2 * second)
	testkit.Equal(t, beaconsSent(hub, leaves[0])-before <= 2, true) // One may be a regular beacon.
}

func TestAChangeIsAnnouncedAgainIfItsBeaconIsLost(t *testing.T) {
	net := meshtest.New(t)
	hub, leaves := star(net, 1)
	net.Link(hub, leaves[0]).Cut = true
	wear(hub, "/alice/hr", 1)
	net.Pass(200 * time.Millisecond)
	net.Link(hub, leaves[0]).Cut = false
	net.Pass(300 * time.Millisecond)
	expectRoutes(t, leaves[0], "/alice/hr", "/hub 10")
}

func TestALargeMeshSendsChangesTogether(t *testing.T) {
	net := meshtest.New(t)
	hub, leaves := star(net, 49)
	before := beaconsSent(leaves[0], hub)
	for i := range 50 {
		wear(leaves[0], fmt.Sprint("/alice/signal", i), 1)
		net.Pass(20 * time.Millisecond)
	}
	testkit.Equal(t, beaconsSent(leaves[0], hub)-before <= 11, true)
	net.Pass(300 * time.Millisecond)
	expectRoutes(t, leaves[1], "/alice/signal49", "/hub 20")
}

func TestALargeMeshHearsOfABatteryInStepsButOfALowOneAtOnce(t *testing.T) {
	for _, c := range []struct {
		leaves        int
		charges, told []int
	}{
		{1, []int{19, 18, 17}, []int{19, 18, 17}},
		{50, []int{29, 28, 27, 26, 20, 17, 16, 15}, []int{29, 29, 29, 26, 20, 17, 17, 15}},
	} {
		net := meshtest.New(t)
		hub, leaves := star(net, c.leaves)
		var told []int
		for _, charge := range c.charges {
			info := leaves[0].Router.Self().Info
			info.Battery = &charge
			leaves[0].Router.SetInfo(net.Now(), info)
			net.Pass(second)
			testkit.Equal(t, *leaves[0].Router.Self().Info.Battery, charge)
			told = append(told, *hub.Router.Node(leaves[0].Name).Info.Battery)
		}
		testkit.Equal(t, told, c.told)
	}
}

func TestPeersThatShareTheSourceOfAChangeDoNotHurryItToEachOther(t *testing.T) {
	net := meshtest.New(t)
	hub, leaves := star(net, 2)
	net.Connect(leaves[0], leaves[1])
	net.Pass(20 * second)
	interests := func() uint64 { return leaves[0].FaceTo(leaves[1]).Counters.Out[ndn.KindInterest] }
	before := interests()
	for i := range 20 {
		wear(hub, fmt.Sprint("/alice/signal", i), 1)
		net.Pass(100 * time.Millisecond)
	}
	expectRoutes(t, leaves[0], "/alice/signal19", "/hub 10")
	testkit.Equal(t, interests()-before <= 2, true) // There may have been a regular beacon, and a pull.
}
