package radio

import (
	"cmp"
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/radio/ieee802154"
	"github.com/soma-ndn/soma/face/radio/lowpan"
	"github.com/soma-ndn/soma/face/radio/pieces"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// repeatWindow outlasts all the rounds of a frame, but for their waits for polls.
	repeatWindow = 2 * time.Second
	// remembered is the most frames that one radio can be sent within repeatWindow.
	remembered  = 512
	maxReceipts = 8
)

// Receive handles a whole MAC frame, with its checksum, and keeps nothing of it.
// Its link quality is 0 if the radio does not tell.
func (l *Link) Receive(now mono.Time, wire []byte, lqi uint8) {
	if !l.up || l.everyone.face.Closed() {
		return
	}
	l.switchReceiver(now)
	if l.duty.asleep {
		return
	}
	defer l.switchReceiver(now)
	l.listen(now)
	var f ieee802154.Frame
	err := f.Parse(wire)
	if err == nil && f.Type == ieee802154.Ack && l.config.Confirmation == ByFrames && l.flight.awaits(f.Sequence) {
		l.flight.to.face.Carried(now, false, wire)
		l.confirm(now)
		return
	}
	from := l.everyone
	forUs := f.To == l.address || f.To == ieee802154.Broadcast()
	if err == nil && forUs {
		from = cmp.Or(l.find(f.From), from)
	}
	from.face.Carried(now, false, wire)
	switch {
	case errors.Is(err, ieee802154.ErrChecksum):
		l.faces.Drop(fw.DropChecksum)
	case errors.Is(err, ieee802154.ErrSize):
		l.faces.Drop(fw.DropMalformed)
	case err == nil && f.Type == ieee802154.Ack: // It is for another radio, or has come too late.
	case err != nil || f.Type != ieee802154.Data || f.From.Mode == ieee802154.Absent || f.From == ieee802154.Broadcast():
		l.faces.Drop(fw.DropForeign)
	case f.PAN != l.pan && f.PAN != ieee802154.AnyPAN:
		l.faces.Drop(fw.DropOtherPAN)
	case f.From == l.address:
	case !forUs:
		l.countHeard(now, f.From)
	default:
		l.countHeard(now, f.From)
		from.air.LQI = lqi
		l.accept(now, from, &f, binary.LittleEndian.Uint16(wire[len(wire)-ieee802154.ChecksumSize:]))
	}
}

func (l *Link) confirm(now mono.Time) {
	l.land(now, true, 1)
	l.sendNext(now)
}

// accept confirms a data frame, and passes it on unless it is a repeat.
func (l *Link) accept(now mono.Time, from *neighbour, f *ieee802154.Frame, checksum uint16) {
	payload := f.Payload
	unicast := f.To == l.address
	if p, ok := parsePoll(payload); ok && !unicast {
		l.hearPoll(now, f.From, p)
		return
	}
	if unicast && f.AckRequest && l.config.Confirmation == ByFrames {
		l.transmit(now, from, (&ieee802154.Frame{Type: ieee802154.Ack, Sequence: f.Sequence}).Append(nil))
	}
	switch {
	case len(payload) == 0:
		l.faces.Drop(fw.DropForeign)
		return
	case unicast && len(payload) == 2 && payload[0] == dispatchReceipt:
		if l.flight.to == from && l.config.Confirmation == ByNeighbour && l.flight.awaits(payload[1]) {
			l.confirm(now)
		}
		return
	case unicast && len(payload) > 1 && payload[0] == dispatchWantsReceipt:
		payload = payload[1:]
		l.sendReceipt(now, from, f)
	}
	if l.recent.repeats(now, heard{f.From, f.Sequence, checksum, now}, repeatWindow+sleeperRounds*l.config.Sleep) {
		l.faces.Drop(fw.DropRepeated)
		l.stayAwake(now.Add(linger)) // The sender takes this node to be awake from this copy on.
		return
	}
	message, frames, err := l.partials.Add(now, pieces.Source{From: f.From, Unicast: unicast}, payload)
	if err != nil {
		l.faces.Drop(fw.DropBadFragment)
	}
	a := arrival{f.From, unicast, l.config.Beacons, frames, len(message) + frames*(ieee802154.MaxFrame-f.Room())}
	switch {
	case message != nil && l.faces.Keyed():
		l.unseal(now, a, message)
	case message != nil:
		l.deliver(now, a, message)
	case unicast:
		l.stayAwake(now.Add(linger))
	}
}

func (l *Link) sendReceipt(now mono.Time, to *neighbour, f *ieee802154.Frame) {
	receipt := l.dataFrame(f.From, []byte{dispatchReceipt, f.Sequence})
	if l.config.Confirmation != ByDevice {
		l.transmit(now, to, receipt.Append(nil))
	} else if len(l.receipts) < maxReceipts { // or else the neighbour repeats its frame
		l.receipts = append(l.receipts, receipt.Append(nil))
		l.sendNext(now)
	}
}

// arrival is how a message came.
type arrival struct {
	from    ieee802154.Address
	unicast bool
	// mayBeacon is set if a broadcast beacon counts as its sender's.
	mayBeacon     bool
	frames, bytes int
}

// deliver passes a whole message to its face.
func (l *Link) deliver(now mono.Time, a arrival, message []byte) {
	shown, message := cutBadge(message)
	if !a.unicast && !a.mayBeacon { // With keys, any neighbour could have sent such a broadcast in this one's name.
		shown = nil
	}
	if shown != nil && !a.unicast && (l.consider(now, a.from, *shown) == nil || l.release(now, a.from)) {
		return
	}
	var header ndn.Header
	packet, err := lowpan.Decode(l.packet[:0], message, &header)
	if errors.Is(err, lowpan.ErrForeign) {
		l.faces.Drop(fw.DropForeign)
		return
	}
	if err != nil {
		l.faces.Drop(fw.DropMalformed)
		return
	}
	l.packet = packet
	from := l.meet(now, a.from, false)
	if from == nil {
		return
	}
	if shown != nil {
		from.badge = *shown
		from.air.Crowd = l.everyone.air.Crowd
		if !shown.awake && !from.sleeps() {
			return // Routing would take it for a node that stays awake, until its first poll is heard.
		}
	}
	from.soma = from.soma || lowpan.IsCompact(message)
	if header.HasTrail || !from.soma {
		l.meter.weigh(from, a.bytes, a.frames, len(packet))
	}
	from.onHeard(now)
	if a.unicast {
		from.crossed(now, &header, packet, true)
		if header.HasTrail {
			l.creditWait(from, &header.Trail)
		}
	}
	if !a.unicast && (!a.mayBeacon || !face.IsBeacon(packet)) {
		from = l.everyone
	}
	from.face.Deliver(now, &header, packet)
	if from.sleeps() {
		l.sendNext(now) // The sleeper is listening now.
	}
}

// heard identifies a frame. The checksum tells it from a later one with the same number.
type heard struct {
	from     ieee802154.Address
	sequence uint8
	checksum uint16
	at       mono.Time
}

// recent holds the frames that may yet be repeated, oldest first.
type recent []heard

func (r *recent) repeats(now mono.Time, h heard, window time.Duration) bool {
	for len(*r) > 0 && (len(*r) == remembered || now.Sub((*r)[0].at) > window) {
		*r = (*r)[1:]
	}
	if slices.ContainsFunc(*r, func(old heard) bool { old.at = now; return old == h }) {
		return true
	}
	*r = append(*r, h)
	return false
}
