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

// CSMA alone collapses when a dozen radios all have frames waiting. So before each frame a link yields the channel
// for a random part of its window, less leastWindow. Alarms do not yield. The window is at most windowPerNeighbour
// for each radio in range, so that a lossy link between a few nodes is not slowed, and never above widestWindow.
const leastWindow, windowPerNeighbour, widestWindow = 4 * time.Millisecond, 20 * time.Millisecond, 500 * time.Millisecond

// The hub of a crowd needs as much of the channel as all the nodes that it answers, and so divides its window by up to the
// number of its links. A node with about meshLinks or fewer is one among equals, and does not.
const meshLinks = 7

// Between the fragments of one packet the window is divided by betweenFragments, or the packet would outlast its Interest.
const betweenFragments = 8

// The first bytes of the payloads that ask for a receipt, and give one.
const (
	dispatchWantsReceipt = 0x3E
	dispatchReceipt      = 0x3F
)

// flight is the frame that the link is waiting on.
type flight struct {
	busy bool
	// awaited is set if the frame counts as lost unless something confirms it in time.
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
	if l.backlog == [lanes]int{} {
		return
	}
	for lane := range lanes {
		first := l.firstIn(lane)
		for i := range l.neighbours {
			at := (first + i) % len(l.neighbours)
			n := l.neighbours[at]
			o := n.head(now, lane)
			if o == nil {
				continue
			}
			if until := n.turnAt(now, o); now < until {
				l.wakeAt = min(l.wakeAt, until)
				continue
			}
			if n != l.everyone || lane != routingLane {
				l.turns[lane] = at
			}
			n.begin(now, o)
			if o.frame == nil {
				o.frame = l.frameFor(n, o)
			}
			l.launch(now, n, o, o.frame)
			return
		}
	}
}

// firstIn returns the index of the neighbour whose turn it is in a lane. A neighbour keeps its turn until its packet
// has gone, unless that is long. With many neighbours, fragments would otherwise come too far apart to be joined.
// Beacons to everyone go before those neighbours' turns, or a hub's would wait behind all of them.
func (l *Link) firstIn(lane int) int {
	last := l.turns[lane] % len(l.neighbours)
	if queue := l.neighbours[last].queues[lane]; lane != longLane && len(queue) > 0 && queue[0].started {
		return last
	}
	if lane == routingLane && l.everyone.backlog[lane] > 0 {
		return 0
	}
	return last + 1
}

// turnAt is when the packet at the head of a lane may next send a frame.
func (n *neighbour) turnAt(now mono.Time, o *outgoing) mono.Time {
	rested, yielded := max(now, n.restsUntil(o.lane), n.startAt(o)), n.link.yieldUntil
	if o.lane == alarmLane {
		yielded = now
	}
	if n.sleeps() {
		return n.readyAt(o, rested, yielded)
	}
	return max(rested, yielded)
}

// restsUntil is when a lane may be tried again after a failed round. A lane also rests while a more urgent one
// does, since its frames would be lost in the same fade.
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
	f.AckRequest = n != l.everyone
	if o.receipted {
		f.Payload = append([]byte{dispatchWantsReceipt}, f.Payload...)
	}
	return f.Append(nil)
}

func (l *Link) dataFrame(to ieee802154.Address, payload []byte) ieee802154.Frame {
	l.sequence++
	return ieee802154.Frame{Type: ieee802154.Data, Sequence: l.sequence, PAN: l.pan, To: to, From: l.address, Payload: payload}
}

// launch transmits a frame, and starts the wait for its confirmation.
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
	l.flight = flight{true, awaited, n, o, len(frame)}
	l.wakeAt = now.Add(ieee802154.AirTime(len(frame)) + wait)
	l.transmit(now, n, frame)
	if o != nil && o.tries+o.rounds > 0 {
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
	l.flight = (flight{})
	if o == nil {
		return
	}
	if f.awaited && n != l.everyone {
		l.meter.observe(n, delivered, transmissions)
		l.adapt(o, delivered, transmissions)
	}
	if delivered && len(o.payloads) > 1 {
		l.yield(now, betweenFragments)
	} else {
		l.yield(now, 1)
	}
	if delivered {
		n.advance(now, o)
	} else if n.fail(now, o) {
		n.air.Lost++
		l.faces.Drop(fw.DropUnacknowledged)
		n.remove(o)
	}
}

// yield leaves the channel to others for a random part of the window, which is first divided by shares or more.
func (l *Link) yield(now mono.Time, shares int) {
	links := len(l.neighbours) - 1
	shares = max(shares, min(links*links/(meshLinks*meshLinks), links))
	l.yieldUntil = now.Add(l.jitter(l.window/time.Duration(shares)+1) - leastWindow)
}

// advance moves a packet past a frame that has arrived.
func (n *neighbour) advance(now mono.Time, o *outgoing) {
	n.suspect = false
	o.payloads, o.frame = o.payloads[1:], nil
	o.tries, o.rounds = 0, 0
	if len(o.payloads) > 0 {
		n.awakeUntil = max(n.awakeUntil, now.Add(linger))
		return
	}
	n.remove(o)
	if o.isHandshake() {
		n.bothStayAwake(now.Add(alarmLinger))
	} else if n != n.link.everyone {
		n.crossed(now, &o.header, o.wire, false)
	}
	for _, a := range o.announces {
		n.link.appoint(now, a)
	}
}

// fail counts a try, and reports whether it was the packet's last.
func (n *neighbour) fail(now mono.Time, o *outgoing) (givenUp bool) {
	l := n.link
	if n.sleeps() {
		return n.missed(now, o)
	}
	o.tries++
	if o.tries < l.config.Confirmation.tries() {
		return false
	}
	o.tries = 0
	o.restUntil = now.Add(rest - rest/10 + l.jitter(rest/5))
	o.rounds++
	if o.rounds == rounds {
		n.seek(now) // It may be a sleeper whose polls have not been heard yet.
	}
	return o.rounds >= rounds || n == l.everyone
}

// tries is how many make a round.
func (c Confirmation) tries() int {
	return [...]int{ByFrames: triesByFrames, ByDevice: 1, ByNeighbour: triesByNeighbour}[c]
}

// adapt widens the window after a failure and narrows it after a success, which keeps failures near a third. Only
// a frame's first failures count, since later ones point to a neighbour that has gone and not to a crowded
// channel.
func (l *Link) adapt(o *outgoing, delivered bool, transmissions int) {
	if o.rounds == 0 && o.tries < 2 && (!delivered || transmissions > 2) {
		l.window = min(2*max(l.window, leastWindow/2), time.Duration(max(len(l.neighbours)-1, l.everyone.air.Crowd))*windowPerNeighbour, widestWindow)
	} else if delivered {
		l.window = l.window * 7 / 10
	}
}
