package face

import (
	"github.com/soma-ndn/soma/face/internal/reassembly"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/tlv"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// output is a Face as the forwarder sees it.
type output Face

// Send implements fw.Output.
func (o *output) Send(_ mono.Time, kind ndn.Kind, wire []byte, header *ndn.Header) {
	f, t := (*Face)(o), o.table
	if len(wire) > ndn.MaxPacketSize { // an added nonce can do that
		t.Drop(fw.DropTooLarge)
		return
	}
	frame := &t.out
	*frame = ndn.Frame{Header: *header, Payload: wire}
	if !f.LocalFields {
		frame.IncomingFace = 0
	}
	if f.Application && !f.somaPeer {
		strip(frame) // applications get bare packets unless they ask for more
	}
	// A forwarder on this host takes us for an application, so we have to ask.
	frame.WantTrail = kind == ndn.KindInterest && f.Local && !f.Application

	t.wire = frame.Append(t.wire[:0])
	if f.MTU == 0 && len(t.wire) > ndn.MaxPacketSize && !f.somaPeer {
		strip(frame) // other software ends a stream whose frame passes that size
		t.wire = frame.Append(t.wire[:0])
	}
	var sent bool
	if f.MTU == 0 || len(t.wire) <= f.MTU {
		sent = f.queue(t.wire)
	} else {
		sent = f.fragment(frame)
	}
	if sent {
		f.Counters.Out[kind]++
	}
}

// strip removes soma's own fields.
func strip(frame *ndn.Frame) { frame.WantTrail, frame.HasTrail, frame.Deadline = false, false, 0 }

func (f *Face) queue(wire []byte) bool {
	t := f.table
	if !f.transport.Queue(wire) {
		t.Drop(fw.DropQueueFull)
		return false
	}
	f.Counters.OutBytes += uint64(len(wire))
	if !f.queued {
		f.queued, t.queued = true, append(t.queued, f)
	}
	return true
}

// fragment sends a packet in pieces. Only the first has the packet's link fields.
func (f *Face) fragment(frame *ndn.Frame) (sent bool) {
	t, rest := f.table, frame.Payload
	first, later := f.room(frame), f.room(&ndn.Frame{})
	if first < 1 {
		strip(frame) // the receiver will then call the age a lower bound
		first = f.room(frame)
	}
	count := 1 + (len(rest)-first+later-1)/max(later, 1)
	if first < 1 || count > reassembly.MaxPieces {
		t.Drop(fw.DropTooLarge)
		return false
	}
	count = max(count, 1)
	size := first
	for index := range count {
		size = min(size, len(rest))
		frame.HasSequence, frame.Sequence, frame.FragIndex, frame.FragCount = true, f.sequence, uint64(index), uint64(count)
		frame.Payload, rest = rest[:size], rest[size:]
		f.sequence++
		if t.wire = frame.Append(t.wire[:0]); !f.queue(t.wire) {
			f.sequence += uint64(count - 1 - index)
			return false
		}
		frame.Header, size = ndn.Header{}, later
	}
	return true
}

// room is how much of a packet fits in a piece with frame's link fields.
func (f *Face) room(frame *ndn.Frame) int {
	probe := ndn.Frame{Header: frame.Header, HasSequence: true, FragIndex: reassembly.MaxPieces, FragCount: reassembly.MaxPieces}
	f.table.wire = probe.Append(f.table.wire[:0])
	_, fields, _, _ := tlv.Cut(f.table.wire)
	return f.MTU - len(fields) - 2*tlv.HeaderSize(1, f.MTU-2) // the frame's header, and the fragment's
}
