package radio

import (
	"slices"
	"time"

	"github.com/soma-ndn/soma/face/radio/lowpan"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/session"
)

// On a node with keys, a message is compressed, then encrypted, and then cut into frames.

func (o *outgoing) isHandshake() bool { return o.wire == nil }

const (
	// handshakeTime is how long the channel is left for one node's first handshake, and for what follows it.
	handshakeTime = 400 * time.Millisecond
	// longestSpread is within the time that a new face has to finish its handshake.
	longestSpread = 30 * time.Second
	// countingTime is how long a radio that has come up takes to hear the others that have started with it.
	countingTime = time.Second
)

// startAt is the earliest that a packet may go. A crowd that starts together would all call on its hub at
// once, and none would get through. So the start of a new link's handshake is put off at random.
func (n *neighbour) startAt(o *outgoing) mono.Time {
	if !o.isHandshake() || !session.Kind(o.handshakeKind).Begins() || n.face.Peer() != nil {
		return 0
	}
	spread := min(time.Duration(max(n.link.everyone.air.Crowd-1, 0))*handshakeTime, longestSpread)
	return max(n.metAt, n.link.crowd.upAt.Add(countingTime)).Add(time.Duration(n.luck * float64(spread)))
}

// SendHandshake implements face.Framing.
func (n *neighbour) SendHandshake(now mono.Time, message []byte) {
	l := n.link
	if !l.up {
		return
	}
	// A message replaces an earlier one of its kind. An answer to the neighbour's handshake makes this node's own needless.
	n.withdraw(func(o *outgoing) bool {
		return o.isHandshake() && (o.handshakeKind == message[0] || now < n.startAt(o))
	})
	o := &outgoing{lane: routingLane, queuedAt: now, handshakeKind: message[0], receipted: l.config.Confirmation == ByNeighbour}
	o.payloads = n.cut(o, message)
	n.enqueue(o)
	l.sendNext(now)
	l.switchReceiver(now)
}

// seal encrypts a packet. A broadcast beacon repeats its badge in the clear, for the nodes that cannot read it yet.
func (n *neighbour) seal(now mono.Time, o *outgoing) []byte {
	badge := n.badgeFor(o)
	sealed := n.face.Seal(now, lowpan.AppendCompact(slices.Clone(badge), &o.header, o.wire), o.beacon)
	if n == n.link.everyone {
		return append(badge, sealed...)
	}
	return sealed
}

func (l *Link) unseal(now mono.Time, a arrival, message []byte) {
	// A badge in the clear may be forged. So it can only start a handshake, and a neighbour is judged by the one inside.
	shown, message := cutBadge(message)
	kind := session.Kind(message[0])
	from := l.find(a.from)
	switch {
	case kind.Known() && kind.ForAll() == a.unicast:
		l.faces.Drop(fw.DropUnsealed)
		return
	case from != nil && from.face.Peer() != nil || shown == nil && from != nil:
	case from == nil && !l.faces.MeetsSealed(now, kind, message[1:]):
	case shown != nil:
		from = l.consider(now, a.from, *shown)
	default:
		from = l.meet(now, a.from, false)
	}
	if from == nil {
		return
	}
	if kind.IsHandshake() {
		from.bothStayAwake(now.Add(alarmLinger)) // The handshake's next step follows at once.
	}
	a.mayBeacon = a.mayBeacon && kind == session.Beacon
	from.face.Unseal(now, kind, message[1:], func(now mono.Time, plain []byte) { l.deliver(now, a, plain) })
}
