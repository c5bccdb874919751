package routing

import (
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/internal/port"
)

// On a shared medium one broadcast serves all neighbours. Each of them is still a face
// of its own, on which its broadcasts arrive.

const (
	// intervalPerNeighbour keeps the fastest beacons to a small share of a radio's channel.
	intervalPerNeighbour = 40 * time.Millisecond
	// askAfter is the silence after which a neighbour is asked directly. A radio retries
	// those frames, so a few lost broadcasts do not cost the neighbour its routes.
	askAfter = 2*maxInterval + maxInterval/6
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

// hearing lists a node's neighbours in three bytes each: the low two of the incarnation,
// which are random, and the share of its beacons that arrive.
type hearing []byte

func (h hearing) add(incarnation uint64, share uint8) hearing {
	return append(binary.BigEndian.AppendUint16(h, uint16(incarnation)), share)
}

func (h hearing) of(incarnation uint64) (share uint8) {
	for ; len(h) >= 3; h = h[3:] {
		if binary.BigEndian.Uint16(h) == uint16(incarnation) {
			share = max(share, h[2])
		}
	}
	return share
}

type medium struct {
	face     uint64
	beaconAt mono.Time
	interval time.Duration
	serial   uint8
	heard    int // as of the last beacon
}

// Share starts beacons on the face of a shared medium.
func (r *Router) Share(now mono.Time, face uint64) {
	r.media = append(r.media, &medium{face: face, beaconAt: mono.Never})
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
	if shortest := min(minInterval+time.Duration(m.heard)*intervalPerNeighbour, maxInterval); m.interval != shortest {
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
		r.neighbour = min(r.neighbour, m.beaconAt)
	}
}

func (r *Router) broadcast(now mono.Time, m *medium) {
	m.serial++
	b := r.newBeacon(toAll, m.serial)
	m.heard = 0
	for _, n := range r.neighbours {
		if n.medium == m && n.heard {
			b.Hears, m.heard = b.Hears.add(n.last.Incarnation, n.share()), m.heard+1
		}
	}
	port.Beacon(now, r.Port, m.face, b)
	m.interval = min(2*m.interval, maxInterval)
	wait := m.interval
	if r.Hurry() {
		wait = min(wait, probeInterval)
	}
	m.beaconAt = now.Add(wait - r.jitter(wait/4))
}

// ask sends a neighbour whose broadcasts have stopped a beacon that it must answer.
func (r *Router) ask(now mono.Time, n *neighbour) {
	if n.beaconAt = mono.Never; n.cost > 0 {
		r.tell(now, n, asking)
		n.beaconAt = now.Add(probeInterval)
	}
}

func (r *Router) tell(now mono.Time, n *neighbour, kind beaconKind) {
	b := r.newBeacon(kind, n.medium.serial)
	b.Heard = n.share()
	port.Beacon(now, r.Port, n.face, b)
}

// hearOnMedium takes any beacon but a peer's. It returns the sender, if the link works both ways.
func (r *Router) hearOnMedium(now mono.Time, face uint64, b beacon) *neighbour {
	m := r.mediumAt(r.MediumOf(face))
	if m == nil || b.Kind > answering || m.heard >= maxHeard && r.neighbourAt(face) == nil {
		return nil
	}
	n := r.meet(face)
	if n == nil {
		return nil
	}
	if !n.sent(b) {
		r.restart(now, n)
	}
	if n.medium != m {
		n.medium, n.counted = m, 0
	}
	if b.Kind == toAll {
		b.Heard = b.Hears.of(r.self.Incarnation)
	}
	n.count(now, b)
	// A neighbour that never hears us must not keep the beacons fast.
	if !n.heard || b.Heard == 0 && (n.last.Heard > 0 || n.counted < 4) {
		r.hastenMedium(now, m)
	}
	if !n.heard {
		m.heard++
	}
	n.last, n.heard, n.heardAt, n.wantedAt, n.beaconAt = b, true, now, now, now.Add(askAfter)
	r.neighbour = min(r.neighbour, n.beaconAt)
	if r.setCost(now, n); b.Kind == asking {
		r.tell(now, n, answering)
	}
	if n.cost == 0 {
		return nil
	}
	return n
}

// count works the broadcasts that were sent since the last beacon into the link's quality.
func (n *neighbour) count(now mono.Time, b beacon) {
	sent := int(b.Serial - n.last.Serial)
	switch {
	case n.counted == 0 || now.Sub(n.heardAt) > memory*maxInterval:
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
