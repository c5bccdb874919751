package orders

import (
	"maps"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

// This file is the call by which a node gives a peer what it owes. It offers IDs, and sends only the entries that the
// peer then asks for. Nothing is periodic: with nothing owed there is no call.

const (
	verb         = "wearers"
	callLifetime = 2 * time.Second
	// maxCalls bounds the calls in flight on wires. On radios there is one at a time.
	maxCalls = 8
	// These bound the IDs in a call, and the bytes of its entries.
	wiredIDs, radioIDs     = 128, 16
	wiredBytes, radioBytes = 2000, 300
	// After a setback a peer is left alone for a pause that doubles from one of the first two to the third.
	wiredPause, radioPause, longestPause = 100 * time.Millisecond, time.Second, 5 * time.Minute
	// A radio rests after an exchange for restFactor times as long for each neighbour, since all of them have the same news to tell.
	restFactor, longestRest = 2, 10 * time.Second
)

// spread is the state of the calls.
type spread struct {
	peers         map[string]*peer
	reviewAt, due mono.Time
	calls         int
	// radioAt is when the next call on a radio may start. It is mono.Never during one.
	radioAt mono.Time
}

// offer is the call. Settled is the XOR of the IDs of the orders that its sender has settled.
type offer struct {
	Settled  uint64    `cbor:"1,keyasint,omitempty"`
	IDs      []uint64  `cbor:"2,keyasint,omitempty"`
	Messages []message `cbor:"3,keyasint,omitempty"`
}

// standing is what the receiver of an offer says of one entry.
type standing byte

const (
	held standing = iota
	lacking
	// unready is for an erasure that is under way, and for an entry that cannot be verified or has no room yet.
	unready
	// delivered is for a receipt that its gateway has.
	delivered
)

// answer has a standing for each of an offer's IDs, and then for each of its messages.
type answer struct {
	Settled   uint64     `cbor:"1,keyasint,omitempty"`
	Standings []standing `cbor:"2,keyasint,omitempty"`
}

func (b *Book) onOffer(now mono.Time, r *rpc.Request, o offer) {
	var a answer
	for _, id := range o.IDs[:min(len(o.IDs), wiredIDs)] {
		a.Standings = append(a.Standings, b.standingOf(id))
	}
	for _, m := range o.Messages {
		a.Standings = append(a.Standings, b.receive(now, m))
	}
	// Only the link vouches for the caller's name, so its word counts only if it is the neighbour on that link.
	if n := b.Router.Node(r.From); n != nil && len(b.entries) > 0 && b.Router.NameOn(r.Face).Equal(r.From) {
		p := b.peerOf(n)
		if !p.isNeighbour {
			b.meetNeighbour(p, nil)
			b.reviewSoon(now)
		}
		b.noteDigest(p, o.Settled)
	}
	a.Settled = b.settled
	rpc.Reply(now, r, a)
}

func (b *Book) standingOf(id uint64) standing {
	switch e := b.entries[id]; {
	case e == nil:
		return lacking
	case !e.isSettled():
		return unready
	case e.Receipt != nil && e.IsDone:
		return delivered
	}
	return held
}

// receive takes an entry that a peer has sent, if it is new and authentic.
func (b *Book) receive(now mono.Time, m message) standing {
	e, err := parse(m)
	switch {
	case err != nil:
		return held // It would be no better the next time.
	case b.entries[e.id] != nil:
	case e.Receipt != nil && !b.isNews(e.Receipt):
		return held
	case e.Receipt != nil && (b.gatewayOf(e) == nil || len(b.entries)-len(b.orders) >= maxReceipts):
		return unready
	case e.Order != nil && len(b.orders) >= maxOrders, !b.isAuthentic(e):
		return unready
	default:
		b.take(now, e)
	}
	return b.standingOf(e.id)
}

func (b *Book) callPeers(now mono.Time) {
	s := &b.spread
	s.due = mono.Never
	var onRadio []*peer
	for _, name := range slices.Sorted(maps.Keys(s.peers)) {
		p := s.peers[name]
		switch at := b.nextCall(now, p); {
		case now < at:
			s.due = min(s.due, at)
		case b.Router.OverRadio(p.node):
			onRadio = append(onRadio, p)
		case s.calls < maxCalls: // Otherwise the end of a call has the peers looked at again.
			b.call(now, p, false)
		}
	}
	if len(onRadio) == 0 {
		return
	}
	if now < s.radioAt {
		s.due = min(s.due, s.radioAt)
		return
	}
	// An exchange that has begun goes on. Otherwise chance chooses, so that nodes with the same news tell different neighbours.
	at := slices.IndexFunc(onRadio, func(p *peer) bool { return len(p.wanted) > 0 })
	if at < 0 {
		at = slices.IndexFunc(onRadio, func(p *peer) bool { return p.isGateway })
	}
	if at < 0 {
		at = b.Random.IntN(len(onRadio))
	}
	b.call(now, onRadio[at], true)
}

// nextCall returns when a peer is to be called, or mono.Never.
func (b *Book) nextCall(now mono.Time, p *peer) mono.Time {
	if p.isCalled || !p.node.Reachable() {
		return mono.Never
	}
	if p.retryAt <= now {
		p.queue = append(p.queue, p.deferred...)
		p.deferred = nil
	}
	for _, list := range []*[]*entry{&p.queue, &p.wanted, &p.deferred} {
		*list = slices.DeleteFunc(*list, func(e *entry) bool { return !b.isStillOwed(p, e) })
	}
	switch {
	case len(p.queue)+len(p.wanted) > 0:
		return p.callAt
	case len(p.deferred) > 0:
		return max(p.callAt, p.retryAt)
	}
	return mono.Never
}

// nextOffer takes entries off a peer's lists, and returns them in the order of the answer's standings.
func (b *Book) nextOffer(p *peer, overRadio bool) (o offer, offered []*entry) {
	ids, room := wiredIDs, wiredBytes
	if overRadio {
		ids, room = radioIDs, radioBytes
	}
	if !p.isGreeted {
		ids = radioIDs / 4 // The digests nearly always show that nothing more is needed.
	}
	o.Settled = b.settled
	if len(p.wanted) == 0 {
		from := max(len(p.queue)-ids, 0)
		offered = slices.Clone(p.queue[from:])
		p.queue = p.queue[:from]
		for _, e := range offered {
			o.IDs = append(o.IDs, e.id)
		}
		return o, offered
	}
	for len(p.wanted) > 0 && room > 0 {
		e := p.wanted[0]
		p.wanted = p.wanted[1:]
		// An order never travels ahead of the one that lifts it, or a readmitted wearer's sensor would be stopped.
		for _, next := range []*entry{b.liftOf[e.id], e} {
			if next != nil && !slices.Contains(offered, next) {
				offered = append(offered, next)
				o.Messages = append(o.Messages, next.Message)
				room -= len(next.Message.Body) + len(next.Message.Proof)
			}
		}
	}
	return o, offered
}

func (b *Book) call(now mono.Time, p *peer, overRadio bool) {
	s := &b.spread
	o, offered := b.nextOffer(p, overRadio)
	began := now
	p.isCalled = true
	s.calls++
	if overRadio {
		s.radioAt = mono.Never
	}
	rpc.Call(now, b.Port, p.node.Via(), verb, o, callLifetime, func(now mono.Time, a *answer) {
		p.isCalled = false
		s.calls--
		s.due = now
		if a == nil || len(a.Standings) != len(offered) {
			p.queue = append(p.queue, offered...)
			p.callAt = now.Add(p.backOff(overRadio))
		} else {
			b.takeAnswer(now, p, offered, a, overRadio)
		}
		if overRadio {
			s.radioAt = now.Add(b.restAfter(p, now.Sub(began)))
		}
	})
}

func (b *Book) restAfter(p *peer, took time.Duration) time.Duration {
	if len(p.wanted) > 0 {
		return took
	}
	others := slices.DeleteFunc(b.Router.Neighbours(), func(name ndn.Name) bool { return name.Equal(p.node.Name) })
	return min(restFactor*took*time.Duration(len(others)+1), longestRest)
}

func (p *peer) backOff(overRadio bool) time.Duration {
	shortest := wiredPause
	if overRadio {
		shortest = radioPause
	}
	p.pause = min(max(2*p.pause, shortest), longestPause)
	return p.pause
}

func (b *Book) takeAnswer(now mono.Time, p *peer, offered []*entry, a *answer, overRadio bool) {
	p.isGreeted = true
	deferredBefore := len(p.deferred)
	for i, e := range offered {
		switch a.Standings[i] {
		case lacking:
			if b.Guard == nil || b.signerOf(e) != nil {
				p.wanted = append(p.wanted, e)
			} else {
				p.deferred = append(p.deferred, e) // The peer would refuse it, since it is unsigned or its key is revoked.
			}
		case unready:
			p.deferred = append(p.deferred, e)
		case delivered:
			b.markDelivered(now, e)
			b.noteHeld(now, p, e)
		default:
			b.noteHeld(now, p, e)
		}
	}
	b.noteDigest(p, a.Settled)
	switch {
	case len(p.deferred) > deferredBefore && deferredBefore == 0:
		p.retryAt = now.Add(p.backOff(overRadio))
	case len(p.owed) == 0:
		p.pause = 0
	}
}
