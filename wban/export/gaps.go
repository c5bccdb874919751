package export

import (
	"fmt"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/history"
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

// minPause is the shortest time without samples that is a gap within one run of a sensor, whose samples may come a little late.
const minPause = time.Second

// stream is what an export knows of one stream.
type stream struct {
	name ndn.Name
	// recorded is clear if the node has only what happens to be in its store, so that nothing is missing before that.
	recorded bool
	// held is what the node has, and accounted what it has deleted on purpose.
	held, accounted reading.Spans
	unpacked        reading.Spans
	// last is the latest sample so far. Its traits are nil if there has been none.
	last   sample
	traits *traits // those that were made last
}

// addLosses returns the gaps of readings that were dropped. Those that have expired are no gap, since the user chose that.
func (s *stream) addLosses(losses []history.Loss) (gaps []Row) {
	for _, loss := range losses {
		if !loss.Expired && loss.To == 0 {
			continue // With no times of its own, it shows as missing between its neighbours.
		}
		s.accounted = s.accounted.Add(loss.Span)
		if loss.Expired {
			continue
		}
		for _, span := range (reading.Spans{loss.Span}).Without(s.held) {
			gaps = append(gaps, s.gapRow(span.First(), loss.From, loss.To, Dropped, &span))
		}
	}
	return gaps
}

// gapBefore returns the gap that ends at a sample, if there is one.
func (s *stream) gapBefore(next sample) (gap Row, found bool) {
	if next.index > 0 {
		return gap, false
	}
	began := s.last.traits != nil
	if absent, lacks := s.absentBefore(next); lacks {
		missing := reading.Spans{absent}.Without(s.accounted)
		if len(missing) == 0 || !began && !s.recorded {
			return gap, false
		}
		absent.From, absent.To = missing[0].From, missing[len(missing)-1].To
		from := s.last.time
		if !began {
			from = next.time - int64(min(missing.Count(), 1<<30))*min(next.interval*time.Duration(next.count), time.Hour).Microseconds()
		}
		return s.gapRow(absent.First(), max(from, min(next.time, 0)), next.time, Missing, &absent), true
	}
	if !began {
		return gap, false
	}
	pause := time.Duration(next.time-s.last.time) * time.Microsecond
	usual := max(s.last.interval, next.interval)
	switch restarted := next.epoch != s.last.epoch && !next.imported; {
	case usual == 0:
	case restarted && pause > usual*3/2:
		return s.gapRow(next.position(), s.last.time, next.time, SensorOff, nil), true
	case pause > max(usual*5/2, minPause):
		return s.gapRow(next.position(), s.last.time, next.time, NoSamples, nil), true
	}
	return gap, false
}

// absentBefore returns the readings just before a sample's that the node lacks. Before an epoch's
// first reading, that is the end of the epoch before, unless the node has nothing so old.
func (s *stream) absentBefore(next sample) (absent reading.Span, lacks bool) {
	last := reading.Position{Epoch: next.epoch, Seq: next.seq - 1}
	if next.seq == 0 {
		if next.previous == nil {
			return absent, false
		}
		last = *next.previous
	}
	before, holdsOlder := s.held.Before(last)
	if s.held.Has(last) || next.seq == 0 && !holdsOlder {
		return absent, false
	}
	absent = reading.Span{Epoch: last.Epoch, To: last.Seq}
	if holdsOlder && before.Epoch == last.Epoch {
		absent.From = before.Seq + 1
	}
	return absent, true
}

// isRepeat reports whether a sample is the last one over again. A shim repeats its newest reading after
// older ones, or in a new epoch, so that it stays the newest by name. Neighbours that are equal are a source's own.
func (s *stream) isRepeat(next sample) bool {
	if s.last.traits == nil || next.time != s.last.time || next.value != s.last.value {
		return false
	}
	return next.position() != s.last.position() && next.position() != s.last.position().Next()
}

func (s *stream) gapRow(at reading.Position, from, to int64, cause Cause, readings *reading.Span) Row {
	gap := &Gap{From: time.UnixMicro(from).UTC(), To: time.UnixMicro(to).UTC(), Cause: cause, Readings: readings}
	detail := string(cause)
	if readings != nil {
		detail += fmt.Sprintf(" seq %d to %d", readings.From, readings.To)
	}
	detail += fmt.Sprintf("; from %s to %s", gap.From.Format(timeLayout), gap.To.Format(timeLayout))
	return Row{Time: gap.To, Stream: s.name, Position: at, Event: "gap", Detail: detail, Gap: gap}
}
