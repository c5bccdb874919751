package routing

import (
	"slices"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/ndn/mono"
)

// On a shared medium, such as a radio channel, one broadcast beacon serves all neighbours. Each of
// them still has a face of its own, on which its broadcasts arrive. This file keeps the traffic
// within what the medium can carry, broadcast.go has the beacons, and relays.go chooses whom to pull from.

const (
	// intervalPerContender keeps the fastest beacons to a small share of a radio's channel.
	intervalPerContender = 100 * time.Millisecond
	// Broadcasts are lost more often in a crowd, so a neighbour's hold time is maxInterval longer for each this many contenders.
	contendersPerLoss = 4
	// From crowded contenders on, beacons and pulls are slowed down.
	crowded = 28
	// wiredPerContender is how many neighbours on a wire count as one on a radio.
	wiredPerContender = 16
	// maxHeard bounds the neighbours on one medium, and so the size of its beacons.
	maxHeard = 256
)

type medium struct {
	face  uint64
	radio bool
	air   *face.Air // nil unless it is a radio, and until the first beacon
	heard int       // how many neighbours are on it

	beaconAt mono.Time
	interval time.Duration
	serial   uint8

	askAt    mono.Time // no silent neighbour is asked before this
	chooseAt mono.Time // when the relays are next chosen
	pullAt   mono.Time
	pulling  bool
}

// contenders counts the neighbours that compete for the medium. A wire has room for many more than a radio.
func (m *medium) contenders() int {
	if m.radio {
		return m.heard
	}
	return m.heard / wiredPerContender
}

// crowding is the factor that slows beacons and pulls. It is 1 among few contenders, and grows with
// the square of their number, because each beacon also gets longer.
func (m *medium) crowding() time.Duration {
	return 1 + time.Duration(m.contenders()*m.contenders())/(crowded*crowded)
}

// slowdown is the factor for the times between this node's broadcasts.
func (m *medium) slowdown() time.Duration {
	if sleepOn(m.air) > 0 {
		return sleeperSlowdown * m.crowding()
	}
	return m.crowding()
}

func (m *medium) longestInterval() time.Duration { return maxInterval * m.slowdown() }

// pullSoon has the neighbours checked for changes, but never cuts short the pause after a pull.
func (m *medium) pullSoon(now mono.Time) {
	if m.pullAt == mono.Never && !m.pulling {
		m.pullAt = now
	}
}

// holdTime is the silence after which the neighbour is lost.
func (n *neighbour) holdTime() time.Duration {
	if n.medium == nil {
		return holdTime
	}
	extraLosses := time.Duration(max(n.medium.contenders()-1, 0) / contendersPerLoss)
	hold := (holdTime + extraLosses*maxInterval) * n.medium.crowding()
	if n.involvesSleeper() {
		return sleeperSlowdown * hold
	}
	return hold
}

// setMedium notes the medium on which a neighbour's broadcasts are heard, or nil if it is heard as a peer.
func (r *Router) setMedium(now mono.Time, n *neighbour, m *medium) {
	if n.medium != m {
		n.medium = m
		n.counted = 0
		r.reconsiderOffers(now, n)
	}
}

// mediumAt returns the medium whose own face has an ID, or nil.
func (r *Router) mediumAt(face uint64) *medium {
	if at := slices.IndexFunc(r.media, func(m *medium) bool { return m.face == face }); at >= 0 {
		return r.media[at]
	}
	return nil
}

// resetMediumTrickle returns a medium to the shortest interval between broadcasts that it can bear.
func (r *Router) resetMediumTrickle(now mono.Time, m *medium) {
	shortest := min(minInterval+time.Duration(m.contenders())*intervalPerContender+pollsPerBeacon*sleepOn(m.air), m.longestInterval())
	if m.interval != shortest {
		m.interval = shortest
		m.beaconAt = min(m.beaconAt, now.Add(shortest-r.jitter(shortest/2)))
		r.linksAt = min(r.linksAt, m.beaconAt)
	}
}

func (r *Router) wakeMedia(now mono.Time) {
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
		r.linksAt = min(r.linksAt, m.beaconAt, m.chooseAt, m.pullAt)
	}
}
