package radio

import (
	"bytes"
	"slices"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/radio/ieee802154"
	"github.com/soma-ndn/soma/face/radio/lowpan"
	"github.com/soma-ndn/soma/face/radio/pieces"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/share"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/wellknown"
)

// The lanes, most urgent first. A packet overtakes later lanes between their fragments.
const (
	alarmLane = iota
	routingLane
	shortLane // which keeps vital signs from waiting behind waveforms and files
	longLane
	lanes
)

const (
	// laneBytes bounds each lane over all neighbours. A single neighbour may use three quarters of it, which is
	// 3.5 s of sending.
	laneBytes = 64 << 10
	// shortPacket is the most bytes for the short lane: two frames, once compressed.
	shortPacket = 256
	// packetOverhead makes small packets count for the air time that they take.
	packetOverhead = 64
	// maxWait is how long a packet may wait for its first turn. Its Interest is over by then.
	maxWait = ndn.DefaultLifetime
)

// neighbour is the transport of one face.
type neighbour struct {
	link    *Link
	address ieee802154.Address
	face    *face.Face
	air     face.Air
	// soma is set once it has used soma's encoding, and so is known to read it.
	soma bool
	// overhead is the bytes on the air for each byte of the Data that it sends, smoothed.
	overhead float64
	queues   [lanes][]*outgoing
	backlog  [lanes]int
	// badge is the last that it has shown, if it has shown any.
	badge   badge
	metAt   mono.Time
	soundAt mono.Time // when the link was last found sound
	// luck, from 0 to 1, is this node's place among all that may want a handshake with it.
	luck float64
	sleeper
}

// outgoing is a packet that is being sent, a frame at a time.
type outgoing struct {
	lane, size int
	queuedAt   mono.Time
	// header and wire are kept, so that a Data is not queued twice, and its age can be brought up to date.
	header        ndn.Header
	wire          []byte
	kind          ndn.Kind
	nonce         ndn.Nonce // of an Interest
	handshakeKind byte      // the kind of a handshake's message, which has no wire
	beacon        bool
	compact       bool
	payloads      [][]byte // those still to go
	// receipted is set if the neighbour is asked to confirm each frame itself.
	receipted bool

	frame         []byte // made of the first payload, and repeated as it is
	tries, rounds int
	restUntil     mono.Time
	started       bool
	stagger       time.Duration // how long after a sleeper's poll it goes
	// announces has the appointments that hold once the packet has crossed.
	announces []appointment
}

func laneOf(packet []byte, urgency ndn.Urgency) int {
	switch {
	case urgency == ndn.UrgentAlarm:
		return alarmLane
	case urgency == ndn.UrgentControl || face.IsBeacon(packet):
		return routingLane
	case len(packet) <= shortPacket:
		return shortLane
	}
	return longLane
}

// Send implements face.Framing.
func (n *neighbour) Send(now mono.Time, header *ndn.Header, packet []byte, urgency ndn.Urgency) bool {
	l := n.link
	if l.backlog == [lanes]int{} && l.yieldUntil < now { // Many nodes may have had something to send at this very instant.
		l.yield(now, 1)
	}
	if !n.queue(now, header, packet, laneOf(packet, urgency)) {
		return false
	}
	l.sendNext(now)
	l.switchReceiver(now)
	return true
}

// queue encodes a packet and adds it to a lane, and reports whether it was taken.
func (n *neighbour) queue(now mono.Time, header *ndn.Header, packet []byte, lane int) bool {
	l := n.link
	var p ndn.Packet
	if !l.up || p.Parse(header, packet) != nil {
		l.faces.Drop(fw.DropSocketError)
		return false
	}
	o := &outgoing{
		lane: lane, queuedAt: now, header: header.Clone(), wire: bytes.Clone(packet), kind: p.Kind, nonce: p.Interest.Nonce,
		beacon: face.IsBeacon(packet), compact: face.IsBeacon(packet) || l.faces.Keyed() || n.readsCompact(),
		receipted: n.soma && l.config.Confirmation == ByNeighbour,
	}
	if wellknown.IsBundle(p.Name()) {
		o.announces, n.announced = n.announced, nil
	}
	if p.Kind == ndn.KindData && slices.ContainsFunc(n.queues[o.lane], o.sameData) {
		return true // The Interest was repeated while its answer waited.
	}
	if !o.compact && p.Kind == ndn.KindNack {
		return false // RFC 9139 has no form for one
	}
	o.payloads = n.encode(o)
	if o.payloads == nil {
		l.faces.Drop(fw.DropTooLarge)
		return false
	}
	return n.enqueue(o)
}

func (n *neighbour) enqueue(o *outgoing) bool {
	l := n.link
	for _, payload := range o.payloads {
		o.size += len(payload)
	}
	o.size += packetOverhead
	if room := (share.Pool{Limit: laneBytes, Used: l.backlog[o.lane]}); !room.Admits(n.backlog[o.lane], o.size) {
		l.faces.Drop(fw.DropQueueFull)
		return false
	}
	if n.sleeps() {
		n.stagger(o)
	}
	n.queues[o.lane] = append(n.queues[o.lane], o)
	n.backlog[o.lane] += o.size
	l.backlog[o.lane] += o.size
	return true
}

func (o *outgoing) sameData(other *outgoing) bool {
	return bytes.Equal(o.wire, other.wire) && bytes.Equal(o.header.PitToken, other.header.PitToken)
}

// readsCompact reports whether all who are addressed are known to be soma nodes.
func (n *neighbour) readsCompact() bool {
	if l := n.link; n == l.everyone {
		return len(l.neighbours) > 1 && !slices.ContainsFunc(l.neighbours, func(other *neighbour) bool { return other != n && !other.soma })
	}
	return n.soma
}

// encode returns a packet's payloads, or nil if it is too large.
func (n *neighbour) encode(o *outgoing) [][]byte {
	if o.compact {
		return n.cut(o, lowpan.AppendCompact(n.badgeFor(o), &o.header, o.wire))
	}
	n.link.tag++
	return pieces.CutStandard(lowpan.AppendStandard(nil, o.wire), n.room(o), n.link.tag)
}

// badgeFor returns what goes before a packet, which for a beacon is this node's badge.
func (n *neighbour) badgeFor(o *outgoing) []byte {
	if !o.beacon || !n.link.config.Beacons {
		return nil
	}
	return n.link.badge(o.queuedAt).append([]byte{dispatchBadge})
}

func (n *neighbour) cut(o *outgoing, message []byte) [][]byte {
	n.link.tag++ // The tag includes the lane, since only packets of different lanes can be under way together.
	return pieces.CutCompact(message, n.room(o), uint8(n.link.tag)<<2|uint8(o.lane))
}

func (n *neighbour) room(o *outgoing) int {
	room := (&ieee802154.Frame{To: n.address, From: n.link.address}).Room()
	if o.receipted {
		room--
	}
	return room
}

// begin prepares a packet when its first turn comes. It adds the time in the queue to a Data's age, and must
// therefore encrypt only now.
func (n *neighbour) begin(now mono.Time, o *outgoing) {
	if o.started {
		return
	}
	o.started = true
	waited := now.Sub(o.queuedAt)
	aged := o.kind == ndn.KindData && waited > 0 && o.header.HasTrail && o.compact
	switch {
	case o.isHandshake():
		return
	case aged:
		o.header.Trail.Delay(waited)
	case o.kind == ndn.KindInterest && n.sleeps() && !wellknown.IsUnanswered(ndn.NameOf(o.wire)):
		n.link.noteWait(wait{n, o.nonce, waited})
	}
	if n.link.faces.Keyed() {
		o.payloads = n.cut(o, n.seal(now, o))
	} else if aged {
		o.payloads = n.encode(o)
	}
}

// head returns a lane's next packet, after dropping those that have waited too long.
func (n *neighbour) head(now mono.Time, lane int) *outgoing {
	for len(n.queues[lane]) > 0 {
		o := n.queues[lane][0]
		switch {
		case o.started:
			return o
		case now.Sub(max(o.queuedAt, n.startAt(o))) >= maxWait+n.air.Sleep:
			n.link.faces.Drop(fw.DropQueueFull)
		case n.link.faces.Keyed() && n != n.link.everyone && !o.isHandshake() && n.face.Peer() == nil:
			n.link.faces.Drop(fw.DropNoSession)
		default:
			return o
		}
		n.remove(o)
	}
	return nil
}

// remove takes a packet out of its lane.
func (n *neighbour) remove(o *outgoing) {
	at := slices.Index(n.queues[o.lane], o)
	n.queues[o.lane] = slices.Delete(n.queues[o.lane], at, at+1)
	n.backlog[o.lane] -= o.size
	n.link.backlog[o.lane] -= o.size
}

// withdraw removes the first packet of the routing lane that a newer one replaces, unless it has started to go.
func (n *neighbour) withdraw(replaced func(*outgoing) bool) {
	if at := slices.IndexFunc(n.queues[routingLane], func(o *outgoing) bool { return replaced(o) && !o.started }); at >= 0 {
		n.remove(n.queues[routingLane][at])
	}
}

// discard drops everything that waits for the neighbour.
func (n *neighbour) discard() {
	if l := n.link; l.flight.to == n {
		l.flight.packet = nil // the device is still busy with its frame
	}
	for lane := range lanes {
		for len(n.queues[lane]) > 0 {
			n.link.faces.Drop(fw.DropSocketError)
			n.remove(n.queues[lane][0])
		}
	}
}

// Backlog implements face.Backlogged.
func (n *neighbour) Backlog() (bytes int) {
	for _, lane := range n.backlog {
		bytes += lane
	}
	return bytes
}

// Queue implements face.Transport. Packets come by Send instead.
func (*neighbour) Queue([]byte) bool { return false }

// Flush implements face.Transport.
func (*neighbour) Flush() {}

// Close implements face.Transport.
func (n *neighbour) Close() {
	l := n.link
	n.discard()
	addCost(&l.meter.departed, &n.air)
	l.neighbours = slices.DeleteFunc(l.neighbours, func(other *neighbour) bool { return other == n })
}
