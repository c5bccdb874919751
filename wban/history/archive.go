// Package history records whole histories, outside the store's eviction. The
// readings are on disk, and memory holds only which of them there are. It is logic.
package history

import (
	"iter"
	"math"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nametree"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/reading"
)

const (
	maxStreams = 16384
	// maxSpans bounds a stream's index. Past it small holes are taken as filled.
	maxSpans = 1024
	// marksPerRetention sets how late a reading may be deleted: a 32nd of the retention.
	marksPerRetention = 32
	// A sweep deletes at most sweepStep readings, and then waits for sweepPause, so that alarms never wait long for the disk.
	sweepStep, sweepPause = 1 << 15, time.Second
)

// stream is both the index in memory and its record on disk.
type stream struct {
	Name  []byte        `cbor:"1,keyasint"`
	Spans reading.Spans `cbor:"2,keyasint"`
	// Floor is the first reading that has not expired.
	Floor [2]uint64 `cbor:"3,keyasint"`
	// Marks give the births of some readings, oldest first. The last is the newest reading's. The
	// others seldom change, so on disk they are in a second record, which has nothing else.
	Marks []mark `cbor:"4,keyasint"`
	// Field 5 is retired, and older records may have it.

	number  uint64
	changed bool
	// earlier are the marks in that record.
	earlier []mark
}

type mark struct {
	_          struct{} `cbor:",toarray"`
	Epoch, Seq uint64
	Born       journal.Stamp
}

func (s *stream) floor() reading.Position {
	return reading.Position{Epoch: s.Floor[0], Seq: s.Floor[1]}
}

func (s *stream) key(at reading.Position) journal.Key {
	return journal.History.Key(s.number, at.Epoch, at.Seq)
}

func (s *stream) all() journal.Range {
	return journal.Range{From: journal.History.Key(s.number), To: journal.History.Key(s.number + 1)}
}

// Listener hears of changes to an Archive.
type Listener interface {
	// OnRecorded hears of each stream whose recorded readings have changed.
	OnRecorded(now mono.Time, stream ndn.Name)
	// OnExpired hears that a stream's readings below floor have passed the retention.
	OnExpired(stream ndn.Name, floor reading.Position)
}

// Archive has one owner.
type Archive struct {
	listener Listener
	follower Follower // nil for none
	journal  *journal.Journal
	prefixes nametree.Map[struct{}]
	retain   time.Duration
	streams  nametree.Map[*stream]
	changed  []*stream
	last     uint64 // the highest stream number
	sweepAt  mono.Time
	sweeping bool // the last sweep is not done
}

// Open reads the index. Call Configure before anything else.
func Open(now mono.Time, j *journal.Journal, listener Listener) (*Archive, error) {
	a := &Archive{listener: listener, journal: j, sweepAt: mono.Never}
	j.BeforeFlush(a.flush)
	var last *stream
	return a, journal.Load(j, journal.Recorded.All(), func(k journal.Key, s stream) error {
		if k.Number(1) == 1 && last != nil {
			last.earlier, last.Marks = s.Marks, slices.Concat(s.Marks, last.Marks)
			return nil
		}
		name, err := ndn.NameFromWire(s.Name)
		s.number, a.last, a.sweepAt, last = k.Number(0), k.Number(0), now, &s
		a.streams.Set(name, &s)
		return err
	})
}

// Configure says what to record from now on, and how long to keep all.
// What was recorded under other prefixes stays until it expires.
func (a *Archive) Configure(now mono.Time, prefixes []ndn.Name, retain time.Duration) {
	a.prefixes, a.retain = nametree.Map[struct{}]{}, retain
	for _, name := range prefixes {
		a.prefixes.Set(name, struct{}{})
	}
	if !a.Empty() {
		a.sweepAt = now
	}
}

// Covers reports whether a stream is to be recorded.
func (a *Archive) Covers(stream ndn.Name) bool {
	_, _, ok := a.prefixes.Longest(stream)
	return ok
}

// Empty reports whether no stream has been recorded.
func (a *Archive) Empty() bool { return a.streams.Len() == 0 }

// Overlaps reports whether anything under a prefix is to be recorded.
func (a *Archive) Overlaps(under ndn.Name) bool {
	for range a.prefixes.Under(under) {
		return true
	}
	return a.Covers(under)
}

// Accepting is false while the disk is too far behind to take more.
func (a *Archive) Accepting() bool { return !a.journal.Full() }

// Spans returns a stream's readings, which the caller must not change, and the
// first that has not expired.
func (a *Archive) Spans(name ndn.Name) (spans reading.Spans, floor reading.Position) {
	if s, ok := a.streams.Get(name); ok {
		return s.Spans, s.floor()
	}
	return nil, floor
}

// Streams yields the streams under a prefix that have readings.
func (a *Archive) Streams(under ndn.Name) iter.Seq[ndn.Name] {
	return func(yield func(ndn.Name) bool) {
		for name, s := range a.streams.Under(under) {
			if len(s.Spans) > 0 && !yield(name) {
				return
			}
		}
	}
}

// Has reports whether a name is exactly that of a recorded reading.
func (a *Archive) Has(name ndn.Name) bool {
	if a.Empty() {
		return false
	}
	stream, at, ok := reading.Locate(name)
	spans, _ := a.Spans(stream)
	return ok && spans.Has(at)
}

// Record writes a reading to the disk with the journal's next batch, if its stream is covered and it is not there yet.
func (a *Archive) Record(now mono.Time, d *ndn.Data, origin ndn.Origin) {
	name, at, ok := reading.Locate(d.Name)
	if !ok || !a.Covers(name) || !a.Accepting() || at.Seq == math.MaxUint64 || d.Damaged() {
		return
	}
	s, ok := a.streams.Get(name)
	if !ok {
		if a.streams.Len() == maxStreams {
			return
		}
		a.last++
		s = &stream{Name: name.Clone(), number: a.last}
		a.streams.Set(name, s)
	}
	if at.Compare(s.floor()) < 0 || s.Spans.Has(at) {
		return
	}
	if now.Sub(origin.Born) > a.retain {
		a.expire(now, s, at)
		return
	}
	a.journal.Put(now, s.key(at), journal.Encode(a.journal.Pack(ndn.Aged{Wire: d.Wire, Origin: origin})))
	if newest, ok := s.Spans.Newest(); !ok || at.Compare(newest) > 0 {
		m := mark{Epoch: at.Epoch, Seq: at.Seq, Born: a.journal.Stamp(origin.Born)}
		if n := len(s.Marks); n > 1 && m.Born.At.Sub(s.Marks[n-2].Born.At) < a.retain/marksPerRetention {
			s.Marks = s.Marks[:n-1]
		}
		s.Marks = append(s.Marks, m)
	}
	s.Spans = s.Spans.Add(reading.Only(at)).Coarsen(maxSpans)
	a.sweepAt = min(a.sweepAt, now.Add(a.retain/marksPerRetention))
	a.touch(now, s)
}

func (a *Archive) touch(now mono.Time, s *stream) {
	if !s.changed {
		s.changed = true
		a.changed = append(a.changed, s)
	}
	a.journal.Touch(now)
	a.listener.OnRecorded(now, s.Name)
	if a.follower != nil {
		a.follower.StreamChanged(s.number, s.Name)
	}
}

func (a *Archive) flush(now mono.Time) {
	for _, s := range a.changed {
		if current, _ := a.streams.Get(s.Name); current == s {
			record, earlier := *s, s.Marks[:max(len(s.Marks)-1, 0)]
			record.Marks = s.Marks[len(earlier):]
			if a.journal.Put(now, journal.Recorded.Key(s.number), journal.Encode(record)); !slices.Equal(earlier, s.earlier) {
				s.earlier = slices.Clone(earlier)
				a.journal.Put(now, journal.Recorded.Key(s.number, 1), journal.Encode(stream{Marks: earlier}))
			}
		}
		s.changed = false
	}
	a.changed = nil
}

func (a *Archive) decode(r journal.Record) (ndn.Aged, error) {
	saved, err := journal.Decode[journal.Packet](r)
	return a.journal.Unpack(saved), err
}

// Get reads one reading. Its Wire is nil if it cannot be had.
func (a *Archive) Get(now mono.Time, name ndn.Name, at reading.Position, done func(mono.Time, ndn.Aged)) {
	s, ok := a.streams.Get(name)
	if !ok {
		done(now, ndn.Aged{})
		return
	}
	a.journal.Get(now, s.key(at), func(now mono.Time, r journal.Record) {
		kept, _ := a.decode(r)
		done(now, kept)
	})
}

// Read reads a stream's readings from a position on, until it has maxBytes.
func (a *Archive) Read(now mono.Time, name ndn.Name, from reading.Position, maxBytes int, done func(mono.Time, []ndn.Aged, error)) {
	s, ok := a.streams.Get(name)
	if !ok {
		done(now, nil, nil)
		return
	}
	a.journal.Scan(now, journal.Range{From: s.key(from), To: s.all().To}, maxBytes, func(now mono.Time, records []journal.Record, err error) {
		page := make([]ndn.Aged, len(records))
		for i := 0; i < len(records) && err == nil; i++ {
			page[i], err = a.decode(records[i])
		}
		done(now, page, err)
	})
}
