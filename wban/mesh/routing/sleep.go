package routing

import (
	"math"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/ndn"
)

const (
	// sleeperCost is added to a link that leads to a sleeper, so that a way round it wins if that is up to three hops longer.
	sleeperCost = 4 * perfectCost
	// drowsiness slows a sleeper's beacons, each of which it has to take to every other
	// sleeper. The link layer notices sooner than they would that one has gone.
	drowsiness = 10
	// pollsPerBeacon spaces them after a change, so that few wait for the same poll.
	pollsPerBeacon = 4
)

// sleepOn is the interval at which a radio face's other end polls, or this end if it is the medium's. It is 0 for one that is awake.
func sleepOn(air *face.Air) time.Duration {
	if air == nil {
		return 0
	}
	return air.Sleep
}

// drowsy reports whether either end of the link to a neighbour sleeps.
func (n *neighbour) drowsy() bool {
	return sleepOn(n.air) > 0 || n.medium != nil && sleepOn(n.medium.air) > 0
}

// sleepVia sums the sleepers' intervals on the way that a neighbour offers.
func (n *neighbour) sleepVia(offer row) time.Duration {
	return time.Duration(offer.Sleep)*time.Millisecond + sleepOn(n.air)
}

func milliseconds(d time.Duration) uint16 { return uint16(min(d.Milliseconds(), math.MaxUint16)) }

// Sleep is the most that sleepers add to a packet's way to the node, if none is lost.
func (n *Node) Sleep() time.Duration {
	if !n.Reachable() {
		return 0
	}
	return n.NextHops[0].Sleep
}

// KnowsSleepers reports whether one lies on the way to any node, or at its end.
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
