package radio

import (
	"time"

	"github.com/soma-ndn/soma/face/radio/ieee802154"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn/mono"
)

// One frame is in flight at a time. It gets a round of immediate tries. A body's fade
// outlasts those, so after a rest it gets another round, while other neighbours are served.
const (
	rounds = 4
	rest   = 250 * time.Millisecond

	// These are the tries in a round. A device that retries by itself needs fewer.
	triesByFrames, triesByNeighbour = 4, 2
	// These are how long an answer may take, beyond the frame's air time.
	ackWait, receiptWait, deviceWait = 15 * time.Millisecond, 50 * time.Millisecond, time.Second
	// gap paces the frames that get no answer.
	gap = 2 * time.Millisecond
)

// CSMA alone collapses when a dozen radios all have frames waiting. So between frames
// a link yields for a random part of a window, less leastWindow. Alarms do not yield.
// The window is bounded by the neighbours, so that a lossy link between few is not slowed.
const leastWindow, windowPerNeighbour = 4 * time.Millisecond, 10 * time.Millisecond

// The first bytes of the payloads that ask for a receipt, and give one.
const (
	dispatchWantsReceipt = 0x3E
	dispatchReceipt      = 0x3F
)

// flight is the frame that the link is waiting on.
type flight struct {
	busy bool
	// awaited is set if the wait ends in failure, unless something confirms the frame.
	awaited bool
	to      *neighbour
	packet  *outgoing // nil for a receipt
	size    int
}

// awaits reports whether the frame in flight has a sequence number.
func (f *flight) awaits(sequence uint8) bool {
	return f.awaited && f.packet != nil && f.packet.frame[2] == sequence
}

// sendNext sends the most urgent frame that is ready, taking neighbours in turn.
func (l *Link) sendNext(now mono.Time) {
	if l.flight.busy || !l.up {
		return
	}
	if len(l.receipts) > 0 {
		l.launch(now, l.everyone, nil, l.receipts[0])
		l.receipts = l.receipts[1:]
		return
	}
	l.wakeAt = mono.Never
	for lane := range lanes {
		for i := range l.neighbours {
			at := (l.turn + 1 + i) % len(l.neighbours)
			n := l.neighbours[at]
			o := n.head(now, lane)
			if o == nil {
				continue
			}
			if until := n.turnAt(now, o); now < until {
				l.wakeAt = min(l.wakeAt, until)
				continue
			}
			l.turn = at
			if n.begin(now, o); o.frame == nil {
				o.frame = l.frameFor(n, o)
			}
			l.launch(now, n, o, o.frame)
			return
		}
	}
}

// turnAt is when the packet at the head of a lane may next send a frame.
func (n *neighbour) turnAt(now mono.Time, o *outgoing) mono.Time {
	rested, yielded := max(now, n.restsUntil(o.lane)), n.link.yieldUntil
	if o.lane == alarmLane {
		yielded = now
	}
	if n.sleeps() {
		return n.readyAt(o, rested, yielded)
	}
	return max(rested, yielded)
}

// restsUntil is when a lane may be tried again. Less urgent ones would only meet the same fade.
func (n *neighbour) restsUntil(lane int) (until mono.Time) {
	for _, queue := range n.queues[:lane+1] {
		if len(queue) > 0 {
			until = max(until, queue[0].restUntil)
		}
	}
	return until
}

func (l *Link) frameFor(n *neighbour, o *outgoing) []byte {
	f := l.dataFrame(n.address, o.payloads[0])
	if f.AckRequest = n != l.everyone; o.receipted {
		f.Payload = append([]byte{dispatchWantsReceipt}, f.Payload...)
	}
	return f.Append(nil)
}

func (l *Link) dataFrame(to ieee802154.Address, payload []byte) ieee802154.Frame {
	l.sequence++
	return ieee802154.Frame{Type: ieee802154.Data, Sequence: l.sequence, PAN: l.pan, To: to, From: l.address, Payload: payload}
}

func (l *Link) launch(now mono.Time, n *neighbour, o *outgoing, frame []byte) {
	wait, awaited := gap, true
	switch {
	case l.config.Confirmation == ByDevice:
		wait = deviceWait
	case l.config.Confirmation == ByFrames && n != l.everyone:
		// The random part keeps two senders that cannot hear each other from colliding again.
		wait = ackWait + l.jitter(time.Duration(o.tries+1)*ieee802154.AirTime(ieee802154.MaxFrame))
	case o.receipted:
		wait = receiptWait
	default:
		awaited = false
	}
	l.flight, l.wakeAt = flight{true, awaited, n, o, len(frame)}, now.Add(ieee802154.AirTime(len(frame))+wait)
	if l.transmit(now, n, frame); o != nil && o.tries+o.rounds > 0 {
		n.air.Retries++
	}
}

func (l *Link) jitter(limit time.Duration) time.Duration {
	return time.Duration(l.config.Random.Int64N(int64(limit)))
}

func (l *Link) transmit(now mono.Time, n *neighbour, frame []byte) {
	l.switchReceiver(now)
	l.config.Device.Transmit(frame)
	l.charge(now, n, len(frame), 1)
	n.face.Carried(now, true, frame)
}

// Sent takes a device's report on the last frame that it was given.
func (l *Link) Sent(now mono.Time, delivered bool, transmissions int) {
	if !l.flight.busy {
		return
	}
	transmissions = max(transmissions, 1)
	l.charge(now, l.flight.to, l.flight.size, transmissions-1)
	l.flight.to.air.Retries += uint64(transmissions - 1)
	l.land(now, delivered, transmissions)
	l.sendNext(now)
}

// land ends the flight, and moves its packet on: to its next frame, another try, or its end.
func (l *Link) land(now mono.Time, delivered bool, transmissions int) {
	f := l.flight
	n, o := f.to, f.packet
	if l.flight = (flight{}); o == nil {
		return
	}
	if f.awaited && n != l.everyone {
		l.meter.observe(n, delivered, transmissions)
		l.adapt(o, delivered, transmissions)
	}
	l.yieldUntil = now.Add(l.jitter(l.window+1) - leastWindow)
	if delivered {
		n.advance(now, o)
	} else if n.fail(now, o) {
		n.air.Lost++
		l.faces.Drop(fw.DropUnacknowledged)
		n.remove(o)
	}
}

// advance moves a packet past a frame that has arrived.
func (n *neighbour) advance(now mono.Time, o *outgoing) {
	n.suspect = false
	if o.payloads, o.frame, o.tries, o.rounds = o.payloads[1:], nil, 0, 0; len(o.payloads) > 0 {
		n.awakeUntil = max(n.awakeUntil, now.Add(linger))
		return
	}
	if n.remove(o); o.isHandshake() {
		n.shaking(now)
	} else if n != n.link.everyone {
		n.crossed(now, o.startedAt, &o.header, o.wire)
	}
}

// fail counts a try, and reports whether it was the packet's last.
func (n *neighbour) fail(now mono.Time, o *outgoing) (givenUp bool) {
	l := n.link
	if n.sleeps() {
		return n.missed(now, o)
	}
	if o.tries++; o.tries < l.config.Confirmation.tries() {
		return false
	}
	o.tries, o.restUntil = 0, now.Add(rest-rest/10+l.jitter(rest/5))
	if o.rounds++; o.rounds == rounds {
		n.seek(now) // it may sleep, with its polls unheard so far
	}
	return o.rounds >= rounds || n == l.everyone
}

// tries is how many make a round.
func (c Confirmation) tries() int {
	return [...]int{ByFrames: triesByFrames, ByDevice: 1, ByNeighbour: triesByNeighbour}[c]
}

// adapt widens the window after a failure and narrows it after a success, which holds
// failures near a third. A frame's later failures are left out: they tell of a neighbour
// that is gone, and not of a crowd.
func (l *Link) adapt(o *outgoing, delivered bool, transmissions int) {
	if o.rounds == 0 && o.tries < 2 && (!delivered || transmissions > 2) {
		l.window = min(2*max(l.window, leastWindow/2), time.Duration(len(l.neighbours)-1)*windowPerNeighbour)
	} else if delivered {
		l.window = l.window * 7 / 10
	}
}
