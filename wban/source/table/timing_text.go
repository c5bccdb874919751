package table

import (
	"fmt"
	"slices"
	"strings"

	"github.com/soma-ndn/soma/wban/source/heading"
)

// stampTimings lists the ways to make a time of text or of parts, the best first: a stamp that the separator has
// split, a whole stamp, a time of day with any date, and last a date with any hours and minutes.
func (g *grid) stampTimings() (all []timing) {
	if from, to := g.stampRun(); to-from > 1 && (g.sep == spaces || to-from > 2 || !every(g.kinds[from:to], kind.isStamp)) {
		all = append(all, timing{stamp: positionOf(from), stampEnd: positionOf(to - 1)})
	}
	dates := g.ranked(dateOnly)
	for _, i := range filter(g.ranked(dated, numeric), g.holdsStamps) {
		if slices.ContainsFunc(g.cells(i), isPastMidnight) {
			all = append(all, timing{stamp: positionOf(i)})
		} else {
			dates = append(dates, i) // A spreadsheet adds 00:00 to a plain date.
		}
	}
	dates = slices.DeleteFunc(dates, func(i int) bool { return mentions(g.label(i), birthWords) })

	var date timing
	part := g.partColumns()
	if len(dates) > 0 {
		date = timing{date: positionOf(dates[0]), carryDate: len(g.cells(dates[0]))*2 < len(g.data)}
	} else if slices.Min(part[:hourPart]) > 0 {
		copy(date.part[:hourPart], part[:])
	}
	hasDate := date != timing{}
	for _, i := range g.ranked(clockOnly) {
		if g.isTimeOfRows(i, hasDate) {
			all = append(all, timing{stamp: positionOf(i), date: date.date, carryDate: date.carryDate, part: date.part})
		}
	}
	hasParts := part[hourPart] > 0 && (hasDate || part[minutePart] > 0) || part[minutePart] > 0 && part[secondPart] > 0
	if hasParts && (!hasDate || !g.isDuration(date, part)) {
		copy(date.part[hourPart:], part[hourPart:])
	}
	if date != (timing{}) {
		all = append(all, date)
	}
	return all
}

// ranked lists the columns of some kinds, with the likeliest time first.
func (g *grid) ranked(want ...kind) []int {
	columns := g.columnsOf(want...)
	merits := collect(g.labels, timeMerit)
	slices.SortStableFunc(columns, func(a, b int) int { return get(merits, b) - get(merits, a) })
	return columns[:min(len(columns), maxTimes)]
}

// timeMerit is timeRank for choosing among several times. A start is preferred, and an end comes last.
func timeMerit(label string) int {
	switch {
	case mentions(label, lateWords):
		return -1
	case mentions(label, " start from "):
		return max(timeRank(label), likeTime)
	}
	return timeRank(label)
}

// holdsStamps reports whether a column starts with a stamp. A number such as 20241126 is one only if its label agrees.
func (g *grid) holdsStamps(i int) bool {
	s, ok := parseStamp(get(g.cells(i), 0))
	agrees := (s.hasClock || mentions(g.label(i), dateWords)) && (timeRank(g.label(i)) > notTime || !g.hasHeader())
	return ok && (g.kinds[i] != numeric || s.date.known && agrees)
}

func isPastMidnight(cell string) bool {
	s, _ := parseStamp(cell)
	return s.clock != 0
}

// isDuration reports whether the hours beside a date are no time of day: they pass 24, or are the "Hours" of each day.
func (g *grid) isDuration(date timing, part [parts]position) bool {
	hours := part[hourPart].index()
	return part[secondPart] == 0 && mentions(g.label(hours), " hours ") && g.trendOf(date).level == 0 ||
		slices.ContainsFunc(g.cells(hours), func(cell string) bool { return valueOf(cell) > 24 })
}

// isTimeOfRows tells a time of day from a pace or a duration, which are written alike.
func (g *grid) isTimeOfRows(i int, hasDate bool) bool {
	label := g.label(i)
	if namesTime(label) || hasDate && (label == "" || mentions(label, " start clock ")) {
		return true
	}
	moves := g.trendOf(timing{stamp: positionOf(i)})
	followsDate := hasDate && get(g.kinds, i-1) == dateOnly && timeRank(label) == likeTime
	return !mentions(label, durationWords) && (moves.steady() && (moves.net() > 0 || i == 0) || i == 0 && !hasDate || followsDate)
}

// partColumns finds the columns with labels such as year and minute.
func (g *grid) partColumns() (part [parts]position) {
	for i, k := range g.kinds {
		quantity, _ := heading.SplitUnit(strings.ToLower(g.label(i)))
		p := partNamed(quantity)
		switch {
		case quantity == "mm" && part[hourPart] == 0:
			p = monthPart
		case quantity == "hr" && partNamed(g.label(i+1)) == minutePart && (part[dayPart] > 0 || partNamed(g.label(i+2)) == secondPart):
			p = hourPart // Anywhere else, it is the heart rate.
		}
		if p >= 0 && part[p] == 0 && (k == numeric || p == monthPart && k == text) {
			part[p] = positionOf(i)
		}
	}
	if part[secondPart] == 0 || part[milliPart] != part[secondPart]+1 {
		part[milliPart] = 0
	}
	return part
}

// stampRun returns the longest run of columns, from one up to another, into which the separator has split a stamp
// such as 26 Nov 2024 2:18:26 PM. The run is empty if the data has no stamp.
func (g *grid) stampRun() (from, to int) {
	first := slices.IndexFunc(g.kinds, kind.isStamp)
	if first < 0 {
		return 0, 0
	}
	from, to = first, first+1
	fields := g.data[len(g.data)/2].fields // The first row may be a setting.
	for a := max(first-4, 0); a <= first; a++ {
		for b := first + 1; b <= min(first+6, len(fields), len(g.kinds)); b++ {
			if b-a > to-from && g.isOneStamp(fields[a:b], g.kinds[a:b]) && g.mostlyStamps(a, b) {
				from, to = a, b
			}
		}
	}
	return from, to
}

// isOneStamp reports whether some fields of a row make a stamp, without taking in the values on either side.
func (g *grid) isOneStamp(fields []string, of []kind) bool {
	s, ok := parseStamp(strings.Join(fields, " "))
	last := len(fields) - 1
	startsWell := of[0] != numeric || slices.Contains(of, text)
	endsWell := of[last] != numeric || g.sep == spaces && isZoneOrYear(fields[last])
	// A zone's long name in brackets ends a stamp, whatever follows it, so a cell in brackets would hide the next ones.
	hasBrackets := slices.ContainsFunc(fields[1:], func(field string) bool {
		return isList(field) || !g.sep.isBlank() && strings.IndexAny(field, "[(") == 0
	})
	return ok && startsWell && endsWell && !hasBrackets && !slices.Contains(fields, "") &&
		(!s.hasDate || s.date.known || slices.Contains(of, dateOnly)) &&
		(g.sep.isBlank() || len(fields[last]) > 1) // A wearer called A would pass for AM.
}

// mostlyStamps reports whether a run of columns makes a stamp in most of the first rows.
func (g *grid) mostlyStamps(from, to int) bool {
	rows := g.data[:min(len(g.data), 20)]
	stamps := count(rows, func(r *row) bool {
		return isStamp(strings.Join(r.fields[min(from, len(r.fields)):min(to, len(r.fields))], " "))
	})
	return stamps*4 >= len(rows)*3
}

func isZoneOrYear(text string) bool {
	return len(text) == 4 && strings.HasPrefix(text, "20") || len(text) == 5 && (text[0] == '+' || strings.HasPrefix(text, "-0") && isDigit(text[2]))
}

// checkUnreadTimes looks for a column that should have been part of a time in text, and is not.
func (l *layout) checkUnreadTimes() {
	first, err := l.clock.compose(l.data[0].fields)
	if err != nil || l.clock.count > 0 {
		return
	}
	sharesTimes := l.trendOf(l.clock.timing).level > 0
	for i, label := range l.labels[:min(len(l.labels), len(l.kinds))] {
		switch namesDate := mentions(label, dateWords+"weekday "); {
		case !namesTime(label) && !mentions(label, " day weekday "), l.distinct(i) < 2:
		case !namesDate && !first.hasClock && sharesTimes && !slices.Contains(l.clock.columns(), i):
			l.unreadTime = fmt.Errorf("rows share a date, and the time in %s cannot be read; write it as 14:30:00, or pass --time-unit or --period", l.column(i))
		case namesDate && !first.hasDate && l.kinds[i] != clockOnly:
			l.warn("%s was not read as a date, so each row is taken to be within 12 hours of the one before", l.column(i))
		}
	}
}
