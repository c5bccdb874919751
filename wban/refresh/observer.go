package refresh

import (
	"slices"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/privacy"
)

// observer is a Node as a fw.Observer. It passes each event to the keepers of the stream that the event concerns.
type observer struct{ *Node }

// Holds and Welcomes concern the mesh alone.

func (observer) Holds(*ndn.Interest) bool        { return false }
func (observer) Welcomes(uint64, *ndn.Data) bool { return false }

func (n observer) keepersOf(stream ndn.Name) []Keeper {
	if s, known := n.streams.Get(stream); known {
		return s.keepers
	}
	return nil
}

func (n observer) OnRequest(now mono.Time, stream ndn.Name, stored *cs.Entry) (mayAnswer bool) {
	if s, known := n.streams.Get(stream); known {
		s.onRequest(now)
	}
	// The request may name a prefix of the stream whose reading would answer it.
	return stored == nil || !slices.ContainsFunc(n.keepersOf(stored.Stream()), func(k Keeper) bool { return !k.Serves(now, stored) })
}

func (n observer) OnOutcome(now mono.Time, stream ndn.Name, o fw.Outcome) {
	if s, known := n.streams.Get(stream); known {
		s.tally.add(o)
		for _, k := range s.keepers {
			k.OnOutcome(now, o)
		}
	}
}

func (n observer) OnFetch(now mono.Time, stream ndn.Name, f fw.Fetch) {
	if f.OK && !alarm.InStream(stream) {
		if s, isNew := n.adopt(now, stream); isNew && f.Demand {
			s.onRequest(now) // The request came before the name was known to be a stream's.
		}
	}
	for _, k := range n.keepersOf(stream) {
		k.OnFetch(now, f)
	}
}

func (n observer) OnData(now mono.Time, _ uint64, d *ndn.Data, origin ndn.Origin) {
	stream, reading := d.Name.Split()
	if alarm.InStream(stream) {
		return
	}
	s, _ := n.adopt(now, stream)
	if s != nil && reading.Compare(s.newest) >= 0 && !d.Damaged() {
		plain, _ := privacy.Decrypt(n.Privacy.Keys(), d) // Its age counts even if its value cannot be read.
		s.onReading(now, reading, plain, origin)
	}
}

func (n observer) Admits(now mono.Time, stream ndn.Name) bool {
	return !slices.ContainsFunc(n.keepersOf(stream), func(k Keeper) bool { return !k.Admits(now) })
}

// Victim returns the oldest stored reading of the stream that has been expendable for longest.
func (n observer) Victim(now mono.Time) *cs.Entry {
	for n.expendable.Len() > 0 {
		slot, from := n.expendable.Min()
		if now < from {
			break
		}
		s := n.slots[slot]
		// An attached stream is derived, or feeds a derived stream. At L2 its last known value stays in the store.
		keepsNewest := s.attached && n.Store.Config().Level == cs.L2
		if e := n.Store.OldestOf(s.Name); e != nil && e.Class() != ndn.Emergency && (!keepsNewest || e.Superseded()) {
			return e
		}
		n.expendable.Remove(slot) // The stream's next reading puts it back.
	}
	return nil
}
