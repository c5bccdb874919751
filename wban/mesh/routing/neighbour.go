package routing

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/fxamacker/cbor/v2"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

const (
	// The time between beacons doubles from the first to the second while nothing
	// changes, as in Trickle (RFC 6206). With one listener to a face, none is suppressed.
	minInterval, maxInterval = 100 * time.Millisecond, 3 * time.Second
	// A neighbour that is silent is probed this often, or faster while an alarm waits.
	probeInterval, hurriedInterval = time.Second, 400 * time.Millisecond
	// holdTime outlasts two lost beacons.
	holdTime = 3*maxInterval + time.Second
	// forgetTime ends a relation that neither side has configured.
	forgetTime    = 10 * time.Minute
	maxNeighbours = 1024
	// perfectCost is that of a link which loses nothing: one transmission.
	perfectCost = 10
)

type beacon struct {
	_           struct{} `cbor:",toarray"`
	Name        []byte
	Incarnation uint64
	Serial      uint8 // so that losses can be counted
	// Heard is the share of the receiver's beacons that arrive, of 255; 0 if none does.
	Heard    uint8
	Routes   uint64 // the version of the sender's table
	Holdings uint64
	// Wants is set if the sender is configured with the receiver as its peer.
	Wants bool
	Kind  beaconKind
	// The rest is for a medium. Seq completes the sender's own row, and Said counts the changes to its parts.
	Seq  uint32
	Said uint64
	// Bridges is set if the sender has neighbours elsewhere.
	Bridges bool
	// Hears takes the place of Heard in a broadcast.
	Hears hearing
}

// neighbour is whatever is at the other end of one face.
type neighbour struct {
	face     uint64
	wanted   bool
	wantedAt mono.Time // by either side
	beaconAt mono.Time
	interval time.Duration
	serial   uint8
	// medium is set while it is known by its broadcasts, and gets no beacons of its own.
	medium *medium
	// relay is set if its whole table is pulled and used, there.
	relay bool
	air   *face.Air // nil unless it is on a radio
	// slept is its interval between polls, as of the last working out of cost.
	slept time.Duration

	last     beacon
	heard    bool
	heardAt  mono.Time
	delivery float64 // the share of its beacons that arrive
	counted  int     // the beacons that delivery rests on, on a medium
	cost     uint64  // of the link; 0 unless it works both ways

	cursor    uint64
	ownCursor uint64 // within a pull of its own parts alone
	pullUntil mono.Time
	pullTime  time.Duration // what the last pull took
	slowness  uint8
	offers    map[string]row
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

// NameOn returns the name in the last beacon that came by a face, or nil.
func (r *Router) NameOn(face uint64) ndn.Name {
	if n := r.neighbourAt(face); n != nil && n.heard {
		return n.last.Name
	}
	return nil
}

// Peer starts beacons on a face. If the peer is not wanted, they go on only for as
// long as it wants them.
func (r *Router) Peer(now mono.Time, face uint64, wanted bool) {
	if n := r.meet(face); n != nil {
		n.wanted, n.wantedAt = wanted, now
		r.hasten(now, n)
	}
}

// meet returns the neighbour on a face, and adds it if there is room.
func (r *Router) meet(face uint64) *neighbour {
	n := r.neighbourAt(face)
	if n == nil && len(r.neighbours) < maxNeighbours {
		n = &neighbour{face: face, air: r.airOf(face), offers: map[string]row{}, beaconAt: mono.Never}
		r.neighbours = append(r.neighbours, n)
	}
	return n
}

// Lose takes a neighbour for down until it is heard again, or forgets it if its face has closed.
func (r *Router) Lose(now mono.Time, face uint64, closed bool) {
	r.mediumChanged(now, face, closed)
	n := r.neighbourAt(face)
	if n == nil {
		return
	}
	if n.heard = false; n.wanted {
		r.place(now, n, nil) // it may be there, and no longer broadcast
	}
	r.setCost(now, n)
	if r.hasten(now, n); closed {
		r.neighbours = slices.DeleteFunc(r.neighbours, func(other *neighbour) bool { return other == n })
	}
}

// hasten restarts a neighbour's Trickle timer.
func (r *Router) hasten(now mono.Time, n *neighbour) {
	if n.medium != nil {
		r.hastenMedium(now, n.medium)
		return
	}
	n.interval, n.beaconAt = minInterval, min(n.beaconAt, now.Add(settleTime))
	r.neighbour = min(r.neighbour, n.beaconAt)
}

// Greet sends a beacon soon on a link that has just begun to carry any, unless its neighbour is heard already.
func (r *Router) Greet(now mono.Time, face uint64) {
	if n := r.neighbourAt(face); n != nil && n.cost == 0 {
		r.hasten(now, n)
	} else if m := r.mediumAt(r.mediumOf(face)); n == nil && m != nil {
		r.hastenMedium(now, m)
	}
}

// Probe sends a beacon soon to each neighbour that is silent.
func (r *Router) Probe(now mono.Time) {
	for _, n := range r.neighbours {
		if !n.heard {
			r.hasten(now, n)
		}
	}
}

func (r *Router) tendNeighbours(now mono.Time) {
	r.neighbour = mono.Never
	defer r.tendMedia(now)
	for _, n := range slices.Clone(r.neighbours) {
		if !n.wanted && now.Sub(n.wantedAt) > forgetTime {
			r.Lose(now, n.face, true)
			continue
		}
		if n.heard && now.Sub(n.heardAt) >= n.hold() {
			r.Lose(now, n.face, false)
		}
		if n.beaconAt <= now {
			r.sendBeacon(now, n)
		}
		if r.neighbour = min(r.neighbour, n.beaconAt); n.heard {
			r.neighbour = min(r.neighbour, n.heardAt.Add(n.hold()))
		}
	}
}

func (r *Router) newBeacon(kind beaconKind, serial uint8) beacon {
	return beacon{Name: r.Name, Incarnation: r.self.Incarnation, Serial: serial, Routes: r.log.Version(), Holdings: r.Listener.Digest(), Kind: kind}
}

// share is what a beacon tells the neighbour of its own.
func (n *neighbour) share() uint8 {
	if !n.heard {
		return 0
	}
	return uint8(max(255*n.delivery, 1))
}

func (r *Router) sendBeacon(now mono.Time, n *neighbour) {
	if n.medium != nil {
		r.ask(now, n)
		return
	}
	n.serial++
	b := r.newBeacon(toPeer, n.serial)
	b.Heard, b.Wants = n.share(), n.wanted
	longest := probeInterval
	if n.cost > 0 {
		longest = maxInterval
	} else if r.Listener.Hurry() {
		longest = hurriedInterval
	}
	rpc.Beacon(now, r.Port, n.face, b)
	wait := min(n.interval, longest)
	n.beaconAt, n.interval = now.Add(wait-r.jitter(wait/8)), min(2*wait, maxInterval)
}

// OnBeacon implements rpc.Router.
func (r *Router) OnBeacon(now mono.Time, face uint64, payload []byte) {
	var b beacon
	if cbor.Unmarshal(payload, &b) != nil {
		return
	}
	name, ok := rpc.NodeName(b.Name)
	if !ok || !r.mayUseName(face, rpc.GivenName(name)) {
		return
	}
	if name.Equal(r.Name) {
		r.hearTwin(now, face, b)
		return
	}
	hear := r.hearPeer
	if b.Kind != toPeer {
		hear = r.hearOnMedium
	}
	if hear(now, face, b) {
		r.Listener.OnDigest(now, name, b.Holdings)
	}
}

// sent reports whether a beacon is from the same run of the same node as the last.
func (n *neighbour) sent(b beacon) bool {
	return b.Incarnation == n.last.Incarnation && ndn.Name(b.Name).Equal(n.last.Name)
}

// restart forgets what was known of whoever was on the face before.
func (r *Router) restart(now mono.Time, n *neighbour) {
	r.reconsiderOffers(now, n)
	n.heard, n.counted, n.cursor, n.ownCursor, n.pullUntil, n.offers = false, 0, 0, 0, now, map[string]row{}
}

// hearPeer takes a beacon for this node alone. It reports whether the sender is a peer.
func (r *Router) hearPeer(now mono.Time, face uint64, b beacon) bool {
	n := r.neighbourAt(face)
	if n == nil && b.Wants {
		r.Peer(now, face, false)
		n = r.neighbourAt(face)
	}
	if n == nil || n.medium != nil && n.heard && n.sent(b) { // it will soon hear our broadcasts too
		return false
	}
	if r.place(now, n, nil); b.Wants {
		n.wantedAt = now
		r.Listener.OnCaller(now, b.Name, face)
	}
	if !n.sent(b) {
		r.restart(now, n)
	}
	if !n.heard {
		n.delivery = 1
	} else if step := b.Serial - n.last.Serial; step < 128 {
		// Beyond two in a row it was a cut, which says nothing of the link's quality.
		n.delivery *= math.Pow(15.0/16, float64(min(step, 3)))
		n.delivery += 1.0 / 16
	}
	if !n.heard || b.Heard == 0 {
		r.hasten(now, n)
	}
	n.last, n.heard, n.heardAt = b, true, now
	r.setCost(now, n)
	r.pullPeer(now, n)
	return true
}

// setCost works out the link's expected transmissions. Small changes are ignored,
// or routes would never settle.
func (r *Router) setCost(now mono.Time, n *neighbour) {
	var cost, extra uint64
	sleep := sleepOn(n.air)
	if sleep > 0 {
		extra = sleeperCost
	}
	if n.heard && n.last.Heard > 0 {
		cost = extra + uint64(math.Round(perfectCost/min(n.delivery, 1)/(float64(n.last.Heard)/255)))
	}
	if sleep == n.slept && (cost == n.cost || cost != perfectCost+extra && 3*max(cost, n.cost) < 4*min(cost, n.cost)) {
		return
	}
	if n.cost, n.slept = cost, sleep; n.medium != nil {
		n.medium.chooseSoon(now)
		r.neighbour = min(r.neighbour, n.medium.chooseAt)
	}
	r.reconsiderOffers(now, n)
}

func (r *Router) reconsiderOffers(now mono.Time, n *neighbour) {
	for _, name := range slices.Sorted(maps.Keys(n.offers)) {
		r.reconsider(now, ndn.Name(name))
	}
}
