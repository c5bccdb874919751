package routing

import (
	"bytes"
	"math"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

const (
	// qualityWindow is how many broadcasts a link's quality is the average of.
	qualityWindow = 32
	// A new link is taken to have delivered its last priorBeacons broadcasts, so that its cost does not leap at the first loss.
	priorBeacons = 6
)

func (r *Router) mediumBeacon(kind beaconKind, m *medium) beacon {
	b := r.newBeacon(kind, m.serial)
	b.Seq = r.self.advertised.Seq
	b.PartVersions = r.self.partVersions()
	b.Bridges = slices.ContainsFunc(r.neighbours, func(n *neighbour) bool { return n.medium != m && n.cost > 0 })
	b.Pace = uint8(m.crowding())
	return b
}

func (r *Router) broadcast(now mono.Time, m *medium) {
	m.serial++
	lost := r.countNeighbours(m)
	b := r.mediumBeacon(toAll, m)
	r.listNeighbours(&b, m, m.serial)
	rpc.Beacon(now, r.Port, m.face, b)

	m.interval = min(max(2*m.interval, time.Duration(m.rivals())*intervalPerRival), m.longestInterval(now))
	wait := m.interval
	// A wire has room to look for a lost neighbour. Where there are many, one or another of them soon does.
	if r.Listener.Hurry() || lost > 0 && !m.radio && m.contenders() == 0 {
		wait = min(wait, probeInterval*m.slowdown(now))
	}
	m.beaconAt = now.Add(wait - r.jitter(wait/4))
}

// hearOnMedium takes a beacon of any kind but toPeer. Its sender becomes a neighbour, with no need to be configured.
func (r *Router) hearOnMedium(now mono.Time, face uint64, b beacon) {
	m := r.mediumUnder(face)
	if m == nil || b.Kind > telling || m.heard >= maxHeard && r.neighbourAt(face) == nil {
		return
	}
	n := r.meet(face)
	if n == nil {
		return
	}
	if !n.sameRun(b) {
		r.restart(now, n)
	}
	r.setMedium(now, n, m)
	r.readHears(now, n, &b)
	n.countBroadcasts(now, b)
	isNew, heardUs := !n.heard, n.last.Heard > 0
	if isNew {
		m.heard++
	} else {
		b.Routes = max(b.Routes, n.last.Routes) // A page may have overtaken the beacon.
	}
	n.noteBeacon(now, b)
	n.wantedAt = now
	if own, known := n.offers[string(b.Name)]; !known || own.Seq < b.Seq {
		r.takeRow(now, n, offer{row{Name: b.Name, Incarnation: b.Incarnation, Seq: b.Seq}, own.version})
	}
	r.setCost(now, n)

	// A neighbour that does not hear us is told more often, but not for ever if it never does.
	switch {
	case b.Kind == asking:
		r.unicast(now, n, telling)
	case isNew || b.Heard == 0 && (heardUs || n.counted < priorBeacons+4):
		r.tell(now, n)
	}
	r.correct(now, n)
	r.planPull(now, n)
	r.linksAt = min(r.linksAt, n.askAt())
}

// readHears takes in whom a beacon's sender hears. It fills in a broadcast's Heard and Follows, which are for this node.
func (r *Router) readHears(now mono.Time, n *neighbour, b *beacon) {
	if own := tagOf(r.Name, r.self.Incarnation); b.Kind == toAll && b.speaksFor(own) {
		link := b.Hears.linkTo(own)
		b.Heard, b.Follows = link.share, link.relay
	} else if b.Kind == toAll && n.sameRun(*b) {
		b.Heard, b.Follows = n.last.Heard, n.follows
	}
	if b.Follows != n.follows {
		n.follows = b.Follows
		r.countNeighbours(n.medium)
		r.pushSoon(now, n.medium)
	}
	hears := n.hears.after(b)
	if b.Bridges != n.last.Bridges || !bytes.Equal(hears, n.hears) {
		r.chooseRelaysSoon(now, n.medium)
	}
	n.hears = hears
}

// countBroadcasts updates a link's quality from the number of broadcasts that the neighbour has sent since it was last heard.
func (n *neighbour) countBroadcasts(now mono.Time, b beacon) {
	sent := int(b.Serial - n.last.Serial)
	switch {
	case n.involvesSleeper(): // A sleeper is meant to miss broadcasts, so losses are not counted.
		n.delivery, n.counted = 1, qualityWindow
	case n.counted == 0 || now.Sub(n.heardAt) > qualityWindow*n.pace()*maxInterval:
		n.delivery, n.counted = 1, priorBeacons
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
