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

// replacing returns a rewrite by a regular expression.
func replacing(pattern, with string) func(string) string {
	re := regexp.MustCompile(pattern)
	return func(text string) string { return re.ReplaceAllString(text, with) }
}

// respell finds the respellings of the dates, and then of the times that may stand beside them.
func (l *layout) respell() {
	timely := filter(l.columnsOf(blank, text, numeric, clockOnly, dateOnly, dated), func(i int) bool {
		return namesTime(l.label(i)) || mentions(l.label(i), dateWords)
	})
	timely = timely[:min(len(timely), maxTimes)]
	inDays := false
	for _, i := range timely {
		inDays = l.respellDate(i) || inDays
	}
	date := slices.IndexFunc(l.labels, func(label string) bool { return namesTime(label) && mentions(label, dateWords) })
	if s, ok := parseStamp(get(l.cells(date), 0)); !ok || !s.hasDate || s.clock != 0 {
		date = -1
	}
	for _, i := range timely {
		if !mentions(l.label(i), dateWords) {
			l.respellClock(i, date, inDays)
		}
	}
}

// try adopts the first of some rewrites that makes a stamp of every cell of a column, and reports whether one does.
func (l *layout) try(column int, rewrites ...func(string) string) bool {
	cells := slices.DeleteFunc(l.cells(column), isSummary)
	at := slices.IndexFunc(rewrites, func(rewrite func(string) string) bool {
		return every(cells, func(cell string) bool { return rewrite(cell) != cell && isStamp(rewrite(cell)) })
	})
	if at < 0 || len(cells) == 0 {
		return false
	}
	s := respelling{column, rewrites[at]}
	for _, r := range filter(l.rows, func(r *row) bool { return r.line > l.labelsLine }) {
		fields := slices.Clone(r.fields) // The header may share them.
		s.apply(fields)
		r.setFields(fields, l.absent)
	}
	l.respellings = append(l.respellings, s)
	l.findData(max(l.labelsLine, l.unitsLine))
	return true
}

// respellDate tries the forms of dates on a column. It reports whether that held a spreadsheet's days.
func (l *layout) respellDate(i int) (inDays bool) {
	label := l.label(i)
	isDate := mentions(label, dateWords) && len(words(label)) == 1
	hasClock := slices.Contains(l.kinds, clockOnly)
	hasTime := slices.ContainsFunc(l.labels, func(other string) bool { return other != label && namesTime(other) })
	afterNumbers := replacing(`^(\d\d?([./-])\d\d?)\.?( |$)`, fmt.Sprint("${1}${2}", someYear, "${3}"))
	addedYear := false
	switch k := get(l.kinds, i); {
	case k == text && (isDate || namesTime(label)):
		addedYear = !l.try(i, replacing(`(\d+)[時时](\d+)分(?:(\d+)秒)`, "$1:$2:$3")) && l.try(i, afterNumbers, withYearAtEnd)
	case k != numeric || !isDate:
	case (hasClock || hasTime) && l.try(i, daysSince(1899, time.December, 30, sheetFrom, sheetTo)):
		return true
	case hasClock && l.partColumns()[monthPart] == 0: // It is day 1, 2, 3 of a study, or a day and a month such as 13.03.
		l.yearless = l.yearless || l.try(i, daysSince(someYear, time.January, 1, 0, 1000))
		addedYear = l.try(i, afterNumbers)
	}
	if addedYear {
		l.yearless = true
		l.warn("the dates in %s have no year, and were read as those of %d, which had no 29 February", l.column(i), someYear)
	}
	return false
}

// withYearAtEnd completes a date such as Mar 1.
func withYearAtEnd(text string) string {
	whole := fmt.Sprint(text, " ", someYear)
	if s, ok := parseStamp(whole); ok && s.date.known {
		return whole
	}
	return text
}

// daysSince returns a rewrite of a whole number of days, within some bounds, as a date.
func daysSince(year int, month time.Month, day int, least, most float64) func(string) string {
	return func(text string) string {
		n, ok := parseNumber(text)
		if !ok || n.mark != noMark || n.value < least || n.value > most {
			return text
		}
		return time.Date(year, month, day+int(n.value), 0, 0, 0, 0, time.UTC).Format(time.DateOnly)
	}
}

// respellClock tries the forms of times of day on a column: 10.05.10, 100510, 1005, 10.05, or a number of some unit
// since midnight. It is given the column of dates, or -1, and whether those were a spreadsheet's days.
func (l *layout) respellClock(i, date int, inDays bool) {
	const hh, h, mm = `([01]\d|2[0-3])`, `([01]?\d|2[0-3])`, `([0-5]\d)`
	c := l.column(i)
	ofDay := mentions(c.Label, ofDayWords) || strings.Contains(strings.ToLower(c.Label+c.Unit), "hhmm")
	unit := cmp.Or(l.options.TimeUnit, labelUnit(c))
	isStamp := func(cell string) bool { return l.absent.classify(cell).isStamp() }
	switch k := get(l.kinds, i); {
	case k == text, k == dateOnly && (date >= 0 || !every(l.cells(i), isStamp)):
		l.try(i, replacing(`^`+h+`[.-]`+mm+`[.-]`+mm+`([.,]\d+)?$`, "$1:$2:$3$4"))
	case k != numeric:
	case !ofDay && (date < 0 || l.distinct(date) == len(l.data)):
		// Beside dates that differ in every row, "Time" is as likely to be how long something took.
	case date >= 0 && (inDays || unit > 0 && l.trendOfCount(i).wavers()):
		l.try(i, sinceMidnight(cmp.Or(unit, sheetDay)))
	case unit == 0 && !inDays:
		dotted := replacing(`^`+hh+`\.`+mm+`$`, "$1:$2:00")
		if ofDay {
			dotted = replacing(`^`+h+`\.`+mm+`$`, "$1:$2:00")
		}
		l.try(i, replacing(`^`+hh+mm+mm+`(\.\d+)?$`, "$1:$2:$3$4"), replacing(`^`+hh+mm+`$`, "$1:$2:00"), dotted)
	}
}

// sinceMidnight returns a rewrite of a number of some unit as a time of day.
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
