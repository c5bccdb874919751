package orders

import (
	"maps"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

// This file decides who is owed what. Each neighbour is owed every order, and each gateway every receipt. A receipt
// is owed to the neighbours too while its order's gateway lacks it and is out of reach, since one of them may be carried there.
// What a peer has been given holds until it restarts. So a node that comes back is offered only what has changed meanwhile.

// reviewAfter lets changes of routes that come together be handled together.
const reviewAfter = 20 * time.Millisecond

// peer is one run of a node that is owed something, or has been.
type peer struct {
	node        *routing.Node
	incarnation uint64
	// These are set once it has been a neighbour, and once it has been known as a gateway.
	isNeighbour, isGateway bool
	// owed has the entries that it is not known to have. Each of them is in one of the lists below, or in a call.
	owed map[*entry]bool
	// queue has those to offer, with the newest last. It has asked for the wanted ones, and was not ready for the deferred ones.
	queue, wanted, deferred []*entry
	// carried has the undelivered receipts that it has been owed.
	carried map[*entry]bool
	// isGreeted is set once it has answered a call.
	isGreeted bool
	isCalled  bool
	// It is not called before callAt, and the deferred entries wait for retryAt. The pause after a setback doubles.
	callAt, retryAt mono.Time
	pause           time.Duration
}

func (p *peer) owe(e *entry) {
	if !p.owed[e] {
		p.owed[e] = true
		p.queue = append(p.queue, e)
	}
}

// OnNode must hear of each change to another node.
func (b *Book) OnNode(now mono.Time, n *routing.Node) {
	b.enlist(now, n.Name)
	b.reviewSoon(now)
}

// OnKeys must hear of new certificates, since a peer may have refused something only for want of one.
func (b *Book) OnKeys(now mono.Time) {
	for _, p := range b.spread.peers {
		if len(p.deferred) > 0 {
			p.retryAt = min(p.retryAt, now.Add(radioPause))
			b.spread.due = now
		}
	}
}

// reviewSoon does nothing in a network that has no orders, which therefore spends nothing on them.
func (b *Book) reviewSoon(now mono.Time) {
	if len(b.entries) > 0 {
		b.spread.reviewAt = min(b.spread.reviewAt, now.Add(reviewAfter))
	}
}

// passOn makes a new entry owed to the peers that there are. The review finds any others.
func (b *Book) passOn(now mono.Time, e *entry) {
	for _, p := range b.spread.peers {
		if e.Order != nil && p.isNeighbour || e.Receipt != nil && p.isGateway {
			p.owe(e)
		}
	}
	b.reviewSoon(now)
}

// needsCarrying reports whether a receipt is owed to the neighbours.
func (b *Book) needsCarrying(e *entry) bool {
	gateway := b.Router.Node(b.gatewayOf(e))
	return !e.IsDone && (gateway == nil || !gateway.Reachable())
}

func (b *Book) reviewPeers(now mono.Time) {
	b.spread.reviewAt = mono.Never
	b.spread.due = now
	maps.DeleteFunc(b.spread.peers, func(name string, p *peer) bool {
		return b.Router.Node(ndn.Name(name)) != p.node || p.node.Incarnation != p.incarnation
	})
	b.undelivered = slices.DeleteFunc(b.undelivered, func(e *entry) bool { return e.IsDone || !b.isHeld(e) })
	stranded := slices.DeleteFunc(slices.Clone(b.undelivered), func(e *entry) bool { return !b.needsCarrying(e) })
	for _, name := range b.Router.Neighbours() {
		if n := b.Router.Node(name); n != nil {
			b.meetNeighbour(b.peerOf(n), stranded)
		}
	}
	for n := range b.Router.Others() {
		if n.Info.Gateway && n.Reachable() {
			b.meetGateway(b.peerOf(n))
		}
	}
	for _, p := range b.spread.peers {
		if !p.node.Reachable() {
			p.pause = 0 // It is called as soon as it is back.
			p.callAt, p.retryAt = now, now
		}
	}
}

func (b *Book) peerOf(n *routing.Node) *peer {
	p := b.spread.peers[string(n.Name)]
	if p == nil || p.node != n || p.incarnation != n.Incarnation {
		p = &peer{node: n, incarnation: n.Incarnation, owed: map[*entry]bool{}, carried: map[*entry]bool{}}
		b.spread.peers[string(n.Name)] = p
	}
	return p
}

func (b *Book) meetNeighbour(p *peer, stranded []*entry) {
	if !p.isNeighbour {
		p.isNeighbour = true
		for _, e := range b.orders {
			p.owe(e)
		}
	}
	maps.DeleteFunc(p.carried, func(e *entry, _ bool) bool { return e.IsDone || !b.isHeld(e) })
	for _, e := range stranded {
		if !p.carried[e] {
			p.carried[e] = true
			p.owe(e)
		}
	}
}

// meetGateway offers even the receipts that have been delivered, since a gateway may have been restored from a backup.
func (b *Book) meetGateway(p *peer) {
	if p.isGateway {
		return
	}
	p.isGateway = true
	for _, o := range b.orders {
		for _, node := range slices.Sorted(maps.Keys(b.receipts[o.id])) {
			p.owe(b.receipts[o.id][node])
		}
	}
}

// isStillOwed takes an entry off a peer's list if it has been replaced, or no longer needs carrying.
func (b *Book) isStillOwed(p *peer, e *entry) bool {
	if e.Receipt != nil && (!b.isHeld(e) || !p.isGateway && !b.needsCarrying(e)) {
		delete(p.owed, e)
		delete(p.carried, e)
	}
	return p.owed[e]
}

// noteDigest hears which orders a peer has settled. If those are all that this node has, none needs offering.
func (b *Book) noteDigest(p *peer, settled uint64) {
	if settled == b.digest {
		maps.DeleteFunc(p.owed, func(e *entry, _ bool) bool { return e.Order != nil })
	}
}

// noteHeld hears that a peer has an entry, and has settled it.
func (b *Book) noteHeld(now mono.Time, p *peer, e *entry) {
	delete(p.owed, e)
	if e.Receipt != nil && b.gatewayOf(e).Equal(rpc.GivenName(p.node.Name)) {
		b.markDelivered(now, e)
	}
}
