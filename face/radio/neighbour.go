package radio

import (
	"bytes"
	"slices"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/radio/internal/pieces"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/ieee802154"
	"github.com/soma-ndn/soma/internal/lowpan"
	"github.com/soma-ndn/soma/internal/meshname"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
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
	// laneBytes bounds each lane over all neighbours: 3.5 s of sending.
	laneBytes = 48 << 10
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
	backlog  int
	sleeper
}

// outgoing is a packet that is being sent, a frame at a time.
type outgoing struct {
	lane, size int
	queuedAt   mono.Time
	// header and wire are kept, so that a Data is not queued twice, and its age can be brought up to date.
	header ndn.Header
	wire   []byte
	kind   ndn.Kind
	nonce  ndn.Nonce // of an Interest
	// repeated marks a broadcast's copy for a sleeper.
	repeated bool
	compact  bool
	payloads [][]byte // those still to go
	// receipted is set if the neighbour is asked to confirm each frame itself.
	receipted bool

	frame         []byte // made of the first payload, and repeated as it is
	tries, rounds int
	restUntil     mono.Time
	started       bool
	stagger       time.Duration // how long after a sleeper's poll it goes
	startedAt     mono.Time
}

func laneOf(name ndn.Name, size int) int {
	switch verb := meshname.Verb(name); {
	case verb == meshname.VerbAlarms || meshname.IsAlarm(name):
		return alarmLane
	case verb == meshname.VerbRoutes || verb == meshname.VerbRenew || meshname.IsBeacon(name):
		return routingLane
	case size <= shortPacket:
		return shortLane
	}
	return longLane
}

// Send implements face.Framing.
func (n *neighbour) Send(now mono.Time, header *ndn.Header, packet []byte) bool {
	l := n.link
	if !n.queue(now, header, packet, false) {
		return false
	}
	if n == l.everyone && face.IsBeacon(packet) {
		l.repeatForSleepers(now, header, packet)
	}
	l.sendNext(now)
	l.switchReceiver(now)
	return true
}

func (n *neighbour) queue(now mono.Time, header *ndn.Header, packet []byte, repeated bool) bool {
	l := n.link
	var p ndn.Packet
	if !l.up || p.Parse(header, packet) != nil {
		l.faces.Drop(fw.DropSocketError)
		return false
	}
	o, name := &outgoing{queuedAt: now, receipted: n.soma && l.config.Confirmation == ByNeighbour}, p.Interest.Name
	o.header, o.wire, o.kind, o.nonce, o.repeated = *header, bytes.Clone(packet), p.Kind, p.Interest.Nonce, repeated
	if o.header.PitToken = bytes.Clone(header.PitToken); p.Kind == ndn.KindData {
		name = p.Data.Name
	}
	o.lane = laneOf(name, len(packet))
	if p.Kind == ndn.KindData && slices.ContainsFunc(n.queues[o.lane], o.sameData) {
		return true // the Interest was repeated while its answer waited
	}
	o.compact = meshname.IsBeacon(name) || n.readsCompact()
	if !o.compact && p.Kind == ndn.KindNack {
		return false // RFC 9139 has no form for one
	}
	if o.payloads = n.encode(o, header, packet); o.payloads == nil {
		l.faces.Drop(fw.DropTooLarge)
		return false
	}
	for _, payload := range o.payloads {
		o.size += len(payload)
	}
	if o.size += packetOverhead; l.backlog[o.lane]+o.size > laneBytes {
		l.faces.Drop(fw.DropQueueFull)
		return false
	}
	if n.sleeps() {
		n.stagger(o)
	}
	n.queues[o.lane] = append(n.queues[o.lane], o)
	n.backlog, l.backlog[o.lane] = n.backlog+o.size, l.backlog[o.lane]+o.size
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
func (n *neighbour) encode(o *outgoing, header *ndn.Header, packet []byte) [][]byte {
	l := n.link
	room := (&ieee802154.Frame{To: n.address, From: l.address}).Room()
	if o.receipted {
		room--
	}
	l.tag++
	if o.compact { // only packets of different lanes can be under way together
		return pieces.CutCompact(lowpan.AppendCompact(nil, header, packet), room, uint8(l.tag)<<2|uint8(o.lane))
	}
	return pieces.CutStandard(lowpan.AppendStandard(nil, packet), room, l.tag)
}

// begin stamps a Data with the time that it has waited for its first turn.
func (n *neighbour) begin(now mono.Time, o *outgoing) {
	if o.started {
		return
	}
	o.started, o.startedAt = true, now
	switch waited := now.Sub(o.queuedAt); {
	case o.kind == ndn.KindData && waited > 0 && o.header.HasTrail && o.compact:
		o.header.Trail.Age += waited
		o.header.Trail.Held += waited
		o.payloads = n.encode(o, &o.header, o.wire)
	case o.kind == ndn.KindInterest && n.sleeps() && !o.repeated:
		n.link.noteWait(wait{n, o.nonce, waited})
	}
}

// head returns a lane's next packet, after dropping those that have waited too long.
func (n *neighbour) head(now mono.Time, lane int) *outgoing {
	for len(n.queues[lane]) > 0 {
		o := n.queues[lane][0]
		if o.started || now.Sub(o.queuedAt) < maxWait+n.air.Sleep {
			return o
		}
		n.link.faces.Drop(fw.DropQueueFull)
		n.remove(o)
	}
	return nil
}

// remove takes a packet out of its lane.
func (n *neighbour) remove(o *outgoing) {
	at := slices.Index(n.queues[o.lane], o)
	n.queues[o.lane] = slices.Delete(n.queues[o.lane], at, at+1)
	n.backlog -= o.size
	n.link.backlog[o.lane] -= o.size
}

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
func (n *neighbour) Backlog() int { return n.backlog }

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
