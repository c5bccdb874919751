package routing

import (
	"bytes"
	"math"
	"slices"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

const (
	// For the last askFor of its hold time, a silent neighbour is asked directly. A radio retries
	// those frames, so a few lost broadcasts do not cost the neighbour its routes.
	askFor = maxInterval + maxInterval/6
	// qualityWindow is how many broadcasts a link's quality is the average of.
	qualityWindow = 32
)

func (r *Router) mediumBeacon(kind beaconKind, m *medium) beacon {
	b := r.newBeacon(kind, m.serial)
	b.Seq = r.self.advertised.Seq
	b.PartVersions = r.self.partVersions()
	b.Bridges = slices.ContainsFunc(r.neighbours, func(n *neighbour) bool { return n.medium != m && n.cost > 0 })
	return b
}

func (r *Router) broadcast(now mono.Time, m *medium) {
	m.serial++
	m.air = r.airOf(m.face)
	b := r.mediumBeacon(toAll, m)
	for _, n := range r.neighbours {
		if n.medium == m && n.heard {
			b.Hears = b.Hears.add(n)
		}
	}
	m.heard = len(b.Hears) / hearingEntry
	rpc.Beacon(now, r.Port, m.face, b)

	m.interval = min(2*m.interval, m.longestInterval())
	if sleepOn(m.air) > 0 { // A sleeper's beacons are acknowledged, and so need fewer repeats.
		m.interval = min(3*m.interval, m.longestInterval())
	}
	wait := m.interval
	if r.Listener.Hurry() {
		wait = min(wait, probeInterval*m.slowdown())
	}
	m.beaconAt = now.Add(wait - r.jitter(wait/4))
}

// askSilent sends a neighbour whose broadcasts have stopped a beacon that it must answer.
// Only one is asked each second, since many fall silent together when the channel is full.
func (r *Router) askSilent(now mono.Time, n *neighbour) {
	if n.cost == 0 {
		n.beaconAt = mono.Never
		return
	}
	if n.medium.askAt <= now {
		r.unicast(now, n, asking)
		n.medium.askAt = now.Add(probeInterval)
	}
	n.beaconAt = n.medium.askAt
}

// unicast sends a beacon to one neighbour on a medium.
func (r *Router) unicast(now mono.Time, n *neighbour, kind beaconKind) {
	b := r.mediumBeacon(kind, n.medium)
	b.Heard = n.heardShare()
	rpc.Beacon(now, r.Port, n.face, b)
}

// hearOnMedium takes a beacon of any kind but toPeer. Its sender becomes a neighbour, with no need to be configured.
func (r *Router) hearOnMedium(now mono.Time, face uint64, b beacon) {
	m := r.mediumUnder(face)
	if m == nil || b.Kind > answering || m.heard >= maxHeard && r.neighbourAt(face) == nil {
		return
	}
	n := r.meet(face)
	if n == nil {
		return
	}
	if !n.sameRun(b) {
		r.restart(now, n)
	} else if b.Kind != toAll {
		b.Hears = n.last.Hears
	}
	if b.Kind == toAll {
		b.Heard = b.Hears.shareOf(tagOf(r.Name, r.self.Incarnation))
	}
	r.setMedium(now, n, m)
	n.countBroadcasts(now, b)
	// Beacons speed up for a neighbour that does not hear us, but not for ever if it never does.
	if !n.heard || b.Heard == 0 && (n.last.Heard > 0 || n.counted < 4) {
		r.resetMediumTrickle(now, m)
	}
	if !n.heard {
		m.heard++
	}
	if b.Bridges != n.last.Bridges || !bytes.Equal(b.Hears, n.last.Hears) {
		r.chooseRelaysSoon(now, m)
	}
	n.noteBeacon(now, b)
	n.wantedAt = now
	n.beaconAt = now.Add(n.holdTime() - askFor)
	if own, known := n.offers[string(b.Name)]; !known || own.Seq < b.Seq {
		r.takeRow(now, n, row{Name: b.Name, Incarnation: b.Incarnation, Seq: b.Seq})
	}
	r.setCost(now, n)
	if b.Kind == asking {
		r.unicast(now, n, answering)
	}
	m.pullSoon(now)
	r.linksAt = min(r.linksAt, n.beaconAt, m.pullAt)
}

// countBroadcasts updates a link's quality from the number of broadcasts that the neighbour has sent since it was last heard.
func (n *neighbour) countBroadcasts(now mono.Time, b beacon) {
	sent := int(b.Serial - n.last.Serial)
	switch {
	case n.involvesSleeper(): // A sleeper is meant to miss broadcasts, so losses are not counted.
		n.delivery = 1
		n.counted = min(n.counted+1, qualityWindow)
	case n.counted == 0 || now.Sub(n.heardAt) > qualityWindow*n.medium.longestInterval():
		n.delivery, n.counted = 1, 1
	case sent > 0 && sent < 128:
		// A long silence was probably a cut. It still counts a little, since the edge of the range looks the same.
		sent = min(sent, 4)
		n.counted = min(n.counted+sent, qualityWindow)
		weight := 1 / float64(n.counted)
		n.delivery *= math.Pow(1-weight, float64(sent))
		if b.Kind == toAll {
			n.delivery += weight
		}
	}
}
