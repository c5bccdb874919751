package face

import (
	"github.com/soma-ndn/soma/internal/meshname"
	"github.com/soma-ndn/soma/internal/tlv"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// Overtaking is a Transport whose frames can wait long, and that lets some go first.
type Overtaking interface {
	// Waiting reports whether a frame queued now would wait behind others.
	Waiting() bool
	// QueueFirst is Queue, in a short lane that is sent before the other.
	QueueFirst(frame []byte) bool
}

// nameOf returns the name of a bare packet, or nil.
func nameOf(packet []byte) ndn.Name {
	_, fields, _, _ := tlv.Cut(packet)
	_, wire, _, _ := tlv.Cut(fields)
	name, _ := ndn.NameFromWire(wire)
	return name
}

// overtake sends a frame ahead of a link's backlog, if there is one, and if its packet
// is an alarm, asks for one, or keeps up the routes and receipts that alarms need.
func (f *Face) overtake(now mono.Time, packet, frame []byte) (sent bool) {
	if f.Local || f.MTU != 0 {
		return false
	}
	lanes, ok := f.transport.(Overtaking)
	if !ok || !lanes.Waiting() {
		return false
	}
	name := nameOf(packet)
	if sent = (meshname.IsBetweenNodes(name) || meshname.IsAlarm(name)) && lanes.QueueFirst(frame); sent {
		f.Carried(now, true, frame)
	}
	return sent
}
