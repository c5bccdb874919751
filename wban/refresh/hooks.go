package refresh

import (
	"slices"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
)

// hooks is a Node as a fw.Observer. It passes each event to the keepers of the stream that the event concerns.
type hooks struct{ *Node }

// Holds and Welcomes concern the mesh alone.

func (hooks) Holds(*ndn.Interest) bool        { return false }
func (hooks) Welcomes(uint64, *ndn.Data) bool { return false }

func (h hooks) keepersOf(stream ndn.Name) []Keeper {
	if s, known := h.streams.Get(stream); known {
		return s.keepers
	}
	return nil
}

func (h hooks) OnRequest(now mono.Time, stream ndn.Name, stored *cs.Entry) (mayAnswer bool) {
	if s, known := h.streams.Get(stream); known {
		s.onRequest(now)
	}
	if stored == nil {
		return true
	}
	// The request may name a prefix of the stream whose reading would answer it.
	return !slices.ContainsFunc(h.keepersOf(stored.Stream()), func(k Keeper) bool { return !k.Serves(now, stored) })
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
	if f.OK && !alarm.InStream(stream) {
		if s, isNew := h.adopt(now, stream); isNew && f.Demand {
			s.onRequest(now) // The request came before the name was known to be a stream's.
		}
	}
	for _, k := range h.keepersOf(stream) {
		k.OnFetch(now, f)
	}
}

func (h hooks) OnData(now mono.Time, _ uint64, d *ndn.Data, origin ndn.Origin) {
	stream, reading := d.Name.Split()
	if alarm.InStream(stream) {
		return
	}
	s, _ := h.adopt(now, stream)
	if s != nil && reading.Compare(s.newest) >= 0 && !d.Damaged() {
		s.onReading(now, reading, d, origin)
	}
}

func (h hooks) Admits(now mono.Time, stream ndn.Name) bool {
	return !slices.ContainsFunc(h.keepersOf(stream), func(k Keeper) bool { return !k.Admits(now) })
}

// Victim returns the oldest stored reading of the stream that has been expendable for longest.
func (h hooks) Victim(now mono.Time) *cs.Entry {
	for h.expendable.Len() > 0 {
		slot, from := h.expendable.Min()
		if now < from {
			break
		}
		s := h.slots[slot]
		// An attached stream is derived, or feeds a derived stream. At L2 its last known value stays in the store.
		keepsNewest := s.attached && h.Store.Config().Level == cs.L2
		if e := h.Store.OldestOf(s.Name); e != nil && e.Class() != ndn.Emergency && (!keepsNewest || e.Superseded()) {
			return e
		}
		h.expendable.Remove(slot) // The stream's next reading puts it back.
	}
	return nil
}
