package history

import (
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/reading"
)

// Follower reads the archive at its own pace, and keeps its own account of how far it has come.
// It knows a stream by the number under which that is stored.
type Follower interface {
	// StreamChanged tells of a stream that may have new readings, at any position.
	StreamChanged(number uint64, name ndn.Name)
	// ReadingsExpiring is called just before the readings below floor are deleted.
	ReadingsExpiring(number uint64, floor reading.Position)
	// StreamRemoved is called in time for the follower's writes to join the batch that deletes
	// the stream. Another stream may get its number later.
	StreamRemoved(number uint64)
}

// Follow sets the follower, and tells it of every stream.
func (a *Archive) Follow(f Follower) {
	a.follower = f
	for _, s := range a.streams.All() {
		f.StreamChanged(s.number, s.Name)
	}
}

// Found is what the disk has at a position. It is zero if the disk cannot be read at present.
type Found struct {
	ndn.Aged
	// Hole, if not nil, is a run of readings from that position on, which the index claims and
	// the disk lacks. A stream has such holes once it has had maxSpans.
	Hole *reading.Span
}

// Look is Get for a reader who must tell a reading that will never be there from one that it should ask for again.
func (a *Archive) Look(now mono.Time, name ndn.Name, at reading.Position, done func(mono.Time, Found)) {
	a.Get(now, name, at, func(now mono.Time, kept ndn.Aged) {
		s, recorded := a.streams.Get(name)
		if kept.Wire != nil || !recorded {
			done(now, Found{Aged: kept})
			return
		}
		restOfEpoch := journal.Range{From: s.key(at), To: s.key(reading.Position{Epoch: at.Epoch + 1})}
		a.journal.Scan(now, restOfEpoch, 1, func(now mono.Time, next []journal.Record, err error) {
			if err != nil || a.journal.Err() != nil {
				done(now, Found{})
				return
			}
			done(now, Found{Hole: s.holeAt(at, next)})
		})
	})
}

// holeAt is given the epoch's first record at or after a position, if it has one.
func (s *stream) holeAt(at reading.Position, next []journal.Record) *reading.Span {
	i := slices.IndexFunc(s.Spans, func(span reading.Span) bool { return reading.Spans{span}.Has(at) })
	if i < 0 {
		return nil
	}
	hole := reading.Span{Epoch: at.Epoch, From: at.Seq, To: s.Spans[i].To}
	if len(next) > 0 {
		seq := next[0].Key.Number(2)
		if seq == at.Seq {
			return nil
		}
		hole.To = min(hole.To, seq-1)
	}
	return &hole
}
