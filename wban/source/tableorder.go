package source

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/soma-ndn/soma/wban/source/table"
)

const (
	// jitter is how far a time may step back and still be of the same clock.
	jitter = time.Second
	// Rows closer than closeRows are a waveform's, whose order in the file is surer than their times.
	closeRows = 200 * time.Millisecond
)

// course is how time moves over some rows.
type course struct {
	rows, up, down                   int
	first, previous, lowest, highest time.Duration
	// fall is the furthest that a row is before an earlier one, and rise the furthest after.
	fall, rise lapse
	// gap is the longest step from one row to the next.
	gap lapse
}

// lapse is a distance in time, with the time and line of the row at which it was seen.
type lapse struct {
	size, at time.Duration
	line     int
}

func (c *course) add(at time.Duration, line int) {
	c.rows++
	switch {
	case c.rows == 1:
		*c = course{rows: 1, first: at, previous: at, lowest: at, highest: at}
	case at > c.previous:
		c.up++
	case at < c.previous:
		c.down++
	}
	if step := (at - c.previous).Abs(); step > c.gap.size {
		c.gap = lapse{step, at, line}
	}
	if c.highest-at > c.fall.size {
		c.fall = lapse{c.highest - at, at, line}
	}
	if at-c.lowest > c.rise.size {
		c.rise = lapse{at - c.lowest, at, line}
	}
	c.previous = at
	c.lowest, c.highest = min(c.lowest, at), max(c.highest, at)
}

// order is how the rows of a file become samples in order of time.
type order struct {
	origin time.Duration // the earliest time
	// unknown is set if the times could not be settled, so that samples have none.
	unknown bool
	// reversed is set if the rows are newest first.
	reversed bool
	// clamped is set if a row that steps back takes the time of the one before.
	clamped bool
	// scrambled is set if even the rows of one signal are out of order. sorted is set if the samples must be sorted.
	scrambled, sorted bool
}

func (o order) startOf(c *course) time.Duration {
	if o.clamped {
		return c.first
	}
	return c.lowest
}

// longestPeriod returns the period of the slowest signal.
func (s *tableFile) longestPeriod() (period time.Duration) {
	for _, signal := range s.signals {
		period = max(period, signal.Period)
	}
	return period
}

// warnOfTimes points out times that are possible, but more likely misread or of a clock that was not set.
func (s *tableFile) warnOfTimes(found *survey) {
	period := s.longestPeriod()
	if s.reader.GuessedUnit() && period > 10*time.Minute && period%time.Minute != 0 {
		s.warn("the time was taken for Unix time by its size, so rows are about %v apart; pass --time-unit if that is wrong", period.Round(time.Second))
	}
	gap := slices.MaxFunc(found.courses, func(a, b course) int { return cmp.Compare(a.gap.size, b.gap.size) }).gap
	switch {
	case gap.size <= time.Hour || gap.size/1000 <= period:
	case s.dated:
		s.warn("the time jumps by %v at line %d", gap.size.Round(time.Second), gap.line)
	default:
		s.warn("the time jumps by %v at line %d, and a replay waits that long", gap.size.Round(time.Second), gap.line)
	}
}

// findOrder sets the order. It returns a doubt instead if time steps back in a way that sorting could make worse.
func (s *tableFile) findOrder(found *survey) (doubts []error) {
	var up, down int
	for _, c := range found.courses {
		up += c.up
		down += c.down
	}
	if repeats := found.all.rows - len(found.courses) - up - down; repeats*4 > found.all.rows {
		s.warn("%d of %d rows have the time of the one before; if rows are evenly spaced, pass --period", repeats, found.all.rows)
	}
	s.reversed = down > up
	var worst lapse
	for _, c := range found.courses {
		if s.reversed {
			c.fall = c.rise
		}
		if c.fall.size > worst.size {
			worst = c.fall
		}
	}
	isWaveform := slices.ContainsFunc(s.signals, func(signal Signal) bool { return signal.Period > 0 && signal.Period <= closeRows })
	// Winter comes once, but a 12-hour clock turns twice a day.
	isClockChange := (min(up, down) == 1 || worst.size > time.Hour) && s.reader.MayBeClockChange(worst.at, worst.size, s.longestPeriod())
	switch {
	case worst.size == 0:
	case worst.size <= jitter && isWaveform && !s.reversed && down*2 <= up:
		s.clamped = true
		s.warn("time steps back by up to %v, as at line %d; such rows take the time of the one before", worst.size, worst.line)
	case worst.size > jitter && worst.size <= time.Hour && isClockChange && s.zoned && s.reader.IsDated():
		return []error{&table.Error{Line: worst.line, Err: fmt.Errorf(
			"the time steps back by %v, as if the clocks went back; pass --zone with a zone in which they did on that day, such as Europe/Berlin", worst.size)}}
	case worst.size > jitter && (!s.reader.IsDated() || isClockChange):
		return []error{&table.Error{Line: worst.line, Err: fmt.Errorf(
			"the time is out of order by %v, as if the clock was set or started again; sort or split the rows, or space them evenly with --period", worst.size)}}
	default:
		s.scrambled = true
		s.warn("rows are out of order by up to %v, as at line %d, and were sorted by time", worst.size, worst.line)
	}
	if !s.scrambled {
		s.warnOfTimes(found)
	}
	s.origin = found.all.highest
	for i := range found.courses {
		s.origin = min(s.origin, s.startOf(&found.courses[i]))
	}
	s.sorted = found.all.down > 0 && (!s.clamped || len(found.courses) > 1)
	return nil
}
