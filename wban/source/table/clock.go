package table

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/ndn/tlv"
)

var (
	errNoTime     = errors.New("the row has no time")
	errUnreadable = errors.New("it is not written as the other times are")
)

// A spreadsheet counts days from 1899-12-30. These are its days of 1970, 1998 and 2064.
const sheetEpoch, sheetFrom, sheetTo = 25569, 36000, 60000

// clock turns the time columns into the time since the first row.
type clock struct {
	timing
	column Column // the count, or the stamp
	// unit is that of a count, or of the second part of a time such as 12:30. It is 0 while unknown.
	unit     time.Duration
	stated   bool // by a flag or a label
	isUnix   bool
	live     bool
	guessed  bool // from the size of a count
	marks    marks
	calendar calendar

	// The evidence of what 12:30 means.
	short              example
	isMinutes, isOfDay bool

	pass
}

// pass is what a clock forgets when the table is read again.
type pass struct {
	started    bool
	first      stamp
	firstCount float64
	origin     int64
	previous   int64
	turns      int64 // added for the midnights that a time of day has passed
	moves      trend
	carried    stamp
}

func newClock(t timing, g *grid, h *header, options Options) *clock {
	c := &clock{timing: t, calendar: newCalendar(options.DateOrder), unit: options.TimeUnit, live: options.Live}
	c.column = h.column(cmp.Or(t.count, t.stamp, t.columns()[0]+1) - 1)
	if t.count > 0 {
		c.marks.suffix = g.suffix(t.count - 1)
		c.unit = cmp.Or(c.unit, timeUnit(c.marks.suffix), labelUnit(c.column))
		cells := g.column(t.count - 1)
		first, _ := parseNumber(fieldAt(cells, len(cells)/2))
		if c.unit == 0 && first.value > sheetFrom && first.value < sheetTo && mentions(c.column.Label, dateWords) {
			c.unit = 24 * time.Hour
		}
		// A device's uptime can be as large as a Unix time, so only recent years are taken on trust.
		if unit := unixUnit(first.value); c.unit == 0 && first.value*unit.Seconds() > 1.1e9 && first.value*unit.Seconds() < 2.4e9 {
			c.unit, c.guessed = unit, true
		}
		c.isUnix = c.unit > 0 && unixUnit(first.value) == c.unit
		return c
	}
	switch form := strings.ToLower(c.column.Label + c.column.Unit); {
	case c.unit > 0:
	case strings.Contains(form, "h:mm:s"), strings.Contains(form, "h:m:s"): // whose hours may be left out
	case strings.Contains(form, "h:m"), labelUnit(c.column) == time.Hour:
		c.unit = time.Minute
	case strings.Contains(form, "m:s"), strings.Contains(form, "min:s"), labelUnit(c.column) == time.Minute:
		c.unit = time.Second
	}
	if c.stated = c.unit > 0; options.DateOrder == "" {
		c.calendar = newCalendar(statedOrder(h.column(cmp.Or(t.date, t.columns()[0]+1) - 1)))
	}
	return c
}

// read returns errNoTime for a row with none. A row that starts a signal may start the day again too.
func (c *clock) read(fields []string, line int, startsSignal bool) (time.Duration, error) {
	var at int64
	var err error
	if c.count > 0 {
		at, err = c.readCount(fields, line)
	} else {
		at, err = c.readStamp(fields, line, startsSignal)
	}
	years, limit := 50, tlv.MaxDuration.Microseconds()
	if c.live { // its clock may be set from 1970 to the present
		years, limit = 2*years, 2*limit
	}
	if err == nil && (at > limit || at < -limit) {
		return 0, fmt.Errorf("it is more than %d years from the first row's", years)
	}
	return time.Duration(at) * time.Microsecond, err
}

func (c *clock) readCount(fields []string, line int) (int64, error) {
	text := fieldAt(fields, c.count-1)
	count, ok := c.marks.read(text, line)
	if !ok {
		return 0, unreadable(text)
	}
	if count == 0 && c.isUnix { // a clock that is not set yet
		return 0, errNoTime
	}
	micros := count * (float64(c.unit) / 1e3)
	if millis, ok := parseNumber(fieldAt(fields, c.part[milliPart]-1)); ok {
		micros += millis.value * 1e3
	}
	at := int64(math.Round(max(min(micros, 4e18), -4e18)))
	if !c.started {
		c.started, c.firstCount, c.origin = true, count, at
	}
	if c.unit == 24*time.Hour { // a spreadsheet's days have too few digits for less than a millisecond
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
		days, ok := c.calendar.read(s.date, fieldAt(fields, cmp.Or(c.date, c.stamp)-1), line)
		if !ok {
			return 0, fmt.Errorf("there is no such date%s; see --date-order", &c.calendar)
		}
		at += days * day
	} else {
		at = c.unwind(s, fields, line, startsSignal)
	}
	if !c.started {
		c.started, c.first, c.origin = true, s, at
	}
	return at - c.origin, nil
}

// unwind adds the turns that a clock with no date has made.
func (c *clock) unwind(s stamp, fields []string, line int, startsSignal bool) int64 {
	at, turn := s.clock-s.offset, day
	if s.short {
		c.short.keep(line, fieldAt(fields, c.stamp-1))
		c.isMinutes = c.isMinutes || s.hasFraction || s.clock > day
		if c.unit < time.Minute {
			at, turn = s.clock/60+s.fraction, hour
		}
	} else if c.short.line > 0 && c.started && c.first.short {
		c.isMinutes = true // 59:59 has become 1:00:00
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
		c.moves.add(float64(at + c.turns - c.previous))
	}
	c.carried, c.previous = s, at+c.turns
	return c.previous
}

// around is the distance on a clock's face.
func around(step, turn int64) int64 {
	step = (step%turn + turn) % turn
	return min(step, turn-step)
}

// compose gathers a stamp from its columns.
func (c *clock) compose(fields []string) (s stamp, err error) {
	if c.stamp > 0 {
		text := fieldAt(fields, c.stamp-1)
		if c.stampEnd > 0 && text != "" {
			text = strings.Join(fields[c.stamp-1:min(c.stampEnd, len(fields))], " ")
		}
		var ok bool
		if s, ok = parseStamp(text); !ok {
			return s, unreadable(text)
		}
	}
	if c.date > 0 {
		text := fieldAt(fields, c.date-1)
		d, ok := parseStamp(text)
		if text == "" && c.carryDate && c.stamp > 0 {
			d, ok = c.carried, true
		}
		if !ok || !d.hasDate {
			return s, unreadable(text)
		}
		if c.carried = d; c.stamp == 0 {
			s = d
		}
		s.date, s.hasDate = d.date, true
	}
	if c.part != [parts]int{} {
		err = c.addParts(&s, fields)
	}
	return s, err
}

func (c *clock) addParts(s *stamp, fields []string) error {
	for p, column := range c.part {
		if column == 0 {
			continue
		}
		text := fieldAt(fields, column-1)
		n, ok := parseNumber(text)
		if !ok && p == monthPart {
			n.value = float64(monthNumber(strings.ToLower(strings.TrimSuffix(text, "."))))
			ok = n.value > 0
		}
		switch {
		case !ok || n.value < 0 || n.value > 1e6:
			return unreadable(text)
		case p < hourPart:
			s.date.fields[p], s.date.known, s.hasDate = int(n.value), true, true
		default:
			s.clock += int64(math.Round(n.value * float64([...]int64{hour, minute, second, 1000}[p-hourPart])))
			s.hasClock = true
		}
	}
	return nil
}

// settle decides what 12:30 means, and reports whether the times so far were misread.
func (c *clock) settle() (changed bool) {
	changed, c.calendar.stale = c.calendar.stale, false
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

func (c *clock) doubt() error {
	switch {
	case c.unit > 0 || c.count == 0 && c.short.line == 0:
		return c.calendar.doubt()
	case c.count == 0:
		return faultAt(c.short.line, "the time %.40q is ambiguous: pass --time-unit s if it is minutes and seconds, or --time-unit m if it is hours and minutes", c.short.text)
	case c.column.Unit != "":
		return fmt.Errorf("the time in %s has the unknown unit %.40q; pass --time-unit, or --period if rows are evenly spaced", c.column, c.column.Unit)
	case c.firstCount > sheetFrom && c.firstCount < sheetTo:
		return fmt.Errorf("the time in %s has no unit, and may be a spreadsheet's date; pass --time-unit d if so, or another unit such as s", c.column)
	}
	return fmt.Errorf("the time in %s has no unit; pass --time-unit, such as s or ms", c.column)
}

// epoch returns the first row's time since 1970, if the table gives it.
func (c *clock) epoch() (micros int64, ok bool) {
	switch {
	case c.count == 0:
		return c.calendar.origin[c.calendar.order]*day + c.origin, c.first.hasDate
	case c.unit == 24*time.Hour:
		return (c.origin+500)/1000*1000 - sheetEpoch*day, c.firstCount > sheetFrom && c.firstCount < sheetTo
	}
	return c.origin, c.unit > 0 && unixUnit(c.firstCount) == c.unit
}

// start writes the time of a row.
func (c *clock) start(at time.Duration, relative bool) string {
	const layout = "2006-01-02T15:04:05.999999"
	micros, dated := c.epoch()
	t := time.UnixMicro(micros).Add(at).UTC()
	switch {
	case !c.started || c.count > 0 && !dated || c.doubt() != nil || c.short.line > 0 && c.unit != time.Minute:
		return ""
	case !dated || relative || !c.calendar.startIsSure():
		return t.Add(time.Duration(c.first.offset) * time.Microsecond).Format("15:04:05.999999")
	case c.count > 0 && c.unit != 24*time.Hour, c.first.zoned && c.first.zoneName == "":
		return t.In(time.FixedZone("", int(c.first.offset/second))).Format(layout + "Z07:00")
	}
	return t.Add(time.Duration(c.first.offset) * time.Microsecond).Format(layout)
}

func (c *clock) String() string {
	_, dated := c.epoch()
	unit := strings.NewReplacer("24h0m0s", "days", "1h0m0s", "hours", "1m0s", "minutes", "1", "").Replace(c.unit.String())
	switch {
	case c.count > 0 && c.unit == 0:
		return "a number of an unknown unit"
	case c.count > 0 && dated && unit == "days":
		return "a spreadsheet's date"
	case c.count > 0 && dated:
		return "Unix time in " + unit
	case c.count > 0:
		return "elapsed time in " + unit
	case dated && c.stamp == 0 && !slices.ContainsFunc(c.part[hourPart:], func(column int) bool { return column > 0 }):
		return "date" + c.calendar.String()
	case dated:
		return "date and time" + c.calendar.String()
	case c.short.line > 0 && c.unit == 0:
		return "hours and minutes, or minutes and seconds"
	case c.short.line > 0 && c.unit < time.Minute:
		return "minutes and seconds"
	}
	return "time of day"
}
