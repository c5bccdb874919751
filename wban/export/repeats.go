package export

import "time"

// A shim publishes its newest reading again after older ones from a device's memory, and at the start
// of a higher epoch, so that it stays the newest by name. A recording may also be imported over the same
// live readings. This file finds such repeats, so that each sample is exported once.

// ageError is how far apart two estimates of one time may be, since an age is kept less exactly than a date.
const ageError = 50 * time.Millisecond

// isRepeat reports whether a sample has just been seen under another position. It must see all of a stream's samples.
func (s *stream) isRepeat(next *sample) bool {
	if next.caveat == "" {
		return s.repeatsDated(next)
	}
	if next.index == 0 {
		if s.repeatsUndated(next) {
			s.repeat = new(next.position())
		}
		s.lastStart = *next
	}
	return s.repeat != nil && *s.repeat == next.position()
}

// repeatsDated leaves equal samples alone if they are in the same reading or the next, since those are the source's own.
func (s *stream) repeatsDated(next *sample) bool {
	last := &s.last
	if last.traits == nil || next.time != last.time || !next.hasValueOf(last) || next.unit != last.unit {
		return false
	}
	return next.position() != last.position() && next.position() != last.position().Next()
}

// repeatsUndated compares the first samples of two readings. Their times prove little, so
// the one that was published later must also be where a shim puts a repeat.
func (s *stream) repeatsUndated(next *sample) bool {
	first, second := &s.lastStart, next
	if first.traits == nil || next.time-first.time > ageError.Microseconds() || !next.hasValueOf(first) || next.count != first.count {
		return false
	}
	if first.position().Compare(second.position()) > 0 {
		first, second = second, first
	}
	if second.seq == 0 {
		return true
	}
	before := second.position()
	before.Seq--
	return before != first.position() && s.fromMemory.Has(before)
}
