package history

import (
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/reading"
)

// clockStep is how far the wall clock must have moved against the monotonic clock for it to count as having been set again.
const clockStep = 2 * time.Second

// clock is one look at both of the host's clocks. It is a value, so the worker may use it.
type clock struct {
	journal *journal.Journal
	now     mono.Time
	wall    time.Time
}

func (a *Archive) clock(now mono.Time) clock { return clock{a.Journal, now, a.Wall(now)} }

func (c clock) isSet() bool { return reading.ClockEpoch(c.wall) > 0 }

// wallOf converts an instant to Unix microseconds.
func (c clock) wallOf(at mono.Time) int64 { return c.wall.Add(at.Sub(c.now)).UnixMicro() }

// stamp notes when a block that has just come was captured.
func (c clock) stamp(b *block.Block) saved {
	s := saved{Block: b, atLeast: b.AtLeast}
	s.captured.Stamp = c.journal.Stamp(b.Born)
	if !c.isSet() {
		return s
	}
	s.captured.Wall = c.wallOf(b.Born)
	if b.AtLeast && b.To != 0 {
		// The age leaves out some time, such as that for which the sensor was off, and the date does not.
		s.captured.Wall = min(s.captured.Wall, b.To)
	}
	return s
}

// dateOf returns the time of a capture in Unix microseconds, and whether that is exact. If not, it is an upper bound.
// The time that was noted for it is used, unless the clock has been set since and the age can correct it.
func (c clock) dateOf(i instant) (date int64, exact bool) {
	born, rebooted := c.journal.Instant(i.Stamp)
	byAge := c.wallOf(born)
	if i.Wall != 0 && (rebooted || max(byAge-i.Wall, i.Wall-byAge) < clockStep.Microseconds()) {
		return i.Wall, true
	}
	return byAge, !rebooted
}

// ageOf includes the time for which the host was off, if its clock was set both before and after.
// Within one boot the wall clock plays no part, so that setting it deletes nothing.
func (c clock) ageOf(i instant) time.Duration {
	born, rebooted := c.journal.Instant(i.Stamp)
	age := c.now.Sub(born)
	if rebooted && i.Wall != 0 && c.isSet() {
		return max(age, c.wall.Sub(time.UnixMicro(i.Wall)))
	}
	return age
}

// ageOfFile is the age of a file's newest reading.
func (c clock) ageOfFile(f *file) time.Duration {
	age := c.ageOf(f.Newest)
	if f.Kind.AgedByDate && c.isSet() {
		return max(age, c.wall.Sub(time.UnixMicro(f.Newest.Wall)))
	}
	return age
}

// jumpFrom is how far the two clocks have moved apart between two captures, because one was set or the host was off.
func (i instant) jumpFrom(other instant) time.Duration {
	if i.Wall == 0 || other.Wall == 0 {
		return 0
	}
	byWall := time.UnixMicro(i.Wall).Sub(time.UnixMicro(other.Wall))
	return (byWall - i.Stamp.At.Sub(other.Stamp.At)).Abs()
}

// item describes a packet that is in memory.
func (c clock) item(p ndn.Aged) Item {
	return Item{Wire: p.Wire, Captured: c.wallOf(p.Born), Exact: !p.AtLeast}
}
