package table

import (
	"cmp"
	"math"
	"slices"
	"strings"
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

// timing is which columns give a row's time. Column numbers are from 1, and 0 is none.
type timing struct {
	// count is a number of some unit.
	count int
	// stamp is text, which runs on to the column stampEnd. The date may be apart from it.
	stamp, stampEnd, date int
	part                  [parts]int
	// carryDate is set if the date is written only when it changes.
	carryDate bool
}

// columns lists them from 0, in order.
func (t timing) columns() (all []int) {
	numbers := append([]int{t.count, t.date}, t.part[:]...)
	for n := t.stamp; n > 0 && n <= max(t.stamp, t.stampEnd); n++ {
		numbers = append(numbers, n)
	}
	for _, n := range slices.Sorted(slices.Values(numbers)) {
		if n > 0 {
			all = append(all, n-1)
		}
	}
	return all
}

// trend is how a column's values move from row to row.
type trend struct{ up, down, level int }

func (t *trend) add(step float64) {
	switch {
	case step > 0:
		t.up++
	case step < 0:
		t.down++
	default:
		t.level++
	}
}

func (t trend) net() int { return max(t.up-t.down, t.down-t.up) }

// steady reports whether nearly every step goes the same way.
func (t trend) steady() bool { return min(t.up, t.down)*4 <= max(t.up, t.down) }

// trendOf reads the data's times in one way. It reports false if most cannot be read so.
func (g *grid) trendOf(t timing, h *header) (moves trend, ok bool) {
	c := newClock(t, g, h, Options{})
	c.unit = time.Second // only the direction matters
	read, previous := 0, 0.0
	for _, r := range g.data {
		at, ok := 0.0, false
		if t.count > 0 {
			at, ok = c.marks.read(r.at(t.count-1).text, r.line)
		} else if micros, err := c.readStamp(r.fields(), r.line, false); err == nil {
			at, ok = float64(micros), true
		}
		if !ok {
			continue
		}
		if read++; read > 1 {
			moves.add(at - previous)
		}
		previous = at
	}
	return moves, read > 0
}

// findTiming chooses among all that could be the time. The one that tells most rows apart wins,
// so that a date that never changes loses to the seconds beside it; of equals, the first.
func (g *grid) findTiming(h *header, options Options) (best timing) {
	top, firm, isOpen := -1.0, false, false
	for _, t := range slices.Concat(g.stampTimings(h), g.countTimings(h, options)) {
		moves, ok := g.trendOf(t, h)
		score := float64(moves.net())
		if t.count > 0 && top >= 0 {
			if c := newClock(t, g, h, options); c.unit == 0 || moves.down > 0 && moves.up > 0 || !g.isClock(h, t.count-1) {
				score = math.Min(score, 0.5)
			}
		}
		if t.count == 0 && top > 0 && (firm || min(moves.up, moves.down) > 0) {
			score = 0 // the stamps are in order of merit, and one that moves will do
		}
		// A Unix time says as much as a date such as 01/02/24, and leaves no doubt.
		if (ok || t.count == 0 && top < 0) && score > top || score == top && top > 0 && t.count > 0 && g.isUnix(t.count-1) && isOpen {
			first, _ := newClock(t, g, h, options).compose(g.data[0].fields())
			best, top, isOpen = t, score, first.hasDate && !first.date.known
			firm = first.hasDate || moves.steady()
		}
	}
	return g.addMillis(best, h)
}

// ranked lists the columns of some kinds, the likeliest time first.
func (g *grid) ranked(h *header, want ...kind) (columns []int) {
	merits := make([]int, len(g.kinds))
	for i, k := range g.kinds {
		if !slices.Contains(want, k) {
			continue
		}
		label := fieldAt(h.labels, i)
		if columns, merits[i] = append(columns, i), timeRank(label); mentions(label, lateWords) {
			merits[i] = -1
		} else if mentions(label, " start from ") {
			merits[i] = max(merits[i], likeTime)
		}
	}
	slices.SortStableFunc(columns, func(a, b int) int { return merits[b] - merits[a] })
	return columns[:min(len(columns), maxTimes)]
}

// stampTimings lists the ways to make a time of text or of parts, the best first.
func (g *grid) stampTimings(h *header) (all []timing) {
	if from, to := g.stampRun(); to-from > 1 && (g.sep == spaces || to-from > 2 || !g.kinds[from].isStamp() || !g.kinds[to-1].isStamp()) {
		all = append(all, timing{stamp: from + 1, stampEnd: to})
	}
	dates, part := g.ranked(h, dateOnly), g.partColumns(h)
	for _, i := range g.ranked(h, dated, numeric) {
		switch s, ok := parseStamp(fieldAt(g.column(i), 0)); {
		case !ok, g.kinds[i] == numeric && !s.hasClock && !mentions(fieldAt(h.labels, i), dateWords):
		case g.kinds[i] == numeric && timeRank(fieldAt(h.labels, i)) == notTime && h.line > 0, !s.date.known && g.kinds[i] == numeric:
		case slices.ContainsFunc(g.column(i), func(text string) bool { s, _ := parseStamp(text); return s.clock != 0 }):
			all = append(all, timing{stamp: i + 1})
		default:
			dates = append(dates, i) // perhaps with the midnight that a spreadsheet adds
		}
	}
	dates = slices.DeleteFunc(dates, func(i int) bool {
		return mentions(fieldAt(h.labels, i), " dob birth birthday born geburtsdatum naissance ")
	})
	var base timing
	if len(dates) > 0 {
		base = timing{date: dates[0] + 1, carryDate: len(g.column(dates[0]))*2 < len(g.data)}
	} else if min(part[yearPart], part[monthPart], part[dayPart]) > 0 {
		copy(base.part[:hourPart], part[:])
	}
	hasDate := base != timing{}
	for _, i := range g.ranked(h, clockOnly) {
		if label := fieldAt(h.labels, i); g.isClockOfRows(i, label, hasDate) {
			t := base
			t.stamp = i + 1
			all = append(all, t)
		}
	}
	if hasDate && g.isDuration(h, base, part) {
		clear(part[hourPart:])
	}
	if part[hourPart] > 0 && (hasDate || part[minutePart] > 0) || part[minutePart] > 0 && part[secondPart] > 0 {
		copy(base.part[hourPart:], part[hourPart:])
	}
	if base != (timing{}) {
		all = append(all, base)
	}
	return all
}

// isDuration reports whether the hours beside a date are no time of day: they pass 24, or are the "Hours" of each day.
func (g *grid) isDuration(h *header, date timing, part [parts]int) bool {
	if part[hourPart] == 0 {
		return false
	}
	moves, _ := g.trendOf(date, h)
	return moves.level == 0 && part[secondPart] == 0 && mentions(fieldAt(h.labels, part[hourPart]-1), " hours ") ||
		slices.ContainsFunc(g.column(part[hourPart]-1), func(text string) bool { n, _ := parseNumber(text); return n.value > 24 })
}

// isClockOfRows tells a time from a pace or a duration, which are written alike.
func (g *grid) isClockOfRows(i int, label string, hasDate bool) bool {
	if rank := timeRank(label); rank == isTime || hasDate && (label == "" || mentions(label, " start clock ")) {
		return true
	}
	moves, _ := g.trendOf(timing{stamp: i + 1}, &header{})
	if mentions(label, " pace duration sleep active ") {
		return false
	}
	return moves.steady() && (moves.net() > 0 || i == 0) || i == 0 && !hasDate || hasDate && i > 0 && g.kinds[i-1] == dateOnly && timeRank(label) == likeTime
}

// partColumns finds the columns with labels such as year and minute.
func (g *grid) partColumns(h *header) (part [parts]int) {
	names := [parts]string{
		" year yyyy yy yr jahr année annee año ", " month mon mo monat mois mes ", " day dd tag jour día dia ",
		" hour hours hh h stunde heure hora ", " minute minutes min mm mi m minuto ", " second seconds sec secs ss s sekunde seconde segundo ",
		" millisecond milliseconds millis msec ms ",
	}
	for i, k := range g.kinds {
		label := fieldAt(h.labels, i)
		quantity, _ := splitUnit(strings.ToLower(label))
		p := slices.IndexFunc(names[:], func(list string) bool { return among(list, quantity) })
		if quantity == "mm" && part[hourPart] == 0 {
			p = monthPart
		}
		if quantity == "hr" && among(names[minutePart], strings.ToLower(fieldAt(h.labels, i+1))) && (part[dayPart] > 0 || among(names[secondPart], strings.ToLower(fieldAt(h.labels, i+2)))) {
			p = hourPart // and not the heart rate
		}
		if p >= 0 && part[p] == 0 && (k == numeric || p == monthPart && k == text) {
			part[p] = i + 1
		}
	}
	if part[secondPart] == 0 || part[milliPart] != part[secondPart]+1 {
		part[milliPart] = 0
	}
	return part
}

// addMillis takes in a column of milliseconds that follows a time which is too coarse for its rows.
func (g *grid) addMillis(t timing, h *header) timing {
	next := max(t.stamp, t.stampEnd, t.count)
	if next == 0 || next >= len(g.kinds) || g.kinds[next] != numeric || timeUnit(fieldAt(h.labels, next)) != time.Millisecond {
		return t
	}
	if moves, _ := g.trendOf(t, h); moves.level > 0 && !slices.ContainsFunc(g.column(next), func(text string) bool { return len(text) > 3 }) {
		t.part[milliPart] = next + 1
	}
	return t
}

// countTimings lists the columns of numbers that could be the time, the best first.
func (g *grid) countTimings(h *header, options Options) (all []timing) {
	var unlabelled []timing
	steadiness := map[timing]float64{}
	for i, k := range g.kinds {
		rank := timeRank(fieldAt(h.labels, i))
		if k != numeric || rank == notTime && !g.isUnix(i) && i > 0 && (h.line > 0 || len(g.kinds) > 8) {
			continue
		}
		t := timing{count: i + 1}
		moves, _ := g.trendOf(t, h)
		runs := moves.steady() && (moves.net() > 0 || len(g.data) == 1)
		switch steadiness[t] = float64(moves.net()) / float64(1+moves.up+moves.down); {
		case rank == isTime, rank == likeTime && (runs || g.isClock(h, i)), g.isUnix(i) && (runs || h.line == 0),
			rank == maybeTime && runs && (i == 0 || labelUnit(h.column(i)) == 0 || moves.up == len(g.data)-1):
			all = append(all, t)
		case g.couldBeTime(h, i, moves, options):
			unlabelled = append(unlabelled, t)
		}
	}
	slices.SortStableFunc(all, func(a, b timing) int {
		return timeRank(fieldAt(h.labels, b.count-1)) - timeRank(fieldAt(h.labels, a.count-1))
	})
	if len(all) > 0 || len(unlabelled) == 0 || slices.ContainsFunc(g.kinds, kind.isStamp) {
		return all[:min(len(all), maxTimes)]
	}
	return []timing{slices.MaxFunc(unlabelled, func(a, b timing) int { return cmp.Compare(steadiness[a], steadiness[b]) })}
}

// couldBeTime judges a column of numbers that no label calls the time.
func (g *grid) couldBeTime(h *header, i int, moves trend, options Options) bool {
	numbers := len(slices.DeleteFunc(slices.Clone(g.kinds), func(k kind) bool { return k != numeric }))
	switch {
	case numbers < 2 || !moves.steady():
		return false
	case h.line == 0 && numbers == 2 && slices.Contains(g.kinds, text): // time, signal and value, in any order
		return true
	case options.TimeUnit > 0 || h.line > 0 && timeUnit(h.column(i).Unit) > 0 && moves.up == len(g.data)-1 && moves.up > 4:
		return i == 0
	}
	return h.line == 0 && i == 0 && options.Period == 0 && moves.up == len(g.data)-1
}

func (g *grid) isUnix(i int) bool {
	n, _ := parseNumber(fieldAt(g.column(i), 0))
	return unixUnit(n.value) > 0
}

// isClock reports whether a column of numbers is a time, and cannot be a signal such as a contact time.
func (g *grid) isClock(h *header, i int) bool {
	label := fieldAt(h.labels, i)
	rank := timeRank(label)
	return rank == isTime || rank > notTime && (g.isUnix(i) || mentions(label, " timestamp elapsed "))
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
