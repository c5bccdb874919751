package overlay_test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/meshtest"
	"github.com/soma-ndn/soma/wban/mesh/overlay"
	"github.com/soma-ndn/soma/wban/mesh/routing"
)

// mesh runs routing over the links that the overlays choose. Its first member is a gateway, and its gossip is instant.
type mesh struct {
	*meshtest.Network
	all, live []*member
	linked    map[[2]*member]bool
	// outages counts the times that a node has lost its route to another.
	outages int
}

type member struct {
	*meshtest.Node
	listing overlay.Member
	overlay overlay.Overlay
	peers   []netip.AddrPort
}

// outageCounter adds to its mesh's outages.
type outageCounter struct {
	meshtest.NopListener
	mesh    *mesh
	reaches map[*routing.Node]bool
}

func (c outageCounter) OnNode(_ mono.Time, n *routing.Node) {
	if c.reaches[n] && !n.Reachable() {
		c.mesh.outages++
	}
	c.reaches[n] = n.Reachable()
}

func newMesh(t *testing.T, size int) *mesh {
	m := &mesh{Network: meshtest.New(t), linked: map[[2]*member]bool{}}
	for range size {
		m.join()
		m.Pass(100 * time.Millisecond)
	}
	m.Pass(30 * time.Second)
	return m
}

func (m *mesh) join() {
	number := len(m.all)
	node := m.Add(fmt.Sprint("/ward/bed", number), meshtest.Collector, func(n *meshtest.Node) {
		n.Listener = outageCounter{mesh: m, reaches: map[*routing.Node]bool{}}
	})
	joiner := &member{Node: node, listing: overlay.Member{Name: node.Name, Address: netip.AddrPortFrom(netip.IPv6Loopback(), uint16(number)), Gateway: number == 0}}
	m.all = append(m.all, joiner)
	m.live = append(m.live, joiner)
	m.gossip()
}

func (m *mesh) kill(victims ...*member) {
	for _, victim := range victims {
		victim.Crash()
	}
	m.live = slices.DeleteFunc(m.live, func(n *member) bool { return slices.Contains(victims, n) })
	m.Pass(10 * time.Second)
	m.gossip()
}

func (m *mesh) gossip() {
	for _, n := range m.live {
		var others []overlay.Member
		for _, other := range m.live {
			if other != n {
				others = append(others, other.listing)
			}
		}
		n.overlay.SetMembers(n.listing, others)
		before := n.peers
		n.peers = n.overlay.Choose(m.Now(), func(at netip.AddrPort) bool { return slices.Contains(m.live, m.all[at.Port()]) })
		for _, at := range slices.Concat(before, n.peers) {
			if wanted := slices.Contains(n.peers, at); wanted != slices.Contains(before, at) {
				m.setPeer(n, m.all[at.Port()], wanted)
			}
		}
	}
}

func (m *mesh) setPeer(n, peer *member, wanted bool) {
	if !m.linked[[2]*member{n, peer}] && !m.linked[[2]*member{peer, n}] {
		m.Connect(n.Node, peer.Node)
		m.linked[[2]*member{n, peer}] = true
	}
	n.Router.Peer(m.Now(), n.FaceTo(peer.Node).ID(), wanted)
}

// interests counts those that all nodes have sent on their links.
func (m *mesh) interests() (count int) {
	for _, n := range m.all {
		for _, f := range n.Faces.All() {
			count += int(f.Counters.Out[ndn.KindInterest])
		}
	}
	return count
}

// hasAllRoutes reports whether each live node reaches exactly the other live ones.
func (m *mesh) hasAllRoutes() bool {
	for _, n := range m.live {
		for _, other := range m.all {
			known := n.Router.Node(other.Name)
			if other != n && (known != nil && known.Reachable()) != slices.Contains(m.live, other) {
				return false
			}
		}
	}
	return true
}

func TestANodeSendsAsLittleInALargeWardAsInASmallOne(t *testing.T) {
	for _, size := range []int{10, 40} {
		m := newMesh(t, size)
		before := m.interests()
		m.Pass(30 * time.Second)
		idle := m.interests() - before
		testkit.Equal(t, idle/size <= 70, true) // A node has three links, whose two ends each send a beacon about every 3 s.

		before, m.outages = m.interests(), 0
		m.join()
		m.Pass(30 * time.Second)
		testkit.Equal(t, m.hasAllRoutes(), true)
		testkit.Equal(t, (m.interests()-before-idle)/size <= 50, true)
		testkit.Equal(t, m.outages <= 4, true) // Only the ends of the two links that were replaced may lose each other for a moment.
	}
}

func TestRoutesOutliveTheGatewayAndMostMembers(t *testing.T) {
	m := newMesh(t, 30)
	m.kill(m.all[0])
	m.Pass(5 * time.Second)
	testkit.Equal(t, m.hasAllRoutes(), true)
	m.kill(m.all[1:20]...)
	m.Pass(5 * time.Second)
	testkit.Equal(t, m.hasAllRoutes(), true)
}
