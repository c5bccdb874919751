package archive

import (
	"github.com/soma-ndn/soma/internal/cs/disk"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/reading"
)

// The archive is also the queue for a broker. Each stream's record says which of its readings the
// broker has taken, so nothing is written twice, and history that is filled in late is sent too.

// Unsent is a reading that the broker lacks.
type Unsent struct {
	Kept
	Stream ndn.Name
	// Sent records that the broker has it.
	Sent func(mono.Time)
}

// NextUnsent reads about limit readings, each stream's oldest first, with the streams taking turns. Call it for one batch at a time.
func (a *Archive) NextUnsent(now mono.Time, limit int, done func(mono.Time, []Unsent)) {
	batch, left := make([]Unsent, 0, limit), 1
	finish := func(now mono.Time) {
		if left--; left == 0 {
			done(now, batch)
		}
	}
	each := max(limit/max(a.unsent.Len(), 1), 1)
	for turns := a.unsent.Len(); turns > 0 && len(batch) < limit; turns-- {
		s, _ := a.unsent.Pop()
		var at reading.Position
		for range min(each, limit-len(batch)) {
			var more bool
			if at, more = s.Spans.FirstMissing(at, s.Sent); !more {
				break
			}
			left, batch = left+1, append(batch, Unsent{Stream: s.Name})
			a.unsent.Enqueue(s)
			a.readUnsent(now, s, at, &batch[len(batch)-1], finish)
			at = at.Next()
		}
	}
	finish(now)
}

// readUnsent leaves into without a Wire if the reading cannot be had now.
func (a *Archive) readUnsent(now mono.Time, s *stream, at reading.Position, into *Unsent, done func(mono.Time)) {
	into.Sent = func(now mono.Time) { a.markSent(now, s, reading.Only(at)) }
	a.journal.Get(now, s.key(at), func(now mono.Time, r disk.Record) {
		if r.Value != nil {
			into.Kept, _ = a.decode(r)
			done(now)
			return
		}
		a.skipHole(now, s, at, done)
	})
}

// skipHole passes over readings that the index claims and the disk lacks, as it does once a stream has maxSpans.
func (a *Archive) skipHole(now mono.Time, s *stream, at reading.Position, done func(mono.Time)) {
	a.journal.Scan(now, disk.Range{From: s.key(at), To: s.key(reading.Position{Epoch: at.Epoch + 1})}, 1, func(now mono.Time, found []disk.Record, err error) {
		for _, span := range s.Spans {
			if err != nil || a.journal.Err() != nil || span.Epoch != at.Epoch || at.Seq < span.From || at.Seq > span.To {
				continue
			}
			if len(found) == 0 {
				a.markSent(now, s, reading.Span{Epoch: at.Epoch, From: at.Seq, To: span.To})
			} else if next := found[0].Key.Number(2); next > at.Seq {
				a.markSent(now, s, reading.Span{Epoch: at.Epoch, From: at.Seq, To: min(next-1, span.To)})
			}
		}
		done(now)
	})
}

func (a *Archive) markSent(now mono.Time, s *stream, span reading.Span) {
	s.Sent = s.Sent.Add(span).From(s.floor())
	if len(s.Sent) > 2*maxSpans { // to forget only makes it send them again
		s.Sent = s.Sent[:maxSpans]
	}
	a.save(now, s)
}

func size(spans reading.Spans) (count uint64) {
	for _, span := range spans {
		count += span.To - span.From + 1
	}
	return count
}

func (s *stream) backlog() uint64 { return size(s.Spans) - min(size(s.Sent), size(s.Spans)) }

// Backlog counts the readings that are not sent, and those that have expired unsent since the node started.
func (a *Archive) Backlog() (waiting, expired uint64) {
	for s := range a.unsent.Since(0) {
		waiting += s.backlog()
	}
	return waiting, a.expiredUnsent
}
