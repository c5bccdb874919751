package routing

import (
	"iter"
	"slices"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/ndn/mono"
)

// On a shared medium, such as a radio channel, one broadcast serves all neighbours. Each of them
// still has a face of its own, on which its broadcasts arrive. This file keeps the traffic within what the medium
// can carry. The beacons are in broadcast.go and unicast.go, and relays.go chooses whose tables to follow.

const (
	// intervalPerRival keeps the fastest beacons to a small share of a radio's channel.
	intervalPerRival = 100 * time.Millisecond
	// firstInterval takes its place at the start, since a radio does not know yet how many have started with it.
	firstInterval = time.Second
	// The slowest beacons are maxInterval further apart for each this many rivals.
	rivalsPerInterval = 16
	// maxPace bounds what a neighbour's beacon may say of that.
	maxPace = 16
	// Broadcasts are lost more often in a crowd. So a neighbour is held for maxInterval longer for each this many
	// contenders, up to maxExtraLosses times.
	contendersPerLoss, maxExtraLosses = 5, 6
	// maxPrecedence bounds how much more of a medium a node may use for having followers.
	maxPrecedence = 8
	// wiredPerContender is how many neighbours on a wire count as one on a radio.
	wiredPerContender = 32
	// maxHeard bounds the neighbours on one medium, and so the size of its beacons.
	maxHeard = 256
)

type medium struct {
	face  uint64
	radio bool
	air   *face.Air // nil unless it is a radio
	// heard counts the neighbours on it, and followers those that have this node as a relay.
	heard, followers int
	gateway          bool // this node is one

	beaconAt mono.Time
	interval time.Duration
	serial   uint8

	askAt    mono.Time // no silent neighbour is asked before this
	chooseAt mono.Time // when the relays are next chosen

	pushAt            mono.Time
	pushed, ownPushed passes

	pullAt      mono.Time // no pull is due before this
	pausedUntil mono.Time
	pulling     bool

	formedBy mono.Time // a sleeper stays awake for routing no longer than this
}

// contenders counts the nodes that compete for the medium, be they neighbours or not. A wire has room for many more than a radio.
func (m *medium) contenders() int {
	if m.radio {
		return max(m.heard, m.air.Crowd)
	}
	return m.heard / wiredPerContender
}

// rivals is the number of contenders that this node must leave room for. It is lower for a node that many depend on.
func (m *medium) rivals() int {
	if m.gateway {
		return m.contenders() / maxPrecedence
	}
	return m.contenders() / min(1+m.followers, maxPrecedence)
}

// crowding is the factor that slows this node's beacons, so that all nodes' together take a steady share of the medium.
func (m *medium) crowding() time.Duration {
	return time.Duration(min(1+m.rivals()/rivalsPerInterval, maxPace))
}

// slowdown is the factor for the times between this node's broadcasts.
func (m *medium) slowdown(now mono.Time) time.Duration {
	if dozesOn(now, m.air) {
		return sleeperSlowdown * m.crowding()
	}
	return m.crowding()
}

func (m *medium) longestInterval(now mono.Time) time.Duration { return maxInterval * m.slowdown(now) }

// quietTime is how long a neighbour that has changes to push may take over its next page.
func (m *medium) quietTime(now mono.Time) time.Duration {
	const mostPushing = 6 // about how many nodes in range push at once, even in a dense mesh
	pushing := min(min(m.heard, m.contenders())/2, mostPushing)
	quiet := pageGap * time.Duration(quietPages*(1+pushing)+2*m.contenders()+6*m.rivals())
	if dozesOn(now, m.air) {
		quiet += 2 * m.air.Sleep
	}
	return quiet
}

// pace is the neighbour's own crowding.
func (n *neighbour) pace() time.Duration { return time.Duration(min(max(n.last.Pace, 1), maxPace)) }

// holdTime is the silence after which the neighbour is lost.
func (n *neighbour) holdTime() time.Duration {
	if n.medium == nil {
		return holdTime
	}
	hold := holdTime*n.pace() + maxInterval*time.Duration(min(n.medium.contenders()/contendersPerLoss, maxExtraLosses))
	if n.involvesSleeper() {
		return sleeperSlowdown * hold
	}
	return hold
}

// neighboursOn yields the neighbours on a medium, heard or not.
func (r *Router) neighboursOn(m *medium) iter.Seq[*neighbour] {
	return func(yield func(*neighbour) bool) {
		for _, n := range r.neighbours {
			if n.medium == m && !yield(n) {
				return
			}
		}
	}
}

// countNeighbours brings a medium's counts up to date, and returns how many of its neighbours are lost.
func (r *Router) countNeighbours(m *medium) (lost int) {
	m.heard, m.followers = 0, 0
	for n := range r.neighboursOn(m) {
		if !n.heard {
			lost++
			continue
		}
		m.heard++
		if n.follows {
			m.followers++
		}
	}
	return lost
}

// setMedium notes the medium on which a neighbour's broadcasts are heard, or nil if it is heard as a peer.
func (r *Router) setMedium(now mono.Time, n *neighbour, m *medium) {
	if n.medium != m {
		n.medium = m
		n.counted = 0
		n.pullAt = mono.Never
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
	shortest := min(minInterval+time.Duration(m.rivals())*intervalPerRival, m.longestInterval(now))
	if m.radio && !m.gateway && m.serial == 0 {
		shortest = max(shortest, firstInterval)
	}
	if dozesOn(now, m.air) {
		shortest = min(shortest+pollsPerBeacon*m.air.Sleep, m.longestInterval(now))
	}
	if m.interval != shortest {
		m.interval = shortest
		m.beaconAt = min(m.beaconAt, now.Add(shortest-r.jitter(shortest*9/10)))
		r.linksAt = min(r.linksAt, m.beaconAt)
	}
}

// announceLinks has the neighbours on every medium told that this node has gained or lost a link, since they choose their relays by that.
func (r *Router) announceLinks(now mono.Time) {
	for _, m := range r.media {
		r.resetMediumTrickle(now, m)
		for n := range r.neighboursOn(m) {
			if n.cost > 0 && n.dozes(now) && !n.follows {
				r.tellBy(n, now.Add(pollsPerBeacon*n.air.Sleep))
			}
		}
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
		if m.pushAt <= now {
			r.push(now, m)
		}
		if m.pullAt <= now {
			r.pullMedium(now, m)
		}
		r.linksAt = min(r.linksAt, m.beaconAt, m.chooseAt, m.pushAt, m.pullAt)
	}
}
