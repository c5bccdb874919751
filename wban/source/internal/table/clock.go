package table

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/soma-ndn/soma/internal/tlv"
)

var errNoTime = errors.New("use a number, a time of day such as 09:25:02, or a date such as 2024-11-26 14:18:26")

type instantKind uint8

const (
	counted   instantKind = iota // a number of some unit
	timeOfDay                    // or elapsed hours, minutes and seconds
	dated
)

// instant is a time cell, as a number of the column's unit or else of seconds.
type instant struct {
	kind     instantKind
	whole    float64
	fraction float64 // apart, since a date has no digits to spare for it
}

func parseInstant(text string) (instant, error) {
	if v, ok := parseNumber(text); ok {
		return instant{kind: counted, whole: v}, nil
	}
	upper := strings.ToUpper(text)
	if hours, rest, _ := strings.Cut(text, ":"); strings.Count(rest, ":") == 1 { // elapsed time passes 24:00:00
		if n, err := strconv.ParseUint(hours, 10, 20); err == nil && n >= 24 {
			within, err := parseInstant("0:" + rest)
			within.whole += float64(n) * 3600
			return within, err
		}
	}
	for _, date := range [...]string{"2006-1-2T", "2006-1-2 ", "2006/1/2 ", "2.1.2006 ", ""} {
		for _, clock := range [...]string{"15:4:5Z07:00", "15:4:5", "15:4:5 Z07:00", "15:4:5Z0700", "15:4:5 MST", "3:4:5 PM", "15:4", "3:4 PM"} {
			if t, err := time.Parse(date+clock, upper); err == nil && date != "" {
				return instant{dated, float64(t.Unix()), float64(t.Nanosecond()) / 1e9}, nil
			} else if err == nil && clock != "15:4" { // 12:30 alone could be hours or minutes
				return instant{timeOfDay, float64(t.Hour()*3600 + t.Minute()*60 + t.Second()), float64(t.Nanosecond()) / 1e9}, nil
			}
		}
	}
	if t, err := time.Parse("2006-1-2", text); err == nil {
		return instant{kind: dated, whole: float64(t.Unix())}, nil
	}
	return instant{}, fmt.Errorf("cannot read the time %.40q: %w", text, errNoTime)
}

// timeUnit is 0 for a word that is none.
func timeUnit(word string) time.Duration {
	for unit, words := range map[time.Duration][]string{
		time.Nanosecond:  {"ns", "nanos", "nanoseconds"},
		time.Microsecond: {"us", "µs", "μs", "micros", "microseconds"},
		time.Millisecond: {"ms", "msec", "millis", "milliseconds"},
		time.Second:      {"s", "sec", "secs", "seconds"},
		time.Minute:      {"min", "mins", "minutes"},
		time.Hour:        {"h", "hours"},
		24 * time.Hour:   {"d", "days"},
	} {
		if slices.Contains(words, strings.ToLower(word)) {
			return unit
		}
	}
	return 0
}

// clock turns a time column into the time since its first row.
type clock struct {
	column  Column
	unit    time.Duration // of a count
	assumed bool          // the unit is a guess

	started bool
	first   instant
	days    float64 // midnights that a time of day has passed
	last    time.Duration
	slack   time.Duration // how far a time may step back
}

const day = 24 * 60 * 60

func (c *clock) read(text string) (time.Duration, error) {
	now, err := parseInstant(text)
	if err != nil {
		return 0, err
	}
	if !c.started {
		if c.started, c.first = true, now; now.kind != counted {
			c.unit = time.Second
		} else if c.unit == 0 {
			c.findUnit()
		}
	}
	if c.unit == 0 && c.column.Unit == "" {
		return 0, fmt.Errorf("the time %.40q could be seconds or a spreadsheet's date; pass --time-unit s or --time-unit d", text)
	}
	if c.unit == 0 {
		return 0, fmt.Errorf("unknown time unit %q in the header; give the unit with --time-unit, such as ms", c.column.Unit)
	}
	if now.kind != c.first.kind {
		return 0, fmt.Errorf("the time %.40q is not written as the first row's is: %w", text, errNoTime)
	}
	seconds := (now.whole - c.first.whole + now.fraction - c.first.fraction) * c.unit.Seconds()
	if now.kind == timeOfDay && seconds+c.days*day < c.last.Seconds()-day/2 {
		c.days++
	}
	if seconds += c.days * day; math.Abs(seconds) > tlv.MaxDuration.Seconds() {
		return 0, fmt.Errorf("the time %.40q is more than 50 years from the first row's; check --time-unit", text)
	}
	at := time.Duration(math.Round(seconds*1e6)) * time.Microsecond
	if at < c.last-c.slack {
		return 0, fmt.Errorf("the time %.40q is before the previous row's; sort the rows oldest first, or space them evenly with --period", text)
	}
	c.last = max(c.last, at)
	return c.last, nil
}

// findUnit goes by the header, and then by whether the count could be Unix time.
func (c *clock) findUnit() {
	for _, word := range append([]string{c.column.Unit}, words(c.column.Quantity)...) {
		if c.unit = timeUnit(word); c.unit > 0 {
			return
		}
	}
	for _, c.unit = range [...]time.Duration{time.Second, time.Millisecond, time.Microsecond, time.Nanosecond} {
		if seconds := c.first.whole * c.unit.Seconds(); seconds > 0.9e9 && seconds < 4e9 { // 1998 to 2096
			return
		}
	}
	spreadsheetDate := c.first.whole > 36000 && c.first.whole < 60000 // days since 1900, from 1998 to 2064
	if c.unit = 0; c.column.Unit == "" && !spreadsheetDate {
		c.unit, c.assumed = time.Second, true
	}
}
