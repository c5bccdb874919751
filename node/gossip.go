package node

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/internal/cs/disk"
	"github.com/soma-ndn/soma/internal/trust"
	"github.com/soma-ndn/soma/internal/wban/gossip"
	"github.com/soma-ndn/soma/internal/wban/mesh"
	"github.com/soma-ndn/soma/ndn/mono"
)

// statusEvery is how often the gossip is told of the battery and the holdings.
const statusEvery = 3 * time.Second

// gossiping makes the gossip's members into peers. It is used inside the gate.
type gossiping struct {
	node  *Node
	known []string
	peers map[netip.AddrPort]uint64 // the faces of live members
}

func (n *Node) startGossip(ctx context.Context) error {
	endpoints, err := n.config.Gossip.Resolve(ctx)
	if err != nil {
		return err
	}
	bind, state := endpoints[0].Addr, &gossiping{node: n, known: n.knownGossipers, peers: map[netip.AddrPort]uint64{}}
	status := gossip.Status{Name: n.config.Name, Role: string(n.config.Role)}
	var guard *trust.Guard
	n.asOwner(func(mono.Time) {
		if status.Port, err = n.network.portAt(bind.Addr()); n.keys != nil {
			guard = &trust.Guard{Ledger: n.keys.guard.Clone(), Self: n.keys.guard.Self, Wall: func(mono.Time) time.Time { return time.Now() }}
		}
	})
	if err != nil {
		return err
	}
	g, err := gossip.Start(gossip.Config{
		Bind: bind, Seeds: n.config.Join, Known: slices.Clone(state.known), Status: status, Guard: guard,
		OnChange: func(members []gossip.Member, known []string) {
			n.asOwner(func(now mono.Time) { state.update(now, members, known) })
		},
	})
	if err != nil {
		return err
	}
	if guard != nil {
		n.asOwner(func(mono.Time) {
			own := n.keys.guard
			g.Rekey(own.Self, own.All())
			own.OnChange(func(_ mono.Time, added []*trust.Statement) { g.Rekey(own.Self, added) })
		})
	}
	n.host.Log.Info("gossiping", "address", g.Address())
	n.run(g, g.Serve)
	n.every(statusEvery, func() {
		n.asOwner(func(mono.Time) { status.Battery, status.Digest = n.battery, n.gate.core.Mesh.Digest() })
		g.Update(status)
	})
	return nil
}

func (s *gossiping) update(now mono.Time, members []gossip.Member, known []string) {
	c := s.node.gate.core
	if s.node.life.Err() != nil {
		return
	}
	if !slices.Equal(known, s.known) {
		s.known = known
		c.Journal.Put(now, disk.Meta.Key(disk.MetaGossip), disk.Encode(known))
	}
	var live []mesh.Gossiper
	gone := s.peers
	s.peers = map[netip.AddrPort]uint64{}
	for _, m := range members {
		live = append(live, mesh.Gossiper{Name: m.Name, Address: m.Address.String(), Role: m.Role, Battery: m.Battery, Digest: m.Digest})
		if at := netip.AddrPortFrom(m.Address.Addr(), m.Port); !m.Self {
			f, err := s.node.network.callBack(now, face.Endpoint{Protocol: "udp", Addr: at})
			if err != nil {
				s.node.host.Log.Warn("cannot reach a member of the gossip", "address", at, "error", err)
				continue
			}
			if s.peers[at] = f.ID(); gone[at] != f.ID() {
				c.Mesh.Peer(now, f.ID(), true)
			}
			delete(gone, at)
		}
	}
	for _, id := range gone {
		if f := c.Faces.Get(id); f != nil && !slices.Contains(s.node.peers, id) {
			c.Mesh.Peer(now, id, false)
			c.Mesh.Suspect(now, id)
		}
	}
	c.Mesh.SetGossipers(now, live)
}
