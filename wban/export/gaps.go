package export

import (
	"fmt"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/outline"
	"github.com/soma-ndn/soma/wban/reading"
)

// Gap is a time for which a stream has no samples.
type Gap struct {
	// From and To are the times of the samples on either side. With no sample before it, From is
	// worked out from the stream's period. For dropped readings they are those of the first and the last.
	From, To time.Time
	Cause    Cause
	// Readings is those that were made and are not here. It is nil if the sensor made none.
	Readings *reading.Span
}

// Cause is why there is a gap.
type Cause string

// The causes.
const (
	// Missing readings were published, and have not reached this node. They may still come.
	Missing Cause = "missing"
	// Dropped readings were deleted by this node for want of room.
	Dropped Cause = "dropped for room"
	// SensorOff is the time between two runs of a sensor, with whatever a crash has cost.
	SensorOff Cause = "sensor off"
	// NoSamples is a time in which a running sensor gave no value, as when a probe is off.
	NoSamples Cause = "no samples"
)

// stream is what an export knows of one stream.
type stream struct {
	name ndn.Name
	// recorded is clear if the node has only what happens to be in its store, so that nothing is missing before that.
	recorded bool
	// held is what the node has, and deleted what it has deleted on purpose. Losses has the times of that.
	held, deleted reading.Spans
	losses        []history.Loss
	// unpacked is the readings that have been seen, and fromMemory those of them that came from a device's memory.
	unpacked, fromMemory reading.Spans
	traits               *traits // those that were made last

	// last is the latest sample so far, and lastStart the latest that began an undated reading. Their traits are nil if there has been none.
	last, lastStart sample
	// repeat is the latest undated reading that has repeated another.
	repeat *reading.Position
	rhythm outline.Rhythm
	// isEncrypted is set if the node has left out some readings, because it cannot decrypt them.
	isEncrypted bool
}

// addLosses returns the gaps of readings that were dropped. Those that have expired are no gap, since the user chose that.
func (s *stream) addLosses(losses []history.Loss) (gaps []Row) {
	for _, loss := range losses {
		if !loss.Expired && loss.To == 0 {
			continue // With no times of its own, it shows as missing between its neighbours.
		}
		s.deleted = s.deleted.Add(loss.Span)
		spans := reading.Spans{loss.Span}.Without(s.held)
		if len(spans) > 0 {
			s.losses = append(s.losses, loss)
		}
		if loss.Expired {
			continue
		}
		for _, span := range spans {
			gaps = append(gaps, *s.gapRow(span.First(), loss.From, loss.To, Dropped, &span))
		}
	}
	return gaps
}

// moveTo makes a sample the stream's latest, and returns the gap that ends at it, or nil.
func (s *stream) moveTo(next *sample) (gap *Row) {
	began := s.last.traits != nil
	if next.index == 0 && (began || s.recorded) {
		gap = s.missingBefore(next)
	}
	if gap == nil && began {
		gap = s.pauseBefore(next)
	}
	if began && next.index == 0 && next.position() == s.last.position().Next() {
		s.rhythm.Note(s.last.beat(), next.beat())
	}
	s.last = *next
	return gap
}

// missingBefore returns the gap of the readings just before a sample's that have never reached the node, or nil.
func (s *stream) missingBefore(next *sample) *Row {
	absent, lacks := s.absentBefore(next)
	if !lacks {
		return nil
	}
	missing := reading.Spans{absent}.Without(s.deleted)
	if len(missing) == 0 {
		return nil
	}
	span := reading.Span{Epoch: absent.Epoch, From: missing[0].From, To: missing[len(missing)-1].To}
	from := s.last.time
	if s.last.traits == nil {
		took := int64(min(missing.Count(), 1<<30)) * min(next.period, time.Hour).Microseconds()
		from = max(next.time-took, min(next.time, 0))
	}
	if span.From > absent.From {
		from = s.afterLosses(from, next.time)
	}
	return s.gapRow(span.First(), from, next.time, Missing, &span)
}

// pauseBefore returns the gap before a sample in which the sensor made no readings, or nil.
func (s *stream) pauseBefore(next *sample) *Row {
	cause, isGap := NoSamples, s.rhythm.IsPause
	if next.epoch != s.last.epoch && !next.imported && !s.last.imported {
		cause, isGap = SensorOff, outline.IsOutage
	}
	if !isGap(s.last.beat(), next.beat()) {
		return nil
	}
	last := s.last.beat()
	last.Time = s.afterLosses(last.Time, next.time)
	if !isGap(last, next.beat()) {
		return nil
	}
	return s.gapRow(next.position(), last.Time, next.time, cause, nil)
}

// afterLosses moves the start of a gap past the readings in it that were deleted, so that those are not given a second cause.
func (s *stream) afterLosses(from, to int64) int64 {
	for _, loss := range s.losses {
		if loss.From <= to && loss.To > from {
			from = min(loss.To, to)
		}
	}
	return from
}

// absentBefore returns the readings just before a sample's that the node lacks. Before an epoch's
// first reading, that is the end of the epoch before, unless the node has nothing so old.
func (s *stream) absentBefore(next *sample) (absent reading.Span, lacks bool) {
	last := reading.Position{Epoch: next.epoch, Seq: next.seq - 1}
	if next.seq == 0 {
		if next.previous == nil {
			return absent, false
		}
		last = *next.previous
	}
	if s.held.Has(last) {
		return absent, false
	}
	before, holdsOlder := s.held.Before(last)
	if next.seq == 0 && !holdsOlder {
		return absent, false
	}
	absent = reading.Span{Epoch: last.Epoch, To: last.Seq}
	if holdsOlder && before.Epoch == last.Epoch {
		absent.From = before.Seq + 1
	}
	return absent, true
}

func (s *stream) gapRow(at reading.Position, from, to int64, cause Cause, readings *reading.Span) *Row {
	gap := &Gap{From: time.UnixMicro(from).UTC(), To: time.UnixMicro(to).UTC(), Cause: cause, Readings: readings}
	detail := string(cause)
	if readings != nil {
		detail += fmt.Sprintf(" seq %d to %d", readings.From, readings.To)
	}
	detail += fmt.Sprintf("; from %s to %s", gap.From.Format(timeLayout), gap.To.Format(timeLayout))
	return &Row{Time: gap.To, Stream: s.name, Position: at, Event: "gap", Detail: detail, Gap: gap}
}
