package refresh

import (
	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/wellknown"
)

// hooks is a node as fw.Observer and cs.Adviser. It passes each event to the stream's keepers.
type hooks struct{ *Node }

func (h hooks) keepersOf(stream ndn.Name) []Keeper {
	if s, known := h.streams.Get(stream); known {
		return s.keepers
	}
	return nil
}

func (h hooks) OnRequest(now mono.Time, stream ndn.Name) {
	if s, known := h.streams.Get(stream); known {
		s.onRequest(now)
	}
}

func (h hooks) OnOutcome(now mono.Time, stream ndn.Name, o fw.Outcome) {
	if s, known := h.streams.Get(stream); known {
		s.tally.add(o)
		for _, k := range s.keepers {
			k.OnOutcome(now, o)
		}
	}
}

func (h hooks) OnFetch(now mono.Time, stream ndn.Name, f fw.Fetch) {
	if f.OK && !wellknown.IsAlarm(stream) {
		if s, isNew := h.adopt(now, stream); isNew && f.Demand {
			s.onRequest(now) // it came before the name was known to be a stream's
		}
	}
	for _, k := range h.keepersOf(stream) {
		k.OnFetch(now, f)
	}
}

func (h hooks) OnData(now mono.Time, d *ndn.Data, origin ndn.Origin) {
	if stream, reading := d.Name.Split(); !wellknown.IsAlarm(stream) {
		if s, _ := h.adopt(now, stream); s != nil && reading.Compare(s.newest) >= 0 && !d.Damaged() {
			s.onReading(now, reading, d, origin)
		}
	}
}

func (h hooks) Serves(now mono.Time, stored *cs.Entry) bool {
	for _, k := range h.keepersOf(stored.Stream()) {
		if !k.Serves(now, stored) {
			return false
		}
	}
	return true
}

func (h hooks) Admits(now mono.Time, stream ndn.Name) bool {
	for _, k := range h.keepersOf(stream) {
		if !k.Admits(now) {
			return false
		}
	}
	return true
}

func (h hooks) Victim(now mono.Time) *cs.Entry {
	for h.expendable.Len() > 0 {
		slot, from := h.expendable.Min()
		if now < from {
			break
		}
		s := h.slots[slot]
		// A stream that is attached is derived, or feeds one that is, and at L2 keeps its last known value.
		spared := s.attached && h.Store.Config().Level == cs.L2
		if e := h.Store.OldestOf(s.Name); e != nil && e.Class() != ndn.Emergency && (!spared || e.Superseded()) {
			return e
		}
		h.expendable.Remove(slot) // until its next reading comes
	}
	return nil
}
