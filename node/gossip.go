package node

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/mesh/gossip"
	"github.com/soma-ndn/soma/wban/mesh/members"
)

// statusEvery is how often the gossip is told of the battery and the holdings.
const statusEvery = 3 * time.Second

// gossiping runs the node's member of the gossip, and makes the other members into peers.
type gossiping struct {
	node  *Node
	bind  netip.AddrPort
	seeds []string

	// These are used only by startGossip and afterwards by maintain, so they need no lock.
	status     gossip.Status
	advertised netip.Addr
	leave      func() // ends the member, and waits for that

	// These are used with the node's lock held. Only start and maintain change member.
	member *gossip.Gossip // nil between one member's end and the next one's start
	known  []string
	peers  map[netip.AddrPort]uint64 // the faces of live members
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
	n.every(statusEvery, s.maintain)
	return nil
}

// start joins the gossip as a new member, which the others reach at an address.
func (s *gossiping) start(advertised netip.Addr) (err error) {
	n := s.node
	config := gossip.Config{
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
		config.Status = s.status
		config.Known = slices.Clone(s.known)
		if n.keys != nil {
			config.Guard = &trust.Guard{Ledger: n.keys.guard.Clone(), Self: n.keys.guard.Self, Wall: func(mono.Time) time.Time { return time.Now() }}
		}
	})
	if err != nil {
		return err
	}
	member, err := gossip.Start(config)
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

// maintain tells the others of the node's status, and starts again at another address if
// the host has lost the one that it advertised, or has gained a better one.
func (s *gossiping) maintain() {
	n := s.node
	var alone bool
	n.withLock(func(mono.Time) {
		s.status.Battery = n.battery
		s.status.Digest = n.lock.core.Mesh.Catalog.Digest()
		alone = len(s.peers) == 0
	})
	best := s.advertised
	if s.bind.Addr().IsUnspecified() && (alone || !gossip.HostHas(s.advertised)) {
		best = gossip.ChooseAddress(n.life, s.bind.Addr(), s.seeds)
	}
	if s.member != nil {
		if best == s.advertised || best.IsLoopback() { // An interface that is down may come back with the same address.
			s.member.Update(s.status)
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

// update makes each live member a peer, and drops the peers whose members have gone. It saves the
// known addresses, so that the node can rejoin after a restart. It is called with the node's lock held.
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
	gone := s.peers
	s.peers = map[netip.AddrPort]uint64{}
	for _, m := range heard {
		live = append(live, members.Gossiper{Name: m.Name, Address: m.Address.String(), Role: m.Role, Battery: m.Battery, Digest: m.Digest})
		if m.Self {
			continue
		}
		at := netip.AddrPortFrom(m.Address.Addr(), m.Port)
		f, err := s.node.network.onDemandFace(now, face.Endpoint{Protocol: "udp", Addr: at})
		if err != nil {
			s.node.host.Log.Warn("cannot reach a member of the gossip", "address", at, "error", err)
			continue
		}
		s.peers[at] = f.ID()
		if gone[at] != f.ID() {
			c.Mesh.Router.Peer(now, f.ID(), true)
		}
		delete(gone, at)
	}
	for _, id := range gone {
		if c.Faces.Get(id) != nil && !slices.Contains(s.node.peers, id) {
			c.Mesh.Router.Peer(now, id, false)
			c.Mesh.Router.Lose(now, id, false)
		}
	}
	c.Mesh.OnGossip(now, live)
}
