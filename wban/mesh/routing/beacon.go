package routing

import (
	"math"
	"time"

	"github.com/fxamacker/cbor/v2"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

const (
	// The time between beacons doubles from the first to the second while nothing changes, as in
	// Trickle (RFC 6206). Unlike there, a beacon is never suppressed.
	minInterval, maxInterval = 100 * time.Millisecond, 3 * time.Second
	// A neighbour that is silent is sent a beacon this often, or as often as the second while Listener.Hurry is true.
	probeInterval, hurriedInterval = time.Second, 400 * time.Millisecond
)

type beaconKind uint8

const (
	// toPeer is for the one node at the other end of a link. The other kinds are used on a medium.
	toPeer beaconKind = iota
	// toAll is a broadcast.
	toAll
	// asking and telling are for one neighbour, which answers the first with the second.
	asking
	telling
)

// beacon shows that its sender is alive, and whether it has anything new to be pulled.
type beacon struct {
	_           struct{} `cbor:",toarray"`
	Name        []byte
	Incarnation uint64
	Serial      uint8 // rises with each beacon, so that losses can be counted
	// Heard is the share of the receiver's beacons that reach the sender, out of 255. It is 0 only if none does.
	Heard  uint8
	Routes uint64 // the version of the sender's table
	// Wants is set if the sender is configured with the receiver as its peer.
	Wants bool
	Kind  beaconKind

	// The rest is used only on a medium. Seq is that of the sender's own row, which therefore needs no pull.
	Seq uint32
	// PartVersions is the sum of the versions of the sender's own parts.
	PartVersions uint64
	// Bridges is set if the sender has neighbours that are not on this medium.
	Bridges bool
	// Pace is the factor by which a crowd slows the sender's beacons.
	Pace uint8
	// Follows is set if the receiver is one of the sender's relays.
	Follows bool
	// Hears lists the sender's neighbours, and takes the place of Heard and Follows in a broadcast. It has
	// those whose tags leave the remainder Slice when divided by Slices, and says nothing if Slices is 0.
	Slices, Slice uint8
	Hears         hearing
}

// resetTrickle has a neighbour sent a beacon soon, and the next ones at short intervals.
func (r *Router) resetTrickle(now mono.Time, n *neighbour) {
	if n.medium != nil {
		r.resetMediumTrickle(now, n.medium)
		return
	}
	n.interval = minInterval
	n.beaconAt = min(n.beaconAt, now.Add(settleTime))
	r.linksAt = min(r.linksAt, n.beaconAt)
}

// Greet must hear of each new session on an encrypted link, which could carry no beacon until then.
func (r *Router) Greet(now mono.Time, face uint64) {
	if n := r.neighbourAt(face); n != nil && n.cost == 0 && n.medium != nil {
		r.tell(now, n)
	} else if n != nil && n.cost == 0 {
		r.resetTrickle(now, n)
	} else if m := r.mediumUnder(face); n == nil && m != nil {
		r.resetMediumTrickle(now, m)
	}
}

// Probe sends a beacon soon to each neighbour that is silent.
func (r *Router) Probe(now mono.Time) {
	for _, n := range r.neighbours {
		if !n.heard {
			r.resetTrickle(now, n)
		}
	}
}

func (r *Router) newBeacon(kind beaconKind, serial uint8) beacon {
	return beacon{Name: r.Name, Incarnation: r.self.Incarnation, Serial: serial, Routes: r.log.Version(), Kind: kind}
}

// heardShare is the value of Heard in a beacon to the neighbour.
func (n *neighbour) heardShare() uint8 {
	if !n.heard {
		return 0
	}
	return uint8(max(255*n.delivery, 1))
}

func (r *Router) sendBeacon(now mono.Time, n *neighbour) {
	if n.medium != nil {
		r.beaconOnMedium(now, n)
		return
	}
	n.serial++
	b := r.newBeacon(toPeer, n.serial)
	b.Heard = n.heardShare()
	b.Wants = n.wanted
	rpc.Beacon(now, r.Port, n.face, b)

	wait := n.interval
	if n.cost == 0 && r.Listener.Hurry() {
		wait = min(wait, hurriedInterval)
	} else if n.cost == 0 {
		wait = min(wait, probeInterval)
	}
	n.beaconAt = now.Add(wait - r.jitter(wait/8))
	n.interval = min(2*wait, maxInterval)
	r.repeatNews(now, n)
}

func (r *Router) jitter(limit time.Duration) time.Duration {
	return time.Duration(r.Random.Int64N(int64(limit)))
}

// OnBeacon implements rpc.Router. A payload that is a byte string is a page.
func (r *Router) OnBeacon(now mono.Time, face uint64, payload []byte) {
	const majorShift, byteString = 5, 2 // of CBOR's first byte
	var wire []byte
	if len(payload) > 0 && payload[0]>>majorShift == byteString && cbor.Unmarshal(payload, &wire) == nil {
		r.hearPage(now, face, wire)
		return
	}
	var b beacon
	if cbor.Unmarshal(payload, &b) != nil {
		return
	}
	name, ok := rpc.NodeName(b.Name)
	switch {
	case !ok || !r.mayUseName(face, rpc.GivenName(name)):
	case name.Equal(r.Name):
		r.hearTwin(now, face, b)
	case b.Kind == toPeer:
		r.hearPeer(now, face, b)
	default:
		r.hearOnMedium(now, face, b)
	}
}

// sameRun reports whether a beacon is from the same incarnation of the same node as the neighbour's last.
func (n *neighbour) sameRun(b beacon) bool {
	return b.Incarnation == n.last.Incarnation && ndn.Name(b.Name).Equal(n.last.Name)
}

// hearPeer takes a beacon that was sent to this node alone. It is ignored unless one of the two wants the other as its peer.
func (r *Router) hearPeer(now mono.Time, face uint64, b beacon) {
	if b.Wants && r.neighbourAt(face) == nil {
		r.Peer(now, face, false)
	}
	n := r.neighbourAt(face)
	if n == nil || n.medium != nil && n.heard && n.sameRun(b) { // One that we hear on a medium will soon hear us there too.
		return
	}
	r.setMedium(now, n, nil)
	if b.Wants {
		n.wantedAt = now
		r.Listener.OnCaller(now, b.Name, face)
	}
	if !n.sameRun(b) {
		r.restart(now, n)
		n.delivery = 1
	}
	// A neighbour that was lost keeps its estimate, or a link that loses much would often look perfect.
	if sent := b.Serial - n.last.Serial; n.heard && sent < 128 {
		// This is a moving average. More than two losses in a row are a cut, which says nothing of the link's quality.
		n.delivery *= math.Pow(15.0/16, float64(min(sent, 3)))
		n.delivery += 1.0 / 16
	}
	if !n.heard || b.Heard == 0 {
		r.resetTrickle(now, n)
	}
	n.noteBeacon(now, b)
	r.setCost(now, n)
	r.pullPeer(now, n)
}

func (n *neighbour) noteBeacon(now mono.Time, b beacon) {
	n.last = b
	n.heard, n.heardAt = true, now
}
