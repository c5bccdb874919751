package radio

import (
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/session"
)

// On a node with keys, a message is compressed, then encrypted, and then cut into frames.

func (o *outgoing) isHandshake() bool { return o.wire == nil }

// SendHandshake implements face.Framing.
func (n *neighbour) SendHandshake(now mono.Time, message []byte) {
	l := n.link
	if !l.up {
		return
	}
	n.withdraw(func(o *outgoing) bool { return o.isHandshake() && o.handshakeKind == message[0] })
	o := &outgoing{lane: routingLane, queuedAt: now, handshakeKind: message[0], receipted: l.config.Confirmation == ByNeighbour}
	o.payloads = n.cut(o, message)
	n.enqueue(o)
	l.sendNext(now)
	l.switchReceiver(now)
}

func (l *Link) unseal(now mono.Time, a arrival, message []byte) {
	kind := session.Kind(message[0])
	from := l.find(a.from)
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
		from.bothStayAwake(now.Add(alarmLinger)) // The handshake's next step follows at once.
	}
	a.mayBeacon = a.mayBeacon && kind == session.Beacon
	from.face.Unseal(now, kind, message[1:], func(now mono.Time, plain []byte) { l.deliver(now, a, plain) })
}
