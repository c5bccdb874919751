package follow

import (
	"cmp"
	"maps"
	"math/bits"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/reading"
)

// The history knows when a reading was taken, but not when it came. So each time that a subscriber asks, what the streams
// have gained since is noted as arrivals. While nobody asks, that costs nothing, however long a subscriber is away.
//
// The log stays small because an old arrival is joined to a later one of its stream. That can repeat a reading, but never
// hides one. For the same reason it is enough to save the log now and then: what a crash loses of it is noted again.

const (
	// saveEvery bounds the readings that are repeated after a crash.
	saveEvery = 30 * time.Second
	// An arrival is never joined to another while it is younger than exactFor, and is forgotten after horizon.
	exactFor, horizon = 10 * time.Second, 7 * 24 * time.Hour
	// The log is thinned once it has doubled, but not below minThinned arrivals. It keeps no more than maxThinned.
	minThinned, maxThinned = 1 << 14, 1 << 18
)

// arrival is some readings that a stream has gained. It is saved, so its fields stay in this order.
type arrival struct {
	_ struct{} `cbor:",toarray"`
	// Serial rises, and is the Unix time in microseconds as long as the clock does too.
	Serial uint64
	Span   reading.Span
	stream *stream
}

type stream struct {
	number uint64
	name   ndn.Name
	// noted is the readings that have arrived, and unread those of them that could not be decrypted.
	noted, unread reading.Spans
}

// record is a stream in the table journal.Arrivals. That with the number 0 has only Floor and Last.
type record struct {
	Noted    reading.Spans `cbor:"1,keyasint,omitempty"`
	Arrivals []arrival     `cbor:"2,keyasint,omitempty"`
	Floor    uint64        `cbor:"3,keyasint,omitempty"`
	Last     uint64        `cbor:"4,keyasint,omitempty"`
}

// arrivals is the log of arrivals. It is a history.Follower.
type arrivals struct {
	history History
	journal *journal.Journal
	streams map[uint64]*stream
	// grown has the streams that may have readings which are not noted, and unsaved those whose records are out of date.
	grown, unsaved map[uint64]*stream

	log []arrival
	// floor is the first serial number that the log is sure to have. It is 0 until anybody has followed readings.
	// Last is the highest so far, and firstOfRun the one after the highest that an earlier run saved.
	floor, last, firstOfRun uint64
	thinAt                  int
	savedAt                 mono.Time
}

func openArrivals(h History, j *journal.Journal) (*arrivals, error) {
	a := &arrivals{history: h, journal: j, streams: map[uint64]*stream{}, grown: map[uint64]*stream{}, unsaved: map[uint64]*stream{}, thinAt: minThinned}
	h.Follow(a)
	err := journal.Load(j, journal.Arrivals.All(), func(k journal.Key, r record) error {
		switch s := a.streams[k.Number(0)]; {
		case k.Number(0) == 0:
			a.floor, a.last = r.Floor, r.Last
		case s == nil:
			j.Delete(k)
		default:
			s.noted = r.Noted.Within(h.Spans(s.name)) // Readings that a crash has cost the history may come again.
			for _, saved := range r.Arrivals {
				saved.stream = s
				a.log = append(a.log, saved)
			}
		}
		return nil
	})
	slices.SortFunc(a.log, func(x, y arrival) int { return cmp.Compare(x.Serial, y.Serial) })
	a.firstOfRun = a.last + 1
	return a, err
}

// StreamChanged implements history.Follower.
func (a *arrivals) StreamChanged(number uint64, name ndn.Name) {
	s := a.streams[number]
	if s == nil {
		s = &stream{number: number, name: name}
		a.streams[number] = s
	}
	a.grown[number] = s
}

// ReadingsDropped implements history.Follower.
func (a *arrivals) ReadingsDropped(number uint64, dropped reading.Spans) {
	if s := a.streams[number]; s != nil {
		s.unread = s.unread.Without(dropped)
	}
}

// StreamRemoved implements history.Follower.
func (a *arrivals) StreamRemoved(number uint64) {
	a.log = slices.DeleteFunc(a.log, func(gone arrival) bool { return gone.stream.number == number })
	delete(a.streams, number)
	delete(a.grown, number)
	delete(a.unsaved, number)
	if a.floor > 0 {
		a.journal.Delete(journal.Arrivals.Key(number))
	}
}

// RetryUnread must hear that the node has new keys.
func (a *arrivals) RetryUnread() {
	for number, s := range a.streams {
		if len(s.unread) > 0 {
			s.noted = s.noted.Without(s.unread)
			s.unread = nil
			a.grown[number] = s
		}
	}
}

// note brings the log up to date. The first call ever only notes what is there already.
func (a *arrivals) note(now mono.Time, wall time.Time) {
	isFirst := a.floor == 0
	clock := uint64(max(wall.UnixMicro(), 0))
	if isFirst {
		a.last = clock
		a.floor = clock + 1
	}
	for _, number := range slices.Sorted(maps.Keys(a.grown)) {
		s := a.grown[number]
		held := a.history.Spans(s.name)
		gained := held.Without(s.noted)
		if len(gained) == 0 {
			continue
		}
		s.noted = slices.Clone(held)
		a.unsaved[number] = s
		for i := 0; i < len(gained) && !isFirst; i++ {
			a.last = max(a.last+1, clock)
			a.log = append(a.log, arrival{Serial: a.last, Span: gained[i], stream: s})
		}
	}
	clear(a.grown)
	if len(a.log) >= a.thinAt {
		a.thin()
	}
	if isFirst || len(a.unsaved) > 0 && now.Sub(a.savedAt) >= saveEvery {
		a.Save(now)
	}
	if isFirst {
		a.journal.Sync(now, func(mono.Time) {})
	}
}

func (a *arrivals) thin() {
	a.log = joined(a.log, a.last)
	oldest := a.last - min(a.last, uint64(horizon.Microseconds()))
	for len(a.log) > 0 && (a.log[0].Serial < oldest || len(a.log) > maxThinned) {
		a.floor = a.log[0].Serial + 1
		a.log = a.log[1:]
	}
	a.thinAt = max(minThinned, 2*len(a.log))
}

// joined returns a new log, in which each arrival is joined to the next of its stream if they are about equally old.
// So a stream has a few arrivals for each doubling of age, and what is repeated covers less time than a subscriber was away.
func joined(log []arrival, last uint64) (thinned []arrival) {
	latest := map[*stream]int{} // the place in thinned of each stream's next arrival
	for _, a := range slices.Backward(log) {
		age := last - a.Serial
		width := max(bits.Len64(age)-2, 0)
		if at, has := latest[a.stream]; has && age >= uint64(exactFor.Microseconds()) {
			next := &thinned[at]
			if next.Serial>>width == a.Serial>>width && a.Span.Last().Next() == next.Span.First() {
				next.Span.From = a.Span.From
				continue
			}
		}
		latest[a.stream] = len(thinned)
		thinned = append(thinned, a)
	}
	slices.Reverse(thinned)
	return thinned
}

// Save puts the log in the journal, if anybody has ever followed readings. Call it before the node stops.
func (a *arrivals) Save(now mono.Time) {
	if a.floor == 0 {
		return
	}
	byStream := map[*stream][]arrival{}
	for _, kept := range joined(a.log, a.last) {
		byStream[kept.stream] = append(byStream[kept.stream], kept)
	}
	for _, number := range slices.Sorted(maps.Keys(a.unsaved)) {
		s := a.unsaved[number]
		a.journal.Put(now, journal.Arrivals.Key(number), journal.Encode(record{Noted: s.noted.Without(s.unread), Arrivals: byStream[s]}))
	}
	a.journal.Put(now, journal.Arrivals.Key(0), journal.Encode(record{Floor: a.floor, Last: a.last}))
	clear(a.unsaved)
	a.savedAt = now
}
