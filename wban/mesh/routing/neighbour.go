package routing

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// holdTime is the silence after which a neighbour is lost. It outlasts two lost beacons.
	holdTime = 3*maxInterval + time.Second
	// forgetTime is how long beacons go on to a neighbour once neither side has the other as its peer.
	forgetTime = 10 * time.Minute
	// releaseTime takes its place if the neighbour's own beacons have said so, since it is then not just cut off.
	releaseTime   = holdTime
	maxNeighbours = 1024
	// perfectCost is the cost of a link that loses nothing, and so stands for one transmission.
	perfectCost = 10
	costHold    = time.Minute
)

// neighbour is the node at the other end of one face.
type neighbour struct {
	face     uint64
	air      *face.Air // nil unless it is on a radio
	wanted   bool      // this node is configured with it as a peer
	wantedAt mono.Time // when either side last wanted the other
	// medium is set while it is known by its broadcasts. It then gets no beacons of its own.
	medium *medium
	// relay is set if it is on a medium, and this node routes through it to others.
	relay bool
	// follows is set if it is on a medium, and has this node as a relay.
	follows bool

	// These are for the beacons that it is sent.
	news     news
	beaconAt mono.Time
	interval time.Duration
	serial   uint8
	askedAt  mono.Time // when it was last asked for being silent
	owed     bool      // it has news coming on a medium, which broadcasts would not bring in time

	// renewals wait to be sent to it together.
	renewals []renewal

	// These are for the pages that it is sent while it sleeps.
	pushed uint64
	pushAt mono.Time

	// These come from the beacons that it sends.
	last     beacon
	hears    hearing // all slices together
	heard    bool
	heardAt  mono.Time
	delivery float64       // the share of its beacons that arrive
	counted  int           // how many beacons delivery is the average of, on a medium
	cost     uint64        // of the link, or 0 unless it works both ways
	costAt   mono.Time     // when that last changed
	slept    time.Duration // its interval between polls, when cost was last set

	// These are for taking in its table.
	offers    map[string]offer
	taken     spans
	ownCursor uint64 // within a pull of its own parts alone
	round     int    // rises when the table has to be taken again
	backoff   uint8  // how many times the lifetime of a pull has been doubled
	// No pull from a peer starts before pullUntil. The last took pullTime.
	pullUntil mono.Time
	pullTime  time.Duration
	// On a medium a pull is due at pullAt. Pages put that off, but not past pullBy. The last came at pagedAt.
	pullAt, pullBy, pagedAt mono.Time
}

func (r *Router) neighbourAt(face uint64) *neighbour {
	if at := slices.IndexFunc(r.neighbours, func(n *neighbour) bool { return n.face == face }); at >= 0 {
		return r.neighbours[at]
	}
	return nil
}

// Neighbours names the nodes to which a link works both ways.
func (r *Router) Neighbours() (names []ndn.Name) {
	for _, n := range r.neighbours {
		if n.cost > 0 {
			names = append(names, n.last.Name)
		}
	}
	return names
}

// NameOn returns the name of the neighbour on a face, or nil if none is being heard there.
func (r *Router) NameOn(face uint64) ndn.Name {
	if n := r.neighbourAt(face); n != nil && n.heard {
		return n.last.Name
	}
	return nil
}

// HasNeighbourOn reports whether a face leads to another node of the mesh, even one that is silent at present.
func (r *Router) HasNeighbourOn(face uint64) bool { return r.neighbourAt(face) != nil }

// Peer starts beacons on a face. If this node does not want the peer for itself, they go on only
// for as long as the peer's beacons ask for them, and for a while more.
func (r *Router) Peer(now mono.Time, face uint64, wanted bool) {
	if n := r.meet(face); n != nil {
		n.wanted, n.wantedAt = wanted, now
		r.resetTrickle(now, n)
	}
}

// meet returns the neighbour on a face, and adds it if it is new. It returns nil if there is no room.
func (r *Router) meet(face uint64) *neighbour {
	n := r.neighbourAt(face)
	if n == nil && len(r.neighbours) < maxNeighbours {
		n = &neighbour{face: face, air: r.airOf(face), offers: map[string]offer{}, beaconAt: mono.Never, pullAt: mono.Never}
		r.neighbours = append(r.neighbours, n)
	}
	return n
}

// Lose takes the neighbour on a face to be down until it is heard again, or forgets it if the face has closed.
func (r *Router) Lose(now mono.Time, face uint64, closed bool) {
	if m := r.mediumAt(face); closed {
		r.media = slices.DeleteFunc(r.media, func(other *medium) bool { return other == m })
	} else if m != nil {
		m.formedBy = now.Add(formingTime)
		r.resetMediumTrickle(now, m)
	}
	n := r.neighbourAt(face)
	if n == nil {
		return
	}
	n.heard = false
	if n.wanted {
		r.setMedium(now, n, nil) // It may only have stopped broadcasting, so it gets beacons of its own again.
	}
	r.setCost(now, n)
	r.resetTrickle(now, n)
	if n.medium != nil && sleepOn(n.air) > 0 {
		r.tell(now, n) // It would miss the broadcasts.
	}
	if closed {
		r.neighbours = slices.DeleteFunc(r.neighbours, func(other *neighbour) bool { return other == n })
	}
}

// unwantedTime is how long the neighbour is kept once neither side wants the other.
func (n *neighbour) unwantedTime() time.Duration {
	if n.medium == nil && n.last.Name != nil && n.last.Kind == toPeer && !n.last.Wants {
		return releaseTime
	}
	return forgetTime
}

// wakeNeighbours drops the neighbours that have been silent for too long, and sends the beacons that are due.
func (r *Router) wakeNeighbours(now mono.Time) {
	r.linksAt = mono.Never
	for _, n := range slices.Clone(r.neighbours) {
		if !n.wanted && now.Sub(n.wantedAt) > n.unwantedTime() {
			r.Lose(now, n.face, true)
			continue
		}
		if f := r.Faces.Get(n.face); f != nil && n.air != nil && n.cost > 0 && n.askAt() <= now {
			n.heardAt = max(n.heardAt, f.HeardAt()) // Any packet shows that it is there, and asking costs air time.
		}
		if n.heard && now.Sub(n.heardAt) >= n.holdTime() {
			r.Lose(now, n.face, false)
		}
		if n.beaconAt <= now {
			r.sendBeacon(now, n)
		}
		if n.askAt() <= now {
			r.askSilent(now, n)
		}
		r.linksAt = min(r.linksAt, n.beaconAt, n.askAt())
		if n.heard {
			r.linksAt = min(r.linksAt, n.heardAt.Add(n.holdTime()))
		}
	}
	r.wakeMedia(now)
}

// restart forgets what was known of a neighbour, because it has restarted or another node has taken its place.
func (r *Router) restart(now mono.Time, n *neighbour) {
	r.reconsiderOffers(now, n)
	clear(n.offers)
	n.heard = false
	n.counted = 0
	n.hears, n.follows = nil, false
	n.pushed = 0
	n.takeAgain()
	n.pullUntil = now
}

// setCost works out a link's cost from the expected number of transmissions (ETX). Unless the link has
// become perfect, a change by less than a quarter is ignored, or routes would never settle.
//
// On a radio a change must be by a third, and costHold after the last. There most losses are collisions, which the news of a change only adds to.
func (r *Router) setCost(now mono.Time, n *neighbour) {
	var cost, extra uint64
	sleep := sleepOn(n.air)
	if sleep > 0 {
		extra = sleeperCost
	}
	if n.heard && n.last.Heard > 0 {
		delivery := min(n.delivery, 1) * float64(n.last.Heard) / 255
		if n.air != nil && r.Faces.Keyed() { // A signed beacon is two frames, and is lost with either.
			delivery = math.Sqrt(delivery)
		}
		cost = extra + uint64(math.Round(perfectCost/delivery))
	}
	low, high := min(cost, n.cost), max(cost, n.cost)
	isSlight := cost != perfectCost+extra && (3*high < 4*low || n.air != nil && 2*high < 3*low)
	isEarly := n.air != nil && low > 0 && now.Sub(n.costAt) < costHold
	if sleep == n.slept && (cost == n.cost || isSlight || isEarly) {
		return
	}
	n.costAt = now
	worked := n.cost > 0
	n.cost, n.slept = cost, sleep
	if n.air != nil {
		n.air.TwoWay = cost > 0
	}
	if worked != (cost > 0) {
		r.announceLinks(now)
	}
	if m := n.medium; m != nil {
		r.chooseRelaysSoon(now, m)
		if cost > 0 {
			r.planForSleeper(now, n)
		}
		if cost > 0 && !worked {
			r.pushOwnAgain(now, m)
		}
	}
	r.reconsiderOffers(now, n)
}

// reconsiderOffers has routes chosen again to every node that a neighbour offers a way to.
func (r *Router) reconsiderOffers(now mono.Time, n *neighbour) {
	for _, name := range slices.Sorted(maps.Keys(n.offers)) {
		r.reconsider(now, ndn.Name(name))
	}
}
