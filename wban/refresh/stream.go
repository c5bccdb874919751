package refresh

import (
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/need"
	"github.com/soma-ndn/soma/wban/reading"
)

// fetchLifetime is how long a node waits for its own Interests.
const fetchLifetime = 2 * time.Second

// Stream is a stream that is being kept, and what its keepers can do about it.
type Stream struct {
	Name ndn.Name
	// Need is zero if none applies, and a method has attached itself.
	Need need.Need

	node     *Node
	slot     int32
	keepers  []Keeper
	timers   []*Timer
	attached bool

	newest       ndn.Name  // of the readings that have come
	usedAt       mono.Time // of the last request or reading
	expendableAt mono.Time
	lease        leaseState
	tally        tally
}

// Stored returns the store's newest packet of the stream, or nil.
func (s *Stream) Stored() *cs.Entry { return s.node.Store.NewestOf(s.Name) }

// Timer returns one that lasts as long as the stream.
func (s *Stream) Timer(fire func(now mono.Time)) *Timer {
	t := s.node.Timer(fire)
	s.timers = append(s.timers, t)
	return t
}

// Fetch asks the source for its newest reading, past every store on the way. That is no
// demand. It reports false if the budget does not allow it; otherwise Keeper.OnFetch follows.
func (s *Stream) Fetch(now mono.Time) bool {
	if !s.node.budget.spendOnFetch(now) {
		s.tally.overBudget++
		return false
	}
	s.tally.refreshes++
	s.node.express(now, ndn.Interest{Name: s.Name, CanBePrefix: true, Lifetime: fetchLifetime})
	return true
}

// Request asks for the newest reading on behalf of somebody who waits. That is demand, like
// their own Interest, and so is not drawn from the budget.
func (s *Stream) Request(now mono.Time, mustBeFresh bool) {
	s.node.ask(now, ndn.Header{}, ndn.Interest{Name: s.Name, CanBePrefix: true, MustBeFresh: mustBeFresh, Lifetime: fetchLifetime})
}

// CountRequest counts a request for something else as one for this stream too. The store
// and the keepers hear of it, and no outcome follows.
func (s *Stream) CountRequest(now mono.Time) {
	s.node.Store.Count(now, s.node.Store.Key(s.Name))
	s.onRequest(now)
}

// SetExpendable makes a full store evict the stream's readings, from an instant on, before it
// asks its policy. The stream with the earliest instant goes first. Mono.Never takes it back.
func (s *Stream) SetExpendable(from mono.Time) {
	if s.expendableAt = from; from == mono.Never {
		s.node.expendable.Remove(s.slot)
	} else {
		s.node.expendable.Set(s.slot, from)
	}
}

func (s *Stream) onRequest(now mono.Time) {
	s.usedAt = now
	for _, k := range s.keepers {
		k.OnRequest(now)
	}
}

func (s *Stream) onReading(now mono.Time, name ndn.Name, d *ndn.Data, origin ndn.Origin) {
	before, had := reading.PositionOf(s.newest)
	if at, _ := reading.PositionOf(name); had && at.Epoch != before.Epoch {
		s.renewLease(now) // the sensor has started again, and knows of none
	} else if at != before && s.lease.lost() {
		s.lease.answered = false // once, in case it is the leases that cannot get through
		s.renewLease(now)
	}
	s.newest, s.usedAt = append(s.newest[:0], name...), now
	s.SetExpendable(s.expendableAt)
	for _, k := range s.keepers {
		k.OnReading(now, d, origin)
	}
}
