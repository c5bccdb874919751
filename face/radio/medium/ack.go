package medium

import (
	"bytes"
	"slices"
	"time"

	"github.com/soma-ndn/soma/face/radio/ieee802154"
	"github.com/soma-ndn/soma/ndn/mono"
)

// A radio acknowledges within 192 µs, which software cannot. So the medium keeps
// the slot for it, and takes the acknowledgement, when it comes, to have been sent then.

const (
	// maxDebts bounds the acknowledgements that a station owes, and debtLife their age.
	maxDebts = 16
	debtLife = time.Second
)

// ackSlot is from the end of a frame to the end of its acknowledgement.
func ackSlot() time.Duration { return ieee802154.Turnaround + ieee802154.AirTime(ieee802154.AckSize) }

// debt is an acknowledgement that a station is expected to send, for a frame that it has received.
type debt struct {
	arrival  // at the station that awaits it; to is nil if there is no path back
	sequence uint8
	certain  bool // the frame was to an address known to be this station's
	due      mono.Time
	wire     []byte // once it has come
}

type acknowledger struct {
	debts []debt // oldest first
	paid  []debt // to be delivered
}

// expectAck notes that s has received a frame which asks for an acknowledgement.
// The slot is kept only if s is certain to be the addressee.
func (m *Medium) expectAck(at mono.Time, s, awaiting *Station, sequence uint8, certain bool) {
	d := debt{sequence: sequence, certain: certain, due: at.Add(ackSlot())}
	if certain {
		s.occupy(at, d.due)
	}
	for _, r := range m.reachesFrom(s) {
		a := m.probe(at, r)
		if r.to == awaiting {
			d.arrival = a
		}
		if certain && a.fate != faded {
			r.to.occupy(at, d.due)
		}
	}
	if len(s.debts) == maxDebts {
		s.debts = slices.Delete(s.debts, 0, 1)
	}
	s.debts = append(s.debts, d)
}

// acknowledge matches an acknowledgement, which has no address, to the oldest debt
// with its sequence number.
func (s *Station) acknowledge(now mono.Time, sequence uint8, wire []byte) {
	s.debts = slices.DeleteFunc(s.debts, func(d debt) bool { return now.Sub(d.due) > debtLife })
	at := slices.IndexFunc(s.debts, func(d debt) bool { return d.sequence == sequence && d.certain })
	if at < 0 {
		at = slices.IndexFunc(s.debts, func(d debt) bool { return d.sequence == sequence })
	}
	if at < 0 {
		s.Counters.Stray++
		return
	}
	d := s.debts[at]
	d.due, d.wire = max(d.due, now), bytes.Clone(wire)
	s.debts = slices.Delete(s.debts, at, at+1)
	s.paid = append(s.paid, d)
}

func (a *acknowledger) nextAck() mono.Time {
	if len(a.paid) == 0 {
		return mono.Never
	}
	return a.paid[0].due
}

func (m *Medium) deliverAck(now mono.Time, s *Station) {
	d := s.paid[0]
	s.paid = slices.Delete(s.paid, 0, 1)
	s.Counters.Frames++
	s.Counters.Acks++
	s.Counters.AirTime += ieee802154.AirTime(len(d.wire))
	if m.OnAir != nil {
		m.OnAir(now, s, d.wire)
	}
	if d.to == nil || d.to.detached {
		return
	}
	if d.to.onSince == mono.Never {
		d.fate = unheard
	}
	d.to.Counters.count(d.fate)
	if d.fate == received {
		d.to.receive(now, d.wire, d.lqi)
	}
}
