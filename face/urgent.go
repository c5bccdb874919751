package face

import (
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/wellknown"
)

// Overtaking is a Transport whose frames can wait long, and that lets some go first.
type Overtaking interface {
	// Waiting reports whether a frame queued now may wait behind others.
	Waiting() bool
	// QueueFirst is Queue, in a short lane that is sent before the other.
	QueueFirst(frame []byte) bool
}

// overtakes reports whether a packet goes ahead of any backlog on its link. Urgent packets do, and so do
// beacons and calls between nodes. A face that repeats lost frames keeps them in order, because it detects loss by their order.
func (f *Face) overtakes(packet []byte, urgency ndn.Urgency) bool {
	if f.lanes == nil || f.resends() || !f.lanes.Waiting() {
		return false
	}
	name := ndn.NameOf(packet)
	return urgency != ndn.NotUrgent || wellknown.IsBeacon(name) || wellknown.IsCall(name)
}
