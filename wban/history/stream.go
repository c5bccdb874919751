package history

import (
	"cmp"
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/reading"
)

const (
	// maxLosses bounds a stream's list of losses. What it forgets may be fetched, and dropped, once more.
	maxLosses = 1024
	// Beyond maxDeliveredSpans, a stream forgets the delivery of the readings that it has since deleted.
	maxDeliveredSpans = 1024
)

// stream is what memory holds of one stream's history.
type stream struct {
	number uint64
	name   ndn.Name
	tail   tail
	files  []*file // in the order in which they were made
	// delivered is what a recording gateway has said that it has.
	delivered reading.Spans
	losses    []Loss
	erased    bool
	// queued is the readings that are on their way to the files, in blocks which stand on their own signature.
	queued reading.Spans

	// The sets below follow from the fields above.

	// fetchable is the readings that can be asked for by name: those in the tail or the files, unless they were imported.
	fetchable reading.Spans
	// sealed is the readings in the files, and dropped those in the losses.
	sealed, dropped reading.Spans
	// portable is the part of sealed that is in blocks which stand on their own signature.
	portable reading.Spans
	// version rises whenever blocks are added. Rewound is the last version that added one below the newest epoch.
	version, rewound uint64
	// newestEpoch is as in Supply. A recorder resumes there, so a block below it is a rewind even if no file has that epoch any more.
	newestEpoch uint64
}

// Loss is a run of readings that an archive has deleted on purpose.
type Loss struct {
	Span reading.Span `cbor:"1,keyasint" json:"span"`
	// From and To bound their times, in Unix microseconds. Both are 0 if those are not known.
	From int64 `cbor:"2,keyasint" json:"from"`
	To   int64 `cbor:"3,keyasint" json:"to"`
	// Expired is set if they passed the retention, and clear if they were dropped for room.
	Expired bool `cbor:"4,keyasint,omitempty" json:"expired,omitempty"`
}

// streamRecord is a stream in the table journal.Recorded. Fields 2, 4 and 5 are retired.
type streamRecord struct {
	Name []byte `cbor:"1,keyasint"`
	// Floor is only in a record of soma.db's formats 1 and 2. It is the epoch and the number of the first reading that had not expired.
	Floor     *[2]uint64    `cbor:"3,keyasint,omitempty"`
	Delivered reading.Spans `cbor:"6,keyasint,omitempty"`
	Losses    []Loss        `cbor:"7,keyasint,omitempty"`
}

// streamFor returns a stream, and starts it if need be. It is nil if the table is full.
func (a *Archive) streamFor(now mono.Time, name ndn.Name) *stream {
	if s, known := a.streams.Get(name); known {
		return s
	}
	if a.streams.Len() >= maxStreams {
		a.noteRefused(now, name)
		return nil
	}
	s := a.addStream(a.lastStream+1, name)
	a.saveStream(now, s)
	return s
}

// noteRefused logs that the table is full, and has a sweep look for empty streams that can make way.
func (a *Archive) noteRefused(now mono.Time, name ndn.Name) {
	a.sweepAt = min(a.sweepAt, now.Add(a.sweepEvery()))
	if now >= a.refusalLogAt {
		a.refusalLogAt = now.Add(warnEvery)
		a.Log.Error("a new stream is not recorded; erase the streams that are no longer needed", "stream", name, "error", errTooManyStreams)
	}
}

func (a *Archive) addStream(number uint64, name ndn.Name) *stream {
	s := &stream{number: number, name: name.Clone()}
	a.lastStream = max(a.lastStream, number)
	a.streams.Set(s.name, s)
	return s
}

func (a *Archive) saveStream(now mono.Time, s *stream) {
	record := streamRecord{Name: s.name, Delivered: s.delivered, Losses: s.losses}
	a.Journal.Put(now, journal.Recorded.Key(s.number), journal.Encode(record))
}

// reindex works out the sets that follow from a stream's parts, after some of those have gone.
func (s *stream) reindex() {
	s.fetchable = slices.Clone(s.tail.spans)
	s.sealed = nil
	s.portable = nil
	s.dropped = nil
	for _, f := range s.files {
		for _, span := range f.Spans {
			s.noteSealed(span, f.Kind)
		}
	}
	for _, loss := range s.losses {
		s.dropped = s.dropped.Add(loss.Span)
	}
}

func (s *stream) noteSealed(span reading.Span, k kind) {
	s.sealed = s.sealed.Add(span)
	if k.Author == "" {
		s.portable = s.portable.Add(span)
	}
	if !k.Imported {
		s.fetchable = s.fetchable.Add(span)
		s.newestEpoch = max(s.newestEpoch, span.Epoch)
	}
}

// lose notes a loss, and joins it to one of the same cause that it continues.
func (s *stream) lose(loss Loss) {
	if s.dropped.Covers(loss.Span) {
		return
	}
	s.dropped = s.dropped.Add(loss.Span)
	for i := range s.losses {
		earlier := &s.losses[i]
		if earlier.Expired == loss.Expired && earlier.Span.Last().Next() == loss.Span.First() {
			earlier.Span.To = loss.Span.To
			earlier.From = cmp.Or(earlier.From, loss.From)
			earlier.To = max(earlier.To, loss.To)
			return
		}
	}
	s.losses = append(s.losses, loss)
	if len(s.losses) > maxLosses {
		s.dropped = s.dropped.Without(reading.Spans{s.losses[0].Span})
		s.losses = slices.Delete(s.losses, 0, 1)
	}
}

// forget removes a stream and its records. Its files are the caller's to delete.
func (a *Archive) forget(now mono.Time, s *stream) {
	s.erased = true
	a.streams.Delete(s.name)
	for _, f := range s.files {
		a.space.used -= f.footprint()
		a.space.room.Free += f.footprint()
	}
	for _, follower := range a.followers {
		follower.StreamRemoved(s.number)
	}
	a.pruneTail(s, s.tail.spans)
	for _, f := range s.files {
		a.Journal.Delete(f.key(s))
	}
	a.Journal.Delete(journal.Recorded.Key(s.number))
	a.Journal.Touch(now)
}
