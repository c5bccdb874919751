package table

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/soma-ndn/soma/internal/units"
)

var (
	errNoTime     = errors.New("the row has no time")
	errUnreadable = errors.New("it is not written as the other times are")
)

// A spreadsheet counts days from 1899-12-30. These are its days of 1970, 1998 and 2064.
const sheetEpoch, sheetFrom, sheetTo = 25569, 36000, 60000

// sheetDay is the unit of a spreadsheet's dates.
const sheetDay = 24 * time.Hour

func isSheetDate(days float64) bool { return days > sheetFrom && days < sheetTo }

// clock turns the time columns into the time since the first row.
type clock struct {
	timing
	column Column // the count, or the stamp
	// unit is that of a count, or of the second part of a time such as 12:30. It is 0 while unknown.
	unit time.Duration
	// ticks is how many of a count make one unit.
	ticks    float64
	stated   bool // the unit of a stamp was given by a flag or a label
	guessed  bool // the unit of a count was taken from its size
	isUnix   bool
	live     bool
	marks    marks
	calendar calendar
	// labelZone is the zone that the labels state, and zone that in which rows are followed. Either may be nil.
	labelZone, zone *time.Location

	// short counts the times such as 12:30. Other rows may show that they are minutes and seconds, or times of day.
	short              tally
	isMinutes, isOfDay bool

	pass
}

// pass is what a clock forgets when the table is read again.
type pass struct {
	started    bool
	first      stamp
	firstCount float64
	origin     int64 // the first row's time, in microseconds as are the next two
	previous   int64 // the latest row's time; beside a date, its time of day
	turns      int64 // what is added for the midnights that a time with no date has passed
	moves      trend
	carried    stamp // the latest date, or the latest time if there are no dates
	zoning     zoning
	// followedFrom is the epoch as it was read when zoning began.
	followedFrom int64
}

func newClock(t timing, g *grid, options Options) *clock {
	first := positionOf(t.columns()[0])
	c := &clock{timing: t, column: g.column(cmp.Or(t.count, t.stamp, first).index()), live: options.Live, ticks: 1}
	if t.count == 0 {
		c.unit = cmp.Or(options.TimeUnit, statedUnit(c.column))
		c.stated = c.unit > 0
		c.calendar = newCalendar(cmp.Or(options.DateOrder, statedOrder(g.column(cmp.Or(t.date, first).index()))))
		return c
	}
	c.marks = marks{column: c.column, suffix: g.suffix(t.count.index())}
	c.unit = cmp.Or(options.TimeUnit, timeUnit(c.marks.suffix), labelUnit(c.column))
	_, labelTicks := ParseTicks(c.column.Unit)
	switch {
	case options.TimeUnit > 0:
		c.ticks = cmp.Or(options.Ticks, 1)
	case c.marks.suffix == "":
		c.ticks = cmp.Or(labelTicks, 1)
	}
	cells := g.cells(t.count.index())
	typical := valueOf(get(cells, len(cells)/2)) / c.ticks
	unix := unixUnit(typical)
	switch seconds := typical * unix.Seconds(); {
	case c.unit > 0:
	case isSheetDate(typical) && mentions(c.column.Label, dateWords):
		c.unit = sheetDay
	case seconds > 1.1e9 && seconds < 2.4e9: // An uptime can be as large as a Unix time, so only recent years are trusted.
		c.unit, c.guessed = unix, true
	}
	c.isUnix = c.unit > 0 && c.unit == unix
	return c
}

// statedUnit returns the unit that a label gives the second part of a time such as 12:30, or 0.
func statedUnit(c Column) time.Duration {
	switch form := strings.ToLower(c.Label + c.Unit); {
	case strings.Contains(form, "h:mm:s"), strings.Contains(form, "h:m:s"): // The hours may be left out of such times.
	case strings.Contains(form, "h:m"), labelUnit(c) == time.Hour:
		return time.Minute
	case strings.Contains(form, "m:s"), strings.Contains(form, "min:s"), labelUnit(c) == time.Minute:
		return time.Second
	}
	return 0
}

// textOf returns a row's time as it was written.
func (c *clock) textOf(fields []string) string {
	return strings.Join(collect(c.columns(), func(i int) string { return get(fields, i) }), " ")
}

// read returns a row's time since the first row, or errNoTime if it has none. A row that starts a signal may start the
// day again too, as in a file that is sorted by signal.
func (c *clock) read(fields []string, line int, startsSignal bool) (time.Duration, error) {
	var at int64
	var err error
	if c.count > 0 {
		at, err = c.readCount(fields, line)
	} else {
		at, err = c.readStamp(fields, line, startsSignal)
	}
	years := int64(50) // as in units.MaxDuration
	if c.live {        // Its clock may be set from 1970 to the present.
		years = 100
	}
	if err == nil && max(at, -at) > years/50*units.MaxDuration.Microseconds() {
		return 0, fmt.Errorf("it is more than %d years from the first row's", years)
	}
	return time.Duration(at) * time.Microsecond, err
}

func (c *clock) readCount(fields []string, line int) (int64, error) {
	text := c.count.in(fields)
	count, ok := c.marks.read(text, line)
	if !ok {
		return 0, unreadable(text)
	}
	if count == 0 && c.isUnix { // The clock is not set yet.
		return 0, errNoTime
	}
	count /= c.ticks
	micros := count*(float64(c.unit)/1e3) + valueOf(c.part[milliPart].in(fields))*1e3
	at := int64(math.Round(max(min(micros, 4e18), -4e18)))
	if !c.started {
		c.started = true
		c.firstCount, c.origin = count, at
	}
	if c.unit == sheetDay { // A spreadsheet's days have too few digits for less than a millisecond.
		return int64(math.Round(float64(at-c.origin)/1e3)) * 1e3, nil
	}
	return at - c.origin, nil
}

// unreadable tells a time that is garbled from words that stand in place of one.
func unreadable(text string) error {
	if text == "" || !isDigit(text[0]) {
		return errNoTime
	}
	return errUnreadable
}

func (c *clock) readStamp(fields []string, line int, startsSignal bool) (int64, error) {
	s, err := c.compose(fields)
	if err != nil {
		return 0, err
	}
	if c.started && (s.hasDate != c.first.hasDate || s.zoned != c.first.zoned && s.hasClock && c.first.hasClock) {
		return 0, errUnreadable
	}
	if s.zoneName != c.first.zoneName && c.started {
		_, known := zoneOffset(s.zoneName)
		if _, firstKnown := zoneOffset(c.first.zoneName); !known || !firstKnown {
			return 0, errors.New("its zone is not the first row's, and the difference is not known; write zones as +01:00")
		}
	}
	at := s.clock - s.offset
	if s.hasDate {
		if c.started && s.date != c.calendar.last && s.hasClock {
			c.calendar.passMidnight(s.date, s.clock-c.previous)
		}
		c.previous = s.clock
		days, ok := c.calendar.read(s.date, cmp.Or(c.date, c.stamp).in(fields), line)
		if !ok {
			return 0, fmt.Errorf("there is no such date%s; see --date-order", &c.calendar)
		}
		at += days * day
	} else {
		at = c.unwind(s, fields, line, startsSignal)
	}
	if !c.started {
		c.started = true
		c.first, c.origin = s, at
	}
	return at - c.origin, nil
}

// unwind returns a time that has no date, with the days (or for mm:ss the hours) that it has passed. It takes each row
// to be within half a turn of the clock from the row before.
func (c *clock) unwind(s stamp, fields []string, line int, startsSignal bool) int64 {
	at, turn := s.clock-s.offset, day
	if s.short {
		c.short.add(line, c.stamp.in(fields))
		c.isMinutes = c.isMinutes || s.hasFraction || s.clock > day
		if c.unit < time.Minute {
			at, turn = s.clock/60+s.fraction, hour
		}
	} else if c.short.line > 0 && c.started && c.first.short {
		c.isMinutes = true // 59:59 has become 1:00:00.
	}
	if c.started && at < turn+turn/day*second {
		step := at + c.turns - c.previous
		c.isOfDay = c.isOfDay || s.short && s.clock < hour && c.carried.clock/hour == 23
		switch {
		case startsSignal && around(at-c.origin, turn) <= around(step, turn):
			c.turns = (c.origin-at+turn/2+turn)/turn*turn - turn
		case step < -turn/2 && c.previous-c.turns <= turn:
			c.turns += turn
		case step > turn*11/12, step > turn/2 && c.moves.down > c.moves.up:
			c.turns -= turn
		}
		c.moves.seen, c.moves.last = true, float64(c.previous)
		c.moves.add(float64(at + c.turns))
	}
	c.carried, c.previous = s, at+c.turns
	return c.previous
}

// around returns the length of a step by the shorter way round a clock's face.
func around(step, turn int64) int64 {
	step = (step%turn + turn) % turn
	return min(step, turn-step)
}

// compose gathers a stamp from its columns.
func (c *clock) compose(fields []string) (s stamp, err error) {
	if c.stamp > 0 {
		text := c.stamp.in(fields)
		if c.stampEnd > 0 && text != "" {
			text = strings.Join(fields[c.stamp.index():min(int(c.stampEnd), len(fields))], " ")
		}
		var ok bool
		if s, ok = parseStamp(text); !ok {
			return s, unreadable(text)
		}
	}
	if c.date > 0 {
		text := c.date.in(fields)
		d, ok := parseStamp(text)
		if text == "" && c.carryDate && c.stamp > 0 {
			d, ok = c.carried, true
		}
		if !ok || !d.hasDate {
			return s, unreadable(text)
		}
		c.carried = d
		if c.stamp == 0 {
			s = d
		}
		s.date, s.hasDate = d.date, true
	}
	if c.part != [parts]position{} {
		err = c.addParts(&s, fields)
	}
	return s, err
}

func (c *clock) addParts(s *stamp, fields []string) error {
	for p, column := range c.part {
		if column == 0 {
			continue
		}
		text := column.in(fields)
		n, ok := parseNumber(text)
		if !ok && p == monthPart {
			n.value = float64(monthNumber(strings.ToLower(strings.TrimSuffix(text, "."))))
			ok = n.value > 0
		}
		switch {
		case !ok || n.value < 0 || n.value > 1e6:
			return unreadable(text)
		case p < hourPart:
			s.date.fields[p] = int(n.value)
			s.hasDate, s.date.known = true, true
		default:
			s.clock += int64(math.Round(n.value * float64([...]int64{hour, minute, second, 1000}[p-hourPart])))
			s.hasClock = true
		}
	}
	return nil
}

// settle decides what 12:30 means, and reports whether the times so far were misread.
func (c *clock) settle() (changed bool) {
	hasMoved := !c.zoning.first.IsZero() && c.followedFrom != c.epoch() // The clocks changed on other days, then.
	changed = c.calendar.stale || hasMoved
	c.calendar.stale = false
	if c.short.line == 0 || c.stated {
		return changed
	}
	before := c.unit
	switch {
	case c.isMinutes, !c.isOfDay && mentions(c.column.Label, elapsedWords):
		c.unit = time.Second
	case c.isOfDay, mentions(c.column.Label, ofDayWords):
		c.unit = time.Minute
	}
	return changed || (before == time.Minute) != (c.unit == time.Minute)
}

// doubt returns an error if the times so far are ambiguous.
func (c *clock) doubt() error {
	switch {
	case c.unit > 0 || c.count == 0 && c.short.line == 0:
		return cmp.Or(c.calendar.doubt(), c.zoning.skipped)
	case c.count == 0:
		return faultAt(c.short.line, "the time %.40q is ambiguous: pass --time-unit s if it is minutes and seconds, or --time-unit m if it is hours and minutes", c.short.text)
	case c.column.Unit != "":
		return fmt.Errorf("the time in %s has the unknown unit %.40q; pass --time-unit, or --period if rows are evenly spaced", c.column, c.column.Unit)
	case isSheetDate(c.firstCount):
		return fmt.Errorf("the time in %s has no unit, and may be a spreadsheet's date; pass --time-unit d if so, or another unit such as s", c.column)
	}
	return fmt.Errorf("the time in %s has no unit; pass --time-unit, such as s or ms", c.column)
}

// isDated reports whether the first row's time is one of the calendar.
func (c *clock) isDated() bool {
	return c.first.hasDate || c.unit == sheetDay && isSheetDate(c.firstCount) || c.unit > 0 && unixUnit(c.firstCount) == c.unit
}

// epoch returns the first row's time in microseconds. If the clock is dated, they count from 1970.
func (c *clock) epoch() int64 {
	if c.count > 0 && c.unit == sheetDay {
		return (c.origin+500)/1000*1000 - sheetEpoch*day
	}
	return c.calendar.origin[c.calendar.order]*day + c.origin
}
