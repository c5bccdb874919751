// Package overlay chooses which members of the gossip a node takes as its peers. Routing costs every
// link its beacons and a copy of each change, so a node links to a few members and not to all.
//
// A hash of their names puts the members in order round a ring, and each links to the next. One ring
// connects them all, and a member that joins or leaves changes only the links beside it. A second ring
// in another order makes every path short, as in Law and Siu's expander networks. Each member also
// links to the gateways, where its readings and alarms go.
//
// A link serves both ways, so a member has about four on the rings. Members need not agree on who is alive:
// one that is missing from a list only makes that node's link skip it.
//
// The package is logic, and is not safe for concurrent use.
package overlay

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	rings = 2
	// maxGateways bounds the gateways that a node links to directly. It reaches any others through those.
	maxGateways = 4
	// A peer that is not heard once it has had answerTime is silent, and the next member on its ring is taken
	// as well, up to maxPerRing. That mends a ring before the gossip has noticed a death, and where a firewall
	// lets gossip through but not beacons.
	answerTime = 5 * time.Second
	maxPerRing = 8
	// A peer that has gone from the gossip is kept for keepGone, so that its beacons restore the link as soon
	// as a cut heals. At most maxGone are kept.
	keepGone = 10 * time.Minute
	maxGone  = 8
	// MaxPeers is the most peers that a node chooses.
	MaxPeers = maxGateways + rings*maxPerRing + maxGone
)

// Member is another node in the gossip.
type Member struct {
	Name ndn.Name
	// Address is that of its UDP listener. It tells apart two members that were given one name.
	Address netip.AddrPort
	Gateway bool
}

// placed is a member with its position on each ring.
type placed struct {
	Member
	positions [rings]uint64
}

func place(m Member) placed {
	p := placed{Member: m}
	hash := sha256.Sum256(m.Name)
	for ring := range rings {
		p.positions[ring] = binary.BigEndian.Uint64(hash[8*ring:])
	}
	return p
}

// compareOn orders two members along a ring.
func compareOn(ring int, a, b placed) int {
	if order := cmp.Compare(a.positions[ring], b.positions[ring]); order != 0 {
		return order
	}
	return a.Address.Compare(b.Address)
}

// peer is a member that has been chosen.
type peer struct {
	Member
	chosenAt mono.Time
	// listedAt is when Choose last found it among the live members.
	listedAt mono.Time
}

// Overlay is one node's choice of peers. The zero value has no members.
type Overlay struct {
	// successors has the other members in the order in which they follow this node, for each ring.
	successors [rings][]placed
	peers      []peer
}

// SetMembers replaces the live members. Choose must follow.
func (o *Overlay) SetMembers(self Member, others []Member) {
	var all []placed
	for _, m := range others {
		all = append(all, place(m))
	}
	for ring := range rings {
		compare := func(a, b placed) int { return compareOn(ring, a, b) }
		slices.SortFunc(all, compare)
		own, _ := slices.BinarySearchFunc(all, place(self), compare)
		o.successors[ring] = slices.Concat(all[own:], all[:own])
	}
}

// Choose returns the addresses of the peers that the node should now have. Hears reports whether beacons are
// coming from a peer. Call it every few seconds, so that it notices the peers that have fallen silent.
func (o *Overlay) Choose(now mono.Time, hears func(netip.AddrPort) bool) (addresses []netip.AddrPort) {
	var chosen []peer
	for _, m := range o.successors[0] {
		if m.Gateway && len(chosen) < maxGateways {
			chosen = append(chosen, o.peerFor(now, m.Member))
		}
	}
	for _, successors := range o.successors {
		for _, m := range successors[:min(len(successors), maxPerRing)] {
			p := o.peerFor(now, m.Member)
			if indexOf(chosen, p.Address) < 0 {
				chosen = append(chosen, p)
			}
			if hears(p.Address) || now.Sub(p.chosenAt) < answerTime {
				break
			}
		}
	}
	o.peers = slices.Concat(chosen, o.gone(now))
	for _, p := range o.peers {
		addresses = append(addresses, p.Address)
	}
	return addresses
}

// peerFor returns a live member as a peer. One that is a peer already keeps the time at which it was chosen.
func (o *Overlay) peerFor(now mono.Time, m Member) peer {
	p := peer{Member: m, chosenAt: now, listedAt: now}
	if at := indexOf(o.peers, m.Address); at >= 0 {
		p.chosenAt = o.peers[at].chosenAt
	}
	return p
}

// gone returns the peers that have left the gossip, and are still to be kept. One whose name or address a live
// member now has is not coming back. Gateways come first, and then the peers of longest standing, because
// a node that is cut off goes on choosing new ones until the gossip has given up on them all.
func (o *Overlay) gone(now mono.Time) (kept []peer) {
	for _, p := range o.peers {
		isLive := slices.ContainsFunc(o.successors[0], func(m placed) bool { return m.Address == p.Address || m.Name.Equal(p.Name) })
		if !isLive && now.Sub(p.listedAt) < keepGone {
			kept = append(kept, p)
		}
	}
	slices.SortStableFunc(kept, func(a, b peer) int {
		switch {
		case a.Gateway == b.Gateway:
			return cmp.Compare(a.chosenAt, b.chosenAt)
		case a.Gateway:
			return -1
		}
		return 1
	})
	return kept[:min(len(kept), maxGone)]
}

func indexOf(peers []peer, address netip.AddrPort) int {
	return slices.IndexFunc(peers, func(p peer) bool { return p.Address == address })
}
