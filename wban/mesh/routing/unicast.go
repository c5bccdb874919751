package routing

import (
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

// On a medium a beacon goes to one neighbour where broadcasts will not do. A radio confirms
// such frames and repeats them, and holds them until a sleeper listens.

const (
	// For the last askFor of its hold time, a silent neighbour is asked directly. So a few lost broadcasts do not cost it its routes.
	askFor = maxInterval + maxInterval/6
	// Until a link on a radio works both ways, the neighbour is asked with a pause that doubles from firstAskPause.
	// Once the pause has passed lastAskPause, only a neighbour that is heard or sleeps is still asked.
	firstAskPause, lastAskPause = 2 * time.Second, 16 * time.Second
	// tellGap, for each contender, spreads out the beacons of nodes that all have something to tell.
	tellGap = 40 * time.Millisecond
)

// tell has a neighbour on a medium told soon how it is heard, and whether it is a relay. One broadcast tells many, so
// that is used unless the neighbour may miss it, or a crowd makes it slow.
func (r *Router) tell(now mono.Time, n *neighbour) {
	m := n.medium
	r.resetMediumTrickle(now, m)
	if !m.radio {
		return
	}
	n.interval = firstAskPause
	if n.dozes(now) || m.rivals() >= rivalsPerInterval || m.slices() > 2 {
		n.owed = true
		r.tellBy(n, now.Add(r.jitter(tellGap*time.Duration(1+m.contenders()))))
	} else if n.cost == 0 {
		r.tellBy(n, now.Add(firstAskPause+r.jitter(firstAskPause)))
	}
}

func (r *Router) tellBy(n *neighbour, at mono.Time) {
	n.beaconAt = min(n.beaconAt, at)
	r.linksAt = min(r.linksAt, at)
}

// askAt is when a neighbour on a medium is asked directly unless it is heard, or mono.Never.
func (n *neighbour) askAt() mono.Time {
	if n.medium == nil || n.cost == 0 {
		return mono.Never
	}
	return max(n.heardAt.Add(n.holdTime()-askFor-pollsPerBeacon*sleepOn(n.air)), n.medium.askAt, n.askedAt.Add(sleepOn(n.air)))
}

// askSilent sends a neighbour whose beacons have stopped one that it must answer.
// Only one is asked each second, since many fall silent together when the channel is full.
func (r *Router) askSilent(now mono.Time, n *neighbour) {
	r.unicast(now, n, asking)
	n.askedAt = now
	n.medium.askAt = now.Add(probeInterval)
}

// beaconOnMedium sends the beacon that was planned for one neighbour.
func (r *Router) beaconOnMedium(now mono.Time, n *neighbour) {
	n.beaconAt = mono.Never
	switch {
	case !n.medium.radio:
	case n.cost > 0 && (n.owed || n.dozes(now)):
		r.unicast(now, n, telling)
	case n.cost > 0:
		r.planForSleeper(now, n)
	default:
		r.unicast(now, n, asking)
		pause := max(n.interval, firstAskPause)
		if pause <= lastAskPause || n.heard || sleepOn(n.air) > 0 {
			r.tellBy(n, now.Add(sleepOn(n.air)+pause-r.jitter(pause/4)))
		}
		n.interval = min(2*pause, sleeperSlowdown*maxInterval)
	}
}

// unicast sends a beacon to one neighbour on a medium, in place of any that was planned.
func (r *Router) unicast(now mono.Time, n *neighbour, kind beaconKind) {
	b := r.mediumBeacon(kind, n.medium)
	b.Heard, b.Follows = n.heardShare(), n.relay
	n.owed = false
	if n.dozes(now) {
		n.serial++
		r.listNeighbours(&b, n.medium, n.serial)
	}
	rpc.Beacon(now, r.Port, n.face, b)
	if n.cost > 0 {
		n.beaconAt = mono.Never
		r.planForSleeper(now, n)
	}
}

// planForSleeper plans the next of the regular beacons that a neighbour gets if it sleeps.
func (r *Router) planForSleeper(now mono.Time, n *neighbour) {
	if sleepOn(n.air) > 0 {
		wait := sleeperSlowdown * maxInterval * n.medium.crowding()
		r.tellBy(n, now.Add(wait-r.jitter(wait/4)))
	}
}
