package table

import (
	"cmp"
	"slices"
	"time"
)

// The parts of a time that may each have a column.
const (
	yearPart = iota
	monthPart
	dayPart
	hourPart
	minutePart
	secondPart
	milliPart
	parts
)

// timing says which columns give a row's time. That is either a count, or some of a stamp, a date and parts.
type timing struct {
	// count is a number of some unit.
	count position
	// stamp is a date or a time as text. If the separator splits it, it runs on to stampEnd.
	stamp, stampEnd position
	// date is a date in a column of its own. If carryDate is set, it is written only when it changes.
	date      position
	carryDate bool
	part      [parts]position
}

// columns lists them in order.
func (t timing) columns() []int {
	all := append([]position{t.count, t.date, t.stamp}, t.part[:]...)
	for p := t.stamp + 1; p <= t.stampEnd; p++ {
		all = append(all, p)
	}
	slices.Sort(all)
	return collect(filter(all, func(p position) bool { return p > 0 }), position.index)
}

// trend counts the steps that a column's values take from row to row, by their direction.
type trend struct {
	up, down, level int
	seen            bool // there has been a value
	last            float64
}

func (t *trend) add(value float64) {
	switch {
	case !t.seen:
	case value > t.last:
		t.up++
	case value < t.last:
		t.down++
	default:
		t.level++
	}
	t.seen, t.last = true, value
}

// net is by how many steps one direction leads the other.
func (t trend) net() int { return max(t.up-t.down, t.down-t.up) }

// steady reports whether nearly every step goes the same way.
func (t trend) steady() bool { return min(t.up, t.down)*4 <= max(t.up, t.down) }

// wavers reports whether there are steps in both directions.
func (t trend) wavers() bool { return t.up > 0 && t.down > 0 }

// trendOf shows how time would move if some columns gave it. It passes over rows that cannot be read that way.
func (g *grid) trendOf(t timing) (moves trend) {
	c := newClock(t, g, Options{})
	c.unit = time.Second // Only the direction matters.
	for _, r := range g.data {
		if n, ok := c.marks.read(t.count.in(r.fields), r.line); ok {
			moves.add(n)
		} else if micros, err := c.readStamp(r.fields, r.line, false); t.count == 0 && err == nil {
			moves.add(float64(micros))
		}
	}
	return moves
}

func (g *grid) trendOfCount(column int) trend { return g.trendOf(timing{count: positionOf(column)}) }

// findTiming chooses among all that could be the time. The one that tells the most rows apart wins, so that a date
// that never changes loses to the seconds beside it. Of equals, the first wins. It is zero if there is none.
func (l *layout) findTiming() (best timing) {
	top := -1.0
	var isFirm, hasOpenDate bool // of the best
	for _, t := range slices.Concat(l.stampTimings(), l.countTimings()) {
		c := newClock(t, l.grid, l.options)
		moves := l.trendOf(t)
		score := float64(moves.net())
		switch {
		case t.count > 0 && top >= 0 && (c.unit == 0 || moves.wavers() || !l.isClock(t.count.index())):
			score = min(score, 0.5) // A doubtful count beats only a time that never moves.
		case t.count == 0 && top > 0 && (isFirm || moves.wavers()):
			score = 0 // The stamps are in order of merit, and the first that moves will do.
		}
		// A Unix time says as much as a date such as 01/02/24, and leaves no doubt.
		settlesDate := score == top && top > 0 && hasOpenDate && t.count > 0 && l.isUnix(t.count.index())
		if score > top && (moves.seen || t.count == 0 && top < 0) || settlesDate {
			first, _ := c.compose(l.data[0].fields)
			best, top = t, score
			hasOpenDate = first.hasDate && !first.date.known
			isFirm = first.hasDate || moves.steady()
		}
	}
	return l.withMillis(best)
}

// withMillis adds a column of milliseconds that follows a time which is too coarse for its rows.
func (g *grid) withMillis(t timing) timing {
	next := max(t.stamp, t.stampEnd, t.count).index() + 1
	if next > 0 && get(g.kinds, next) == numeric && timeUnit(g.label(next)) == time.Millisecond &&
		g.trendOf(t).level > 0 && every(g.cells(next), func(cell string) bool { return len(cell) <= 3 }) {
		t.part[milliPart] = positionOf(next)
	}
	return t
}

// countTimings lists the columns of numbers that could be the time, the best first. A column that nothing calls a
// time is listed only if the table has no other.
func (l *layout) countTimings() []timing {
	columns := filter(l.columnsOf(numeric), l.isCalledTime)
	slices.SortStableFunc(columns, func(a, b int) int { return timeRank(l.label(b)) - timeRank(l.label(a)) })
	if len(columns) == 0 && !slices.ContainsFunc(l.kinds, kind.isStamp) {
		columns = filter(l.columnsOf(numeric), l.behavesLikeTime)
		slices.SortStableFunc(columns, func(a, b int) int { return cmp.Compare(l.steadiness(b), l.steadiness(a)) })
		columns = columns[:min(len(columns), 1)]
	}
	return collect(columns[:min(len(columns), maxTimes)], func(i int) timing { return timing{count: positionOf(i)} })
}

// steadiness is near 1 for a column whose every step goes one way, and near 0 for noise.
func (g *grid) steadiness(column int) float64 {
	moves := g.trendOfCount(column)
	return float64(moves.net()) / float64(1+moves.up+moves.down)
}

// isCalledTime reports whether a column's label, or the size of its numbers, says that it is a time. The less
// surely they say so, the more the numbers must run like one.
func (g *grid) isCalledTime(i int) bool {
	rank := timeRank(g.label(i))
	if rank == notTime && !g.isUnix(i) {
		return false
	}
	moves := g.trendOfCount(i)
	runs := moves.steady() && (moves.net() > 0 || len(g.data) == 1)
	return rank == isTime ||
		rank == likeTime && (runs || g.isClock(i)) ||
		rank == maybeTime && runs && (i == 0 || labelUnit(g.column(i)) == 0 || moves.up == len(g.data)-1) ||
		g.isUnix(i) && (runs || !g.hasHeader())
}

// behavesLikeTime judges a column of numbers that nothing calls a time. It must be the first, except in a narrow
// table with no header that has a time, a signal and a value in any order.
func (l *layout) behavesLikeTime(i int) bool {
	numbers := len(l.columnsOf(numeric))
	anyOrder := !l.hasHeader() && numbers == 2 && slices.Contains(l.kinds, text) && (i == 0 || len(l.kinds) <= 8)
	if numbers < 2 || i > 0 && !anyOrder {
		return false
	}
	moves := l.trendOfCount(i)
	rises := moves.up == len(l.data)-1
	return moves.steady() && (anyOrder || l.options.TimeUnit > 0 ||
		rises && l.hasHeader() && timeUnit(l.column(i).Unit) > 0 && moves.up > 4 ||
		rises && !l.hasHeader() && l.options.Period == 0)
}

// isUnix reports whether a column starts with a number of the size of a Unix time.
func (g *grid) isUnix(column int) bool { return unixUnit(valueOf(get(g.cells(column), 0))) > 0 }

// isClock reports whether a column of numbers is a time, and cannot be a signal such as a contact time.
func (g *grid) isClock(column int) bool {
	rank := timeRank(g.label(column))
	return rank == isTime || rank > notTime && (g.isUnix(column) || mentions(g.label(column), " timestamp elapsed "))
}

// unixUnit returns the unit in which a count is a Unix time from 1998 to 2096, or 0.
func unixUnit(count float64) time.Duration {
	for _, unit := range [...]time.Duration{time.Second, time.Millisecond, time.Microsecond, time.Nanosecond} {
		if seconds := count * unit.Seconds(); seconds > 0.9e9 && seconds < 4e9 {
			return unit
		}
	}
	return 0
}
