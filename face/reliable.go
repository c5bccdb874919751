package face

import (
	"github.com/soma-ndn/soma/face/reliability"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// maxAcks is the most Acks that one frame carries.
const maxAcks = 64

// resends reports whether the face repeats lost frames. A stream loses none.
func (f *Face) resends() bool { return f.Reliable && f.MTU > 0 && f.Link == fw.PointToPoint }

func (f *Face) reliability() *reliability.Link {
	if f.reliable == nil {
		f.reliable = new(reliability.Link)
	}
	return f.reliable
}

// acknowledge handles a frame's reliability fields, and reports whether it is a
// repeat. A peer that asks for Acks gets them, whatever this end's setting.
func (f *Face) acknowledge(now mono.Time, frame *ndn.Frame) (repeat bool) {
	if f.Link != fw.PointToPoint {
		return false
	}
	repeat = f.reliability().Receive(now, frame)
	f.schedule()
	return repeat
}

// track keeps a frame for sending again, and fills the room that is left in it with Acks.
func (f *Face) track(now mono.Time, frame *ndn.Frame, room int) {
	f.reliability().Track(now, frame)
	frame.Acks = f.reliable.TakeAcks(min(room/reliability.FieldSize, maxAcks))
	f.schedule()
}

func (f *Face) schedule() {
	if f.reliable != nil {
		f.table.resendCheck = min(f.table.resendCheck, f.reliable.NextWake())
	}
}

// resend sends the frames and Acks that are due.
func (f *Face) resend(now mono.Time) {
	if f.reliable == nil {
		return
	}
	again, lost := f.reliable.Overdue(now)
	f.table.counters.Drops[fw.DropUnacknowledged] += uint64(lost)
	for i := range again {
		f.queueFrame(now, &again[i], false)
	}
	perFrame := maxAcks
	if f.MTU > 0 {
		perFrame = min((f.frameRoom(nil)-4)/reliability.FieldSize, maxAcks)
	}
	for f.reliable.AcksDue(now) {
		f.queueFrame(now, &ndn.Frame{Acks: f.reliable.TakeAcks(perFrame)}, false)
	}
	f.schedule()
}
