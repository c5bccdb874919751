package cs

import (
	"math"

	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// Demand halves every halfLifeFactor × capacity requests. A small store needs
	// a longer memory than that to tell streams apart.
	halfLifeFactor = 4
	minHalfLife    = 4096
)

// demand is the clock that popularity decays by. It ticks with requests, not
// with time, so that a quiet night forgets nothing.
type demand struct {
	clock    uint64
	halfLife float64
	keep     float64 // what one tick leaves

	total   float64 // decayed requests
	seconds float64 // the decayed time that they took
	last    mono.Time
}

func newDemand(capacity Capacity) demand {
	halfLife := max(halfLifeFactor*float64(capacity.Packets()), minHalfLife)
	return demand{halfLife: halfLife, keep: math.Exp2(-1 / halfLife)}
}

func (d *demand) tick(now mono.Time) {
	if d.clock > 0 {
		d.seconds = d.seconds*d.keep + now.Sub(d.last).Seconds()
	}
	d.clock++
	d.total, d.last = d.total*d.keep+1, now
}

// decay is what is left of a request that was counted at the given tick.
func (d *demand) decay(countedAt uint64) float64 {
	return math.Exp2(-float64(d.clock-countedAt) / d.halfLife)
}

// span is the time over which decayed counts were gathered, in seconds.
func (d *demand) span(now mono.Time) float64 { return max(d.seconds+now.Sub(d.last).Seconds(), 1) }

// Count records a request that needed no lookup, because the same one is pending.
func (s *Store) Count(now mono.Time, key Key) {
	s.count(now, s.streams.get(key.streamHash), key)
}

func (s *Store) count(now mono.Time, st *stream, key Key) {
	if key.segment() > 0 {
		return // the segments of one reading count as one request
	}
	if s.demand.tick(now); s.OnRequest != nil {
		s.OnRequest(now, key.Name[:key.streamLen])
	}
	if st.requests > 0 || st.history > 0 {
		left := float32(s.demand.decay(st.countedAt))
		st.requests, st.history = st.requests*left, st.history*left
	}
	st.countedAt = s.demand.clock
	s.touch(now, st.newest)
	st.asked = min(st.asked, math.MaxUint8-1) + 1
	if st.newest != nil && key.readingLen > key.streamLen && isBefore(key, st.newest) {
		st.history++
	} else {
		st.requests++
	}
}

// isBefore reports whether a request is for a reading older than e's.
func isBefore(key Key, e *Entry) bool {
	return key.reading().Compare(e.reading()) < 0 && !e.Name().HasPrefix(key.reading())
}

// Unanswered records that a fetch failed, which raises the value of the
// stream's last known reading: it may be the last there will be.
func (s *Store) Unanswered(now mono.Time, key Key) {
	st := s.streams.byHash[key.streamHash]
	if st == nil || st.newest == nil || isBefore(key, st.newest) {
		return
	}
	st.unanswered = min(st.unanswered+1, maxUnanswered)
	s.policy.Update(now, st.newest)
}

// requests is the decayed count of those for an entry: its stream's, or its part of those for history.
func (s *Store) requests(e *Entry) float64 {
	st := e.stream
	if e.Superseded() {
		return float64(st.history) * s.demand.decay(st.countedAt) / float64(st.held)
	}
	return float64(st.requests) * s.demand.decay(st.countedAt)
}
