package keysync_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/mesh/keysync"
	"github.com/soma-ndn/soma/wban/mesh/meshtest"
)

// add starts a node with key sync for each letter, named /a, /b and so on.
func add(net *meshtest.Network, letters string) (nodes []*meshtest.Node) {
	for _, letter := range letters {
		nodes = append(nodes, net.Add("/"+string(letter), meshtest.Relay, func(n *meshtest.Node) {
			sync := keysync.New(n.Guard, n.Port, n.Router.NameOn, rand.New(rand.NewPCG(1, uint64(letter))))
			n.Faces.OnLink = func(now mono.Time, f *face.Face) {
				sync.OnLink(now, f)
				n.Router.Greet(now, f.ID())
			}
			n.Drive(sync)
		}))
	}
	return nodes
}

// enrolAt makes some sensors' keys, one a second, and tells only one node of them.
func enrolAt(net *meshtest.Network, n *meshtest.Node, count int) (last *trust.Identity) {
	for i := range count {
		holder := n.Name.Append(ndn.Generic(fmt.Sprint("sensor", i)))
		key, err := net.Authority.Enrol(meshtest.Wall(net.Now()), holder, trust.Terms{Kind: trust.Sensor, Prefixes: []ndn.Name{holder}})
		testkit.Check(net, err)
		testkit.Check(net, n.Guard.Learn(net.Now(), key.Wire))
		net.Pass(time.Second)
		last = key
	}
	return last
}

func expectStatements(t *testing.T, count int, nodes []*meshtest.Node) {
	t.Helper()
	for _, n := range nodes {
		testkit.Equal(t, len(n.Guard.All()), count)
		testkit.Equal(t, n.Guard.Digest(), nodes[0].Guard.Digest())
	}
}

func TestACertificateAndItsRevocationSpreadFromLinkToLink(t *testing.T) {
	net := meshtest.New(t).UseKeys()
	nodes := add(net, "abc")
	net.Row(nodes...)
	net.Pass(2 * time.Second)
	key := enrolAt(net, nodes[0], 1)
	testkit.Check(t, nodes[2].Guard.Active(net.Now(), key.Statement))
	expectStatements(t, 4, nodes)

	revocation, err := net.Authority.Revoke(meshtest.Wall(net.Now()), key.Key)
	testkit.Check(t, err)
	testkit.Check(t, nodes[2].Guard.Learn(net.Now(), revocation.Wire))
	net.Pass(time.Second)
	testkit.Equal(t, nodes[0].Guard.KeyStatus(key.Statement, time.Time{}), trust.Revoked)

	net.Pass(10 * time.Second)
	nodes[1].Asked = nil
	net.Pass(time.Hour)
	testkit.Equal(t, nodes[1].Calls("keys"), 0)
}

func TestLedgersThatHaveGrownApartAreMergedDespiteLoss(t *testing.T) {
	net := meshtest.New(t).UseKeys()
	nodes := add(net, "ab")
	enrolAt(net, nodes[0], 40)
	enrolAt(net, nodes[1], 40)

	net.Connect(nodes[0], nodes[1]).Loss = 0.1
	net.Pass(5 * time.Minute)
	expectStatements(t, 82, nodes)
}

func TestNodesOnARadioCatchUpInSmallPages(t *testing.T) {
	net := meshtest.New(t).UseKeys()
	nodes := add(net, "abcd")
	enrolAt(net, nodes[0], 20)

	net.Row(nodes...)
	for i, n := range nodes[1:] {
		for _, f := range []*face.Face{n.FaceTo(nodes[i]), nodes[i].FaceTo(n)} {
			f.Radio, f.Air = true, new(face.Air)
		}
	}
	net.Pass(time.Minute)
	expectStatements(t, 24, nodes)
	testkit.Equal(t, nodes[3].Calls("keys") > 3, true)
}

func TestARunOfStatementsDoesNotCostEachPairOfNeighboursACallForEach(t *testing.T) {
	net := meshtest.New(t).UseKeys()
	nodes := add(net, "abcdefghijklmnop")
	for i, n := range nodes {
		for _, earlier := range nodes[:i] {
			net.Connect(n, earlier)
		}
	}
	net.Pass(5 * time.Second)
	for _, n := range nodes {
		n.Asked = nil
	}

	for _, n := range nodes {
		holder := n.Name.Append(ndn.Generic("sensor"))
		enrolled, err := net.Authority.Enrol(meshtest.Wall(net.Now()), holder, trust.Terms{Kind: trust.Sensor, Prefixes: []ndn.Name{holder}})
		testkit.Check(t, err)
		testkit.Check(t, n.Guard.Learn(net.Now(), enrolled.Wire))
		net.Pass(50 * time.Millisecond)
	}
	net.Pass(time.Second)
	expectStatements(t, 2*len(nodes), nodes)

	calls := 0
	for _, n := range nodes {
		calls += n.Calls("keys")
	}
	if pairs := len(nodes) * (len(nodes) - 1) / 2; calls > pairs*len(nodes)/2 {
		t.Errorf("%d statements took %d calls between %d pairs", len(nodes), calls, pairs)
	}
}
