package node

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/mesh/gossip"
	"github.com/soma-ndn/soma/wban/mesh/members"
	"github.com/soma-ndn/soma/wban/mesh/overlay"
)

// maintainEvery is how often the node checks its peers among the members, and the address that it advertises.
const maintainEvery = 3 * time.Second

// gossiping runs the node's member of the gossip, and makes a few of the other members into peers.
type gossiping struct {
	node  *Node
	bind  netip.AddrPort
	seeds []string

	// These are used only by startGossip and afterwards by maintain, so they need no lock.
	status     gossip.Status
	advertised netip.Addr
	leave      func() // ends the member, and waits for that

	// These are used with the node's lock held. Only start and maintain change member.
	member  *gossip.Gossip // nil between one member's end and the next one's start
	known   []string
	others  map[netip.AddrPort]bool // the UDP addresses of the other live members
	overlay overlay.Overlay
	peers   map[netip.AddrPort]uint64 // the faces of the members that the overlay has chosen, or 0 where none could be made
}

func (n *Node) startGossip(ctx context.Context) error {
	endpoints, err := n.config.Gossip.Resolve(ctx)
	if err != nil {
		return err
	}
	s := &gossiping{
		node: n, bind: endpoints[0].Addr, seeds: n.config.Join, known: n.knownGossipers,
		status: gossip.Status{Name: n.config.Name, Role: string(n.config.Role)},
	}
	if n.keys != nil {
		n.withLock(func(mono.Time) { n.keys.guard.OnChange(s.rekey) })
	}
	if err := s.start(gossip.ChooseAddress(ctx, s.bind.Addr(), s.seeds)); err != nil {
		return err
	}
	n.every(maintainEvery, s.maintain)
	return nil
}

// start joins the gossip as a new member, which the others reach at an address.
func (s *gossiping) start(advertised netip.Addr) (err error) {
	n := s.node
	settings := gossip.Config{
		Bind: s.bind, Advertise: advertised, Seeds: s.seeds,
		OnChange: func(members []gossip.Member, known []string) {
			n.withLock(func(now mono.Time) { s.update(now, members, known) })
		},
	}
	listenAt := s.bind.Addr()
	if listenAt.IsUnspecified() { // The gossip's wildcard covers both families, but a UDP listener's covers only one.
		listenAt = unspecifiedLike(advertised)
	}
	n.withLock(func(mono.Time) {
		s.status.Port, err = n.network.portAt(listenAt)
		settings.Status = s.status
		settings.Known = slices.Clone(s.known)
		if n.keys != nil {
			settings.Guard = &trust.Guard{Ledger: n.keys.guard.Clone(), Self: n.keys.guard.Self, Wall: func(mono.Time) time.Time { return time.Now() }}
		}
	})
	if err != nil {
		return err
	}
	member, err := gossip.Start(settings)
	if err != nil {
		return err
	}
	n.withLock(func(now mono.Time) {
		s.member = member
		if n.keys != nil {
			s.rekey(now, n.keys.guard.All())
		}
	})
	n.host.Log.Info("gossiping", "address", member.Address())
	left := make(chan struct{})
	n.run(member, func() {
		defer close(left)
		member.Serve()
	})
	s.advertised = advertised
	s.leave = func() {
		n.withLock(func(mono.Time) { s.member = nil })
		_ = member.Close() // Closing a member never fails.
		<-left
	}
	return nil
}

// rekey passes new statements, and the node's present key, to the member. It is called with the node's lock held.
func (s *gossiping) rekey(_ mono.Time, added []*trust.Statement) {
	if s.member != nil {
		s.member.Rekey(s.node.keys.guard.Self, added)
	}
}

// maintain replaces the peers that have fallen silent. It starts again at another address if
// the host has lost the one that it advertised, or has gained a better one.
func (s *gossiping) maintain() {
	n := s.node
	var alone bool
	n.withLock(func(now mono.Time) {
		s.choosePeers(now)
		alone = len(s.others) == 0
	})
	best := s.advertised
	if s.bind.Addr().IsUnspecified() && (alone || !gossip.HostHas(s.advertised)) {
		best = gossip.ChooseAddress(n.life, s.bind.Addr(), s.seeds)
	}
	if s.member != nil {
		if best == s.advertised || best.IsLoopback() { // An interface that is down may come back with the same address.
			return
		}
		s.leave()
	}
	if n.life.Err() != nil {
		return
	}
	if err := s.start(best); err != nil {
		n.host.Log.Error("cannot gossip; still trying", "error", err)
	}
}

// update takes in the live members. It saves the known addresses, so that the node can rejoin after a restart.
// It is called with the node's lock held.
func (s *gossiping) update(now mono.Time, heard []gossip.Member, known []string) {
	c := s.node.lock.core
	if s.node.life.Err() != nil {
		return
	}
	if !slices.Equal(known, s.known) {
		s.known = known
		c.Journal.Put(now, journal.Meta.Key(journal.MetaGossip), journal.Encode(known))
	}
	var live []members.Gossiper
	var self overlay.Member
	var others []overlay.Member
	gone := s.others
	s.others = map[netip.AddrPort]bool{}
	for _, m := range heard {
		live = append(live, members.Gossiper{Name: m.Name, Address: m.Address.String(), Role: m.Role})
		member := overlay.Member{Name: m.Name, Address: netip.AddrPortFrom(m.Address.Addr(), m.Port), Gateway: m.Role == string(config.Gateway)}
		if m.Self {
			self = member
			continue
		}
		others = append(others, member)
		s.others[member.Address] = true
		delete(gone, member.Address)
	}
	for at := range gone {
		if f := c.Faces.Find(udpEndpoint(at).String()); f != nil && !s.isConfigured(f.ID()) {
			c.Mesh.Router.Lose(now, f.ID(), false)
		}
	}
	s.overlay.SetMembers(self, others)
	s.choosePeers(now)
	c.Mesh.OnGossip(live)
}

// choosePeers makes peers of the members that the overlay chooses, and lets go of those that it no longer does.
// It is called with the node's lock held.
func (s *gossiping) choosePeers(now mono.Time) {
	if s.node.life.Err() != nil {
		return
	}
	router := s.node.lock.core.Mesh.Router
	before := s.peers
	s.peers = map[netip.AddrPort]uint64{}
	for _, at := range s.overlay.Choose(now, func(at netip.AddrPort) bool { return router.NameOn(before[at]) != nil }) {
		f, err := s.node.network.onDemandFace(now, udpEndpoint(at))
		id, wasChosen := before[at]
		if err != nil {
			if !wasChosen {
				s.node.host.Log.Warn("cannot reach a member of the gossip", "address", at, "error", err)
			}
			s.peers[at] = 0
			continue
		}
		s.peers[at] = f.ID()
		if id != f.ID() {
			router.Peer(now, f.ID(), true)
		}
	}
	for at, id := range before {
		if _, kept := s.peers[at]; !kept && s.node.host.Faces.Get(id) != nil && !s.isConfigured(id) {
			router.Peer(now, id, false)
		}
	}
}

// isConfigured reports whether a face leads to a peer from the node's configuration, which the gossip must leave alone.
func (s *gossiping) isConfigured(id uint64) bool { return slices.Contains(s.node.peers, id) }

func udpEndpoint(at netip.AddrPort) face.Endpoint { return face.Endpoint{Protocol: "udp", Addr: at} }
