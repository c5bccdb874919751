package table

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"
)

// respelling rewrites one column's cells as stamps. It is for forms that only a label can tell
// from a number or a remark, such as 0830 under "Time". Other cells are left as they are.
type respelling struct {
	column  int
	rewrite func(string) string
}

func (s respelling) apply(fields []string) {
	if s.column < len(fields) {
		fields[s.column] = s.rewrite(fields[s.column])
	}
}

// someYear stands in where dates have none. It is not a leap year.
const someYear = 2001

func replacing(pattern, with string) func(string) string {
	re := regexp.MustCompile(pattern)
	return func(text string) string { return re.ReplaceAllString(text, with) }
}

// respell rewrites the dates, and then the times that may stand beside them.
func (l *layout) respell(g *grid, options Options) {
	if l.line == 0 {
		return
	}
	var timely []int
	for i, label := range l.labels {
		if len(timely) < maxTimes && (timeRank(label) == isTime || mentions(label, dateWords)) {
			timely = append(timely, i)
		}
	}
	inDays := false
	for _, i := range timely {
		inDays = l.respellDate(g, i) || inDays
	}
	date := slices.IndexFunc(l.labels, func(label string) bool { return timeRank(label) == isTime && mentions(label, dateWords) })
	if s, ok := parseStamp(fieldAt(g.column(max(date, 0)), 0)); !ok || !s.hasDate || s.clock != 0 {
		date = -1
	}
	for _, i := range timely {
		if label := l.labels[i]; timeRank(label) == isTime && !mentions(label, dateWords) {
			l.respellClock(g, i, date, inDays, options)
		}
	}
}

// try adopts a way to rewrite a column if it makes a stamp of every cell.
func (l *layout) try(g *grid, i int, rewrite func(string) string) bool {
	cells := slices.DeleteFunc(g.column(i), isSummary)
	if len(cells) == 0 || slices.ContainsFunc(cells, func(text string) bool {
		_, ok := parseStamp(rewrite(text))
		return !ok || rewrite(text) == text
	}) {
		return false
	}
	s := respelling{i, rewrite}
	for i := range g.rows {
		if r := &g.rows[i]; r.line > l.line {
			fields := r.fields()
			s.apply(fields)
			r.set(fields, g.absent)
		}
	}
	l.respellings = append(l.respellings, s)
	g.findData(max(l.line, l.unitsLine))
	return true
}

// respellDate reports whether the column held a spreadsheet's days.
func (l *layout) respellDate(g *grid, i int) (inDays bool) {
	label := l.labels[i]
	isDate := mentions(label, dateWords) && len(words(label)) == 1
	if i >= len(g.kinds) || !isDate && timeRank(label) != isTime {
		return false
	}
	hasClock := slices.Contains(g.kinds, clockOnly)
	withYear := replacing(`^(\d\d?([./-])\d\d?)\.?( |$)`, fmt.Sprint("${1}${2}", someYear, "${3}"))
	noYear := false
	switch g.kinds[i] {
	case text:
		if l.try(g, i, replacing(`(\d+)[時时](\d+)分(?:(\d+)秒)`, "$1:$2:$3")) {
			return false
		}
		noYear = l.try(g, i, withYear) || l.try(g, i, func(text string) string {
			if s, ok := parseStamp(fmt.Sprint(text, " ", someYear)); ok && s.date.known {
				return fmt.Sprint(text, " ", someYear)
			}
			return text
		})
	case numeric:
		hasTime := slices.ContainsFunc(l.labels, func(other string) bool { return other != label && timeRank(other) == isTime })
		if isDate && (hasClock || hasTime) && l.try(g, i, daysSince(1899, time.December, 30, sheetFrom, sheetTo)) {
			return true
		}
		if isDate && hasClock && g.partColumns(&l.header)[monthPart] == 0 {
			l.relative = l.relative || l.try(g, i, daysSince(someYear, time.January, 1, 0, 1000))
			noYear = l.try(g, i, withYear)
		}
	default: // a stamp already, or nothing
	}
	if noYear {
		l.relative = true
		l.warnings = append(l.warnings, fmt.Sprintf("the dates in %s have no year, and were read as those of %d, which had no 29 February", l.column(i), someYear))
	}
	return false
}

func daysSince(year int, month time.Month, day int, least, most float64) func(string) string {
	return func(text string) string {
		n, ok := parseNumber(text)
		if !ok || n.mark != noMark || n.value < least || n.value > most {
			return text
		}
		return time.Date(year, month, day+int(n.value), 0, 0, 0, 0, time.UTC).Format(time.DateOnly)
	}
}

// respellClock is given the column of dates, or -1.
func (l *layout) respellClock(g *grid, i, date int, inDays bool, options Options) {
	const hh, mm = `([01]\d|2[0-3])`, `([0-5]\d)`
	if i >= len(g.kinds) {
		return
	}
	c := l.column(i)
	isNoDate := func(text string) bool { return !classify(text, g.absent).kind.isStamp() }
	if g.kinds[i] != numeric {
		if g.kinds[i] == text || g.kinds[i] == dateOnly && (date >= 0 || slices.ContainsFunc(g.column(i), isNoDate)) {
			l.try(g, i, replacing(`^([01]?\d|2[0-3])[.-]`+mm+`[.-]`+mm+`([.,]\d+)?$`, "$1:$2:$3$4"))
		}
		return
	}
	// Beside dates that differ in every row, "Time" is as likely to be how long something took.
	ofDay := mentions(c.Label, ofDayWords) || strings.Contains(strings.ToLower(c.Label+c.Unit), "hhmm")
	if !ofDay && (date < 0 || g.distinct(date) == len(g.data)) {
		return
	}
	unit := cmp.Or(options.TimeUnit, labelUnit(c))
	if unit == 0 && inDays {
		unit = 24 * time.Hour
	}
	if moves, _ := g.trendOf(timing{count: i + 1}, &l.header); unit > 0 && date >= 0 && (inDays || moves.up > 0 && moves.down > 0) {
		l.try(g, i, sinceMidnight(unit))
	}
	if unit == 0 && !l.try(g, i, replacing(`^`+hh+mm+mm+`(\.\d+)?$`, "$1:$2:$3$4")) && !l.try(g, i, replacing(`^`+hh+mm+`$`, "$1:$2:00")) {
		hours := hh
		if ofDay {
			hours = `([01]?\d|2[0-3])`
		}
		l.try(g, i, replacing(`^`+hours+`\.`+mm+`$`, "$1:$2:00"))
	}
}

func sinceMidnight(unit time.Duration) func(string) string {
	return func(text string) string {
		n, ok := parseNumber(text)
		millis := math.Round(n.value * unit.Seconds() * 1e3)
		if !ok || millis < 0 || millis >= float64(day/1e3) {
			return text
		}
		return time.UnixMilli(int64(millis)).UTC().Format("15:04:05.000")
	}
}

// checkUnread looks for a column that should have been part of the time, and is not.
func (l *layout) checkUnread(g *grid, t timing) {
	if l.clock == nil || t.count > 0 {
		return
	}
	first, err := l.clock.compose(g.data[0].fields())
	moves, _ := g.trendOf(t, &l.header)
	for i, label := range l.labels[:min(len(l.labels), len(g.kinds))] {
		switch {
		case err != nil || timeRank(label) != isTime && !mentions(label, " day weekday ") || g.distinct(i) < 2:
		case !first.hasClock && moves.level > 0 && !slices.Contains(t.columns(), i) && !mentions(label, dateWords+"weekday "):
			l.unread = fmt.Errorf("rows share a date, and the time in %s cannot be read; write it as 14:30:00, or pass --time-unit or --period", l.column(i))
		case !first.hasDate && mentions(label, dateWords+"weekday ") && g.kinds[i] != clockOnly:
			l.warnings = append(l.warnings, fmt.Sprintf("%s was not read as a date, so each row is taken to be within 12 hours of the one before", l.column(i)))
		}
	}
}
