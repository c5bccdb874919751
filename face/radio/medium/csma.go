package medium

import (
	"slices"
	"time"

	"github.com/soma-ndn/soma/face/radio/ieee802154"
	"github.com/soma-ndn/soma/ndn/mono"
)

// The defaults of unslotted CSMA-CA.
const (
	minExponent = 3
	maxExponent = 5
	maxBackoffs = 4
	// assessTime is how long a radio listens before it calls the channel clear.
	assessTime = 128 * time.Microsecond
	// A sender rests for shortGap after a frame of up to shortFrame bytes, and else for longGap.
	shortFrame = 18
	shortGap   = 192 * time.Microsecond
	longGap    = 640 * time.Microsecond
)

type outgoing struct {
	wire     []byte
	to       ieee802154.Address
	sequence uint8
	wantsAck bool
}

// phase is what a sender is doing with the first frame of its queue.
type phase uint8

const (
	assessing phase = iota // backing off, then listening
	turning                // from receiving to sending, deaf to whoever starts meanwhile
	sending
)

type sender struct {
	queue    []outgoing
	phase    phase
	stepAt   mono.Time // when the phase ends; mono.Never with an empty queue
	readyAt  mono.Time // the end of the gap after its last frame
	backoffs int
	arrivals []arrival // of the frame on the air
}

// contend starts on the first frame of the queue, if there is one.
func (m *Medium) contend(at mono.Time, s *Station) {
	s.stepAt, s.backoffs = mono.Never, 0
	if len(s.queue) > 0 {
		m.backOff(max(at, s.readyAt), s)
	}
}

func (m *Medium) backOff(at mono.Time, s *Station) {
	units := m.random.IntN(1 << min(minExponent+s.backoffs, maxExponent))
	s.phase, s.stepAt = assessing, at.Add(time.Duration(units)*ieee802154.BackoffUnit+assessTime)
}

// step ends a phase that was due at one instant. Receivers are told that it is now.
func (m *Medium) step(at, now mono.Time, s *Station) {
	frame := s.queue[0]
	switch {
	case s.phase == turning:
		s.phase, s.stepAt = sending, at.Add(ieee802154.AirTime(len(frame.wire)))
		m.radiate(at, s.stepAt, s)
	case s.phase == sending:
		s.readyAt = at.Add(frame.rest())
		s.queue = slices.Delete(s.queue, 0, 1)
		m.contend(at, s)
		m.land(at, now, s, frame)
	case s.quietAt <= at.Add(-assessTime):
		s.phase, s.stepAt = turning, at.Add(ieee802154.Turnaround)
	case s.backoffs < maxBackoffs:
		s.backoffs++
		m.backOff(at, s)
	default:
		s.Counters.Busy++
		s.queue = slices.Delete(s.queue, 0, 1)
		m.contend(at, s)
	}
}

// rest is the time from the end of a frame until its sender may start on the next.
func (o outgoing) rest() time.Duration {
	gap := longGap
	if len(o.wire) <= shortFrame {
		gap = shortGap
	}
	if o.wantsAck {
		gap += ackSlot()
	}
	return gap
}
