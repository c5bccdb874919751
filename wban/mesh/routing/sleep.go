package routing

import (
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// sleeperCost is added to a link that leads to a sleeper, so that a way round it wins if that is up to three hops longer.
	sleeperCost = 4 * perfectCost
	// sleeperSlowdown is the factor that slows a sleeper's beacons, each of which has to be sent separately
	// to every other sleeper. Little is lost, since the link layer notices first when a sleeper has gone.
	sleeperSlowdown = 10
	// pollsPerBeacon is the fewest polls between two of a sleeper's beacons, so that few wait for the same poll.
	pollsPerBeacon = 4
	// A sleeper that has just started stays awake until its table has not changed for steadyTime, and for at most formingTime.
	// It then overhears broadcasts, and each step of routing takes milliseconds instead of polls.
	steadyTime, formingTime = 8 * time.Second, 2 * time.Minute
)

// sleepOn is the time between the polls of the neighbour on a radio face, or of this node if the face
// is the medium's own. It is 0 for a node that stays awake.
func sleepOn(air *face.Air) time.Duration {
	if air == nil {
		return 0
	}
	return air.Sleep
}

// dozesOn reports whether the node of sleepOn is a sleeper, and has not promised to listen for now.
func dozesOn(now mono.Time, air *face.Air) bool { return sleepOn(air) > 0 && now >= air.ListensUntil }

// dozes reports whether the neighbour would probably miss a broadcast.
func (n *neighbour) dozes(now mono.Time) bool { return dozesOn(now, n.air) }

// waitFor is the most that a frame to the neighbour waits for it to listen.
func (n *neighbour) waitFor(now mono.Time) time.Duration {
	if n.dozes(now) {
		return n.air.Sleep
	}
	return 0
}

// stayAwake keeps this node listening for steadyTime more, if it is a sleeper that has not yet gone to sleep.
func (r *Router) stayAwake(now mono.Time, m *medium) {
	if sleepOn(m.air) > 0 && !dozesOn(now, m.air) {
		m.air.ListensUntil = max(m.air.ListensUntil, min(now.Add(steadyTime), m.formedBy))
	}
}

// involvesSleeper reports whether either end of the link to a neighbour sleeps.
func (n *neighbour) involvesSleeper() bool {
	return sleepOn(n.air) > 0 || n.medium != nil && sleepOn(n.medium.air) > 0
}

// Sleep is the most that sleepers add to a packet's way to the node, if none is lost.
func (n *Node) Sleep() time.Duration {
	if !n.Reachable() {
		return 0
	}
	return n.NextHops[0].Sleep
}

// KnowsSleepers reports whether a sleeper lies on the way to any node, or at its end.
func (r *Router) KnowsSleepers() bool {
	for n := range r.Others() {
		if n.Sleep() > 0 {
			return true
		}
	}
	return false
}

// Slack is the most that sleepers add to a round trip to a node, by a face if that is not 0.
func (r *Router) Slack(node ndn.Name, face uint64) time.Duration {
	var there, own time.Duration
	if n := r.Node(node); n != nil {
		there = n.Sleep()
	}
	if face != 0 {
		there = max(there, sleepOn(r.airOf(face)))
	}
	for _, m := range r.media {
		own = max(own, sleepOn(m.air))
	}
	return 2*there + own
}
