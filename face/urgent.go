package face

import (
	"bytes"

	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/tlv"
	"github.com/soma-ndn/soma/ndn"
)

// Overtaking is a Transport whose frames can wait long, and that lets some go first.
type Overtaking interface {
	// Waiting reports whether a frame queued now would wait behind others.
	Waiting() bool
	// QueueFirst is Queue, in a short lane that is sent before the other.
	QueueFirst(frame []byte) bool
}

// alarmComponent ends the name of a stream of alarms.
const alarmComponent = "\x08\x05alarm"

// urgent reports whether a packet is an alarm, asks for one, or keeps up the routes
// and receipts that alarms need.
func urgent(packet []byte) bool {
	_, fields, _, _ := tlv.Cut(packet)
	_, wire, _, _ := tlv.Cut(fields)
	name, err := ndn.NameFromWire(wire)
	stream, _ := name.Split()
	return err == nil && (fw.IsBetweenNodes(name) || bytes.HasSuffix(stream, []byte(alarmComponent)))
}

// overtake sends an urgent packet's frame ahead of a link's backlog, if there is one.
func (f *Face) overtake(packet, frame []byte) (sent bool) {
	if f.Local || f.MTU != 0 {
		return false
	}
	lanes, ok := f.transport.(Overtaking)
	if sent = ok && lanes.Waiting() && urgent(packet) && lanes.QueueFirst(frame); sent {
		f.Counters.OutBytes += uint64(len(frame))
	}
	return sent
}
