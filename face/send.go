package face

import (
	"github.com/soma-ndn/soma/face/reassembly"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/tlv"
)

// output is a Face as the forwarder sees it.
type output Face

// Send implements fw.Output.
func (o *output) Send(now mono.Time, kind ndn.Kind, wire []byte, header *ndn.Header) {
	f, t := (*Face)(o), o.table
	if len(wire) > ndn.MaxPacketSize { // an added nonce can do that
		t.Drop(fw.DropTooLarge)
		return
	}
	if t.guard != nil && !f.clears(now, kind, wire, header) {
		return
	}
	frame := &t.out
	*frame = ndn.Frame{Header: *header, Payload: wire}
	if !f.LocalFields {
		frame.IncomingFace = 0
	}
	urgency := header.Urgency
	if kind != ndn.KindInterest {
		frame.Urgency = ndn.NotUrgent // The node that gets the answer remembers how urgent its Interest was.
	}
	if f.congested(now) {
		frame.CongestionMark = 1
	}
	if f.framing != nil {
		if f.framing.Send(now, &frame.Header, wire, urgency) {
			f.Counters.Out[kind]++
		}
		return
	}
	if f.Application && !f.somaPeer {
		strip(frame) // applications get bare packets unless they ask for more
	}
	// A forwarder on this host takes us for an application, so we have to ask.
	frame.WantTrail = kind == ndn.KindInterest && f.SameHost

	t.wire = frame.Append(t.wire[:0])
	mtu := f.frameRoom(wire)
	if mtu == 0 && len(t.wire) > ndn.MaxPacketSize && !f.somaPeer {
		strip(frame) // other software ends a stream whose frame passes that size
		t.wire = frame.Append(t.wire[:0])
	}
	var sent bool
	urgent := f.overtakes(wire, urgency)
	if mtu == 0 || len(t.wire) <= mtu && !f.resends() {
		sent = f.queue(now, t.wire, urgent)
	} else {
		sent = f.fragment(now, frame, urgent)
	}
	if sent {
		f.Counters.Out[kind]++
	}
}

// strip removes soma's own fields.
func strip(frame *ndn.Frame) {
	frame.Header = frame.Standard()
}

func (f *Face) queue(now mono.Time, wire []byte, urgent bool) bool {
	if f.seal != nil {
		if wire = f.sealFrame(now, wire, urgent); wire == nil {
			return false
		}
	}
	return f.transmit(now, wire, urgent)
}

func (f *Face) transmit(now mono.Time, wire []byte, urgent bool) bool {
	t := f.table
	if queued := urgent && f.lanes.QueueFirst(wire) || f.transport.Queue(wire); !queued {
		t.Drop(fw.DropQueueFull)
		return false
	}
	f.Carried(now, true, wire)
	if !f.queued {
		f.queued, t.queued = true, append(t.queued, f)
	}
	return true
}

func (f *Face) queueFrame(now mono.Time, frame *ndn.Frame, urgent bool) bool {
	f.table.wire = frame.Append(f.table.wire[:0])
	return f.queue(now, f.table.wire, urgent)
}

// fragment sends a packet in numbered pieces, which may be one. Only the first has
// the packet's link fields.
func (f *Face) fragment(now mono.Time, frame *ndn.Frame, urgent bool) (sent bool) {
	rest, room, laterRoom := frame.Payload, f.room(frame.Header), f.room(ndn.Header{})
	if room < 1 {
		strip(frame) // the receiver will then call the age a lower bound
		room = f.room(frame.Header)
	}
	count := 1 + (max(len(rest)-room, 0)+laterRoom-1)/laterRoom
	if room < 1 || count > reassembly.MaxPieces {
		f.table.Drop(fw.DropTooLarge)
		return false
	}
	first := f.sequence
	f.sequence += uint64(count)
	for index := range uint64(count) {
		size := min(room, len(rest))
		frame.HasSequence, frame.Sequence, frame.FragIndex, frame.FragCount = true, first+index, index, uint64(count)
		if frame.Payload, rest = rest[:size], rest[size:]; f.resends() {
			f.track(now, frame, room-size)
		}
		if !f.queueFrame(now, frame, urgent) {
			return false
		}
		frame.Header, room = ndn.Header{}, laterRoom
	}
	return true
}

// room is how much of a packet fits in a piece with those link fields.
func (f *Face) room(header ndn.Header) int {
	probe := ndn.Frame{
		Header: header, HasSequence: true, HasTxSequence: f.resends(),
		FragIndex: reassembly.MaxPieces, FragCount: reassembly.MaxPieces,
	}
	f.table.wire = probe.Append(f.table.wire[:0])
	_, fields, _, _ := tlv.Cut(f.table.wire)
	mtu := f.frameRoom(nil)
	return mtu - len(fields) - 2*tlv.HeaderSize(1, mtu-2) // the frame's header, and the fragment's
}
