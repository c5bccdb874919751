package face

import (
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/tlv"
	"github.com/soma-ndn/soma/ndn/wellknown"
)

// Overtaking is a Transport whose frames can wait long, and that lets some go first.
type Overtaking interface {
	// Waiting reports whether a frame queued now may wait behind others.
	Waiting() bool
	// QueueFirst is Queue, in a short lane that is sent before the other.
	QueueFirst(frame []byte) bool
}

// nameOf returns the name of a bare packet, unchecked.
func nameOf(packet []byte) ndn.Name {
	_, fields, _, _ := tlv.Cut(packet)
	_, name, _, _ := tlv.Cut(fields)
	return name
}

// overtakes reports whether a packet goes ahead of a link's backlog: if there may be one,
// and the packet is an alarm, asks for one, or keeps up the routes and receipts that alarms
// need. A face that repeats lost frames keeps their order, by which it detects loss.
func (f *Face) overtakes(packet []byte) bool {
	if f.lanes == nil || f.resends() || !f.lanes.Waiting() {
		return false
	}
	name := nameOf(packet)
	return wellknown.IsBetweenNodes(name) || wellknown.IsAlarm(name)
}
