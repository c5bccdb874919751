package radio

import (
	"slices"

	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/session"
)

// On a node with keys, a message is compressed, then encrypted, and then cut into frames.

func (o *outgoing) isHandshake() bool { return o.wire == nil }

// Shake implements face.Framing.
func (n *neighbour) Shake(now mono.Time, message []byte) {
	l := n.link
	if !l.up {
		return
	}
	sameKind := func(o *outgoing) bool { return o.isHandshake() && o.shakes == message[0] && !o.started }
	if at := slices.IndexFunc(n.queues[routingLane], sameKind); at >= 0 {
		n.remove(n.queues[routingLane][at])
	}
	o := &outgoing{lane: routingLane, queuedAt: now, shakes: message[0], receipted: l.config.Confirmation == ByNeighbour}
	o.payloads = n.cut(o, message)
	n.enqueue(o)
	l.sendNext(now)
	l.switchReceiver(now)
}

// shaking keeps both ends awake for a handshake's next step.
func (n *neighbour) shaking(now mono.Time) {
	n.link.stayAwake(now.Add(alarmLinger))
	n.awakeUntil = max(n.awakeUntil, now.Add(alarmLinger))
}

func (l *Link) unseal(now mono.Time, a arrival, message []byte) {
	kind, from := session.Kind(message[0]), l.find(a.from)
	switch {
	case kind.Known() && kind.ForAll() == a.unicast:
		l.faces.Drop(fw.DropUnsealed)
		return
	case from == nil && l.faces.MeetsSealed(now, kind, message[1:]):
		from = l.meet(now, a.from)
	}
	if from == nil {
		return
	}
	if kind.IsHandshake() {
		from.shaking(now)
	}
	a.mayBeacon = a.mayBeacon && kind == session.Beacon
	from.face.Unseal(now, kind, message[1:], func(now mono.Time, plain []byte) { l.deliver(now, a, plain) })
}
