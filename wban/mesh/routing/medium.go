package routing

import (
	"bytes"
	"math"
	"slices"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

// On a shared medium one broadcast serves all neighbours. Each of them is still a face
// of its own, on which its broadcasts arrive.

const (
	// intervalPerNeighbour keeps the fastest beacons to a small share of a radio's channel.
	intervalPerNeighbour = 100 * time.Millisecond
	// askFor is the end of a silence, in which a neighbour is asked directly. A radio retries
	// those frames, so a few lost broadcasts do not cost the neighbour its routes.
	askFor = maxInterval + maxInterval/6
	// Broadcasts are lost more often in a crowd, so a silence may last maxInterval longer for each crowd neighbours.
	crowd = 4
	// roomy is the most neighbours that need no slowing down.
	roomy = 28
	// wireRoom is how many neighbours on a wire count as one on a radio.
	wireRoom = 16
	// maxHeard bounds the neighbours on one medium, and so its beacons.
	maxHeard = 256
	// memory is how many beacons a link's quality rests on.
	memory = 32
)

type beaconKind uint8

const (
	toPeer beaconKind = iota
	toAll
	asking
	answering
)

type medium struct {
	face     uint64
	radio    bool
	air      *face.Air // nil unless it is a radio, and until the first beacon
	beaconAt mono.Time
	interval time.Duration
	serial   uint8
	heard    int // as of the last beacon

	askAt, chooseAt, pullAt mono.Time
	pulling                 bool
}

func (m *medium) chooseSoon(now mono.Time) { m.chooseAt = min(m.chooseAt, now.Add(chooseEvery)) }

// rivals counts the neighbours that contend for the medium. A wire has room for many more than a radio.
func (m *medium) rivals() int {
	if m.radio {
		return m.heard
	}
	return m.heard / wireRoom
}

// crowding slows beacons and pulls among many rivals, where each beacon is longer too. It is 1 among few.
func (m *medium) crowding() time.Duration {
	return 1 + time.Duration(m.rivals()*m.rivals())/(roomy*roomy)
}

// slowness is what the times between its beacons are multiplied by.
func (m *medium) slowness() time.Duration {
	if sleepOn(m.air) > 0 {
		return drowsiness * m.crowding()
	}
	return m.crowding()
}

func (m *medium) longest() time.Duration { return maxInterval * m.slowness() }

// pullSoon never cuts short the pause after a pull.
func (m *medium) pullSoon(now mono.Time) {
	if m.pullAt == mono.Never && !m.pulling {
		m.pullAt = now
	}
}

// place says by which medium's broadcasts a neighbour is known, if any.
func (r *Router) place(now mono.Time, n *neighbour, m *medium) {
	if n.medium != m {
		n.medium, n.counted = m, 0
		r.reconsiderOffers(now, n)
	}
}

// Share starts beacons on the face of a shared medium.
func (r *Router) Share(now mono.Time, face uint64, radio bool) {
	r.media = append(r.media, &medium{face: face, radio: radio, beaconAt: mono.Never, chooseAt: mono.Never, pullAt: mono.Never})
	r.mediumChanged(now, face, false)
}

func (r *Router) mediumAt(face uint64) *medium {
	if at := slices.IndexFunc(r.media, func(m *medium) bool { return m.face == face }); at >= 0 {
		return r.media[at]
	}
	return nil
}

func (r *Router) mediumChanged(now mono.Time, face uint64, closed bool) {
	if m := r.mediumAt(face); closed {
		r.media = slices.DeleteFunc(r.media, func(other *medium) bool { return other == m })
	} else if m != nil {
		r.hastenMedium(now, m)
	}
}

func (r *Router) hastenMedium(now mono.Time, m *medium) {
	if shortest := min(minInterval+time.Duration(m.rivals())*intervalPerNeighbour+pollsPerBeacon*sleepOn(m.air), m.longest()); m.interval != shortest {
		m.interval, m.beaconAt = shortest, min(m.beaconAt, now.Add(shortest-r.jitter(shortest/2)))
		r.neighbour = min(r.neighbour, m.beaconAt)
	}
}

func (r *Router) jitter(limit time.Duration) time.Duration {
	return time.Duration(r.Random.Int64N(int64(limit)))
}

func (r *Router) tendMedia(now mono.Time) {
	for _, m := range r.media {
		if m.beaconAt <= now {
			r.broadcast(now, m)
		}
		if m.chooseAt <= now {
			r.chooseRelays(now, m)
		}
		if m.pullAt <= now {
			r.pullMedium(now, m)
		}
		r.neighbour = min(r.neighbour, m.beaconAt, m.chooseAt, m.pullAt)
	}
}

func (r *Router) mediumBeacon(kind beaconKind, m *medium) beacon {
	b := r.newBeacon(kind, m.serial)
	b.Seq, b.Said = r.self.advertised.Seq, r.self.said()
	b.Bridges = slices.ContainsFunc(r.neighbours, func(n *neighbour) bool { return n.medium != m && n.cost > 0 })
	return b
}

func (r *Router) broadcast(now mono.Time, m *medium) {
	m.serial++
	m.air = r.airOf(m.face)
	b := r.mediumBeacon(toAll, m)
	m.heard = 0
	for _, n := range r.neighbours {
		if n.medium == m && n.heard {
			b.Hears, m.heard = b.Hears.add(n), m.heard+1
		}
	}
	rpc.Beacon(now, r.Port, m.face, b)
	if m.interval = min(2*m.interval, m.longest()); sleepOn(m.air) > 0 { // its beacons are confirmed, and need fewer repeats
		m.interval = min(3*m.interval, m.longest())
	}
	wait := m.interval
	if r.Listener.Hurry() {
		wait = min(wait, probeInterval*m.slowness())
	}
	m.beaconAt = now.Add(wait - r.jitter(wait/4))
}

// ask sends a neighbour whose broadcasts have stopped a beacon that it must answer.
// Only one is asked each second, since many fall silent together when the channel is full.
func (r *Router) ask(now mono.Time, n *neighbour) {
	if n.beaconAt = mono.Never; n.cost == 0 {
		return
	}
	if m := n.medium; m.askAt <= now {
		r.tell(now, n, asking)
		m.askAt = now.Add(probeInterval)
	}
	n.beaconAt = n.medium.askAt
}

func (r *Router) tell(now mono.Time, n *neighbour, kind beaconKind) {
	b := r.mediumBeacon(kind, n.medium)
	b.Heard = n.share()
	rpc.Beacon(now, r.Port, n.face, b)
}

// hearOnMedium takes any beacon but a peer's. It reports whether the link works both ways.
func (r *Router) hearOnMedium(now mono.Time, face uint64, b beacon) bool {
	m := r.mediumAt(r.mediumOf(face))
	if m == nil || b.Kind > answering || m.heard >= maxHeard && r.neighbourAt(face) == nil {
		return false
	}
	n := r.meet(face)
	if n == nil {
		return false
	}
	if !n.sent(b) {
		r.restart(now, n)
	} else if b.Kind != toAll {
		b.Hears = n.last.Hears
	}
	if r.place(now, n, m); b.Kind == toAll {
		b.Heard = b.Hears.shareOf(tagOf(r.Name, r.self.Incarnation))
	}
	n.count(now, b)
	// A neighbour that never hears us must not keep the beacons fast.
	if !n.heard || b.Heard == 0 && (n.last.Heard > 0 || n.counted < 4) {
		r.hastenMedium(now, m)
	}
	if !n.heard {
		m.heard++
	}
	if b.Bridges != n.last.Bridges || !bytes.Equal(b.Hears, n.last.Hears) {
		m.chooseSoon(now)
	}
	n.last, n.heard, n.heardAt, n.wantedAt, n.beaconAt = b, true, now, now, now.Add(n.hold()-askFor)
	if own, known := n.offers[string(b.Name)]; !known || own.Seq < b.Seq {
		r.takeRow(now, n, row{Name: b.Name, Incarnation: b.Incarnation, Seq: b.Seq})
	}
	if r.setCost(now, n); b.Kind == asking {
		r.tell(now, n, answering)
	}
	m.pullSoon(now)
	r.neighbour = min(r.neighbour, n.beaconAt, m.chooseAt, m.pullAt)
	return n.cost > 0
}

// count works the broadcasts that were sent since the last beacon into the link's quality.
func (n *neighbour) count(now mono.Time, b beacon) {
	sent := int(b.Serial - n.last.Serial)
	switch {
	case n.drowsy(): // a sleeper is meant to miss broadcasts, so routes go by level
		n.delivery, n.counted = 1, min(n.counted+1, memory)
	case n.counted == 0 || now.Sub(n.heardAt) > memory*n.medium.longest():
		n.delivery, n.counted = 1, 1
	case sent > 0 && sent < 128:
		// A long silence was a cut. It counts a little, since the edge of the range looks the same.
		sent = min(sent, 4)
		n.counted = min(n.counted+sent, memory)
		weight := 1 / float64(n.counted)
		if n.delivery *= math.Pow(1-weight, float64(sent)); b.Kind == toAll {
			n.delivery += weight
		}
	}
}

// hold is the silence after which the neighbour is lost.
func (n *neighbour) hold() time.Duration {
	if n.medium == nil {
		return holdTime
	}
	hold := (holdTime + time.Duration(max(n.medium.rivals()-1, 0)/crowd)*maxInterval) * n.medium.crowding()
	if n.drowsy() {
		return drowsiness * hold
	}
	return hold
}
