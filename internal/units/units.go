// Package units reads and writes durations, rates, sizes and times in the forms that people use, so that every
// command and page agrees on them.
package units

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// MaxDuration is longer than anything that soma times, and short enough for sums of a few not to overflow.
const MaxDuration = 50 * 365 * 24 * time.Hour

// ParseDuration reads Go's durations, and days, as in 7d. It refuses a negative one.
func ParseDuration(text string) (time.Duration, error) {
	short := shortenUnits(text)
	d, err := time.ParseDuration(short)
	if digits, ok := strings.CutSuffix(short, "d"); ok {
		var days float64
		days, err = strconv.ParseFloat(digits, 64)
		d = -1 // This stays for a number of days that is NaN, or that would overflow.
		if days >= 0 && days < 1e5 {
			d = time.Duration(days * 24 * float64(time.Hour))
		}
	}
	if err != nil || d < 0 || d > MaxDuration {
		return 0, fmt.Errorf("bad duration %q: use a number and a unit, such as 250ms, 10s, 5m, 2h or 7d", text)
	}
	return d, nil
}

// shortenUnits respells a duration such as "1 hour 30 min" as 1h30m. It leaves a capital M, which may mean months.
func shortenUnits(text string) string {
	spellings := map[string]string{
		"ms": " ms msec millisecond ", "s": " s sec second ", "m": " min minute ", "h": " h hr hour ", "d": " d day ", "us": " us ", "ns": " ns ",
	}
	var short strings.Builder
	for text != "" {
		rest := strings.TrimLeftFunc(text, func(r rune) bool { return !unicode.IsLetter(r) })
		short.WriteString(strings.TrimSpace(text[:len(text)-len(rest)]))
		text = strings.TrimLeftFunc(rest, unicode.IsLetter)
		word := rest[:len(rest)-len(text)]
		lower := strings.ToLower(word)
		for unit, all := range spellings {
			if strings.Contains(all, " "+lower+" ") || len(lower) > 2 && strings.Contains(all, " "+strings.TrimSuffix(lower, "s")+" ") {
				word = unit
			}
		}
		short.WriteString(word)
	}
	return short.String()
}

// ParseBool reads true, yes, on or 1, or their opposites, in any case.
func ParseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "t", "yes", "y", "on", "1":
		return true, nil
	case "false", "f", "no", "n", "off", "0":
		return false, nil
	}
	return false, fmt.Errorf("bad value %q: use true or false", text)
}

// Age writes a duration to two or three digits, for reading at a glance.
func Age(d time.Duration) string {
	switch {
	case d < 10*time.Millisecond:
		return fmt.Sprintf("%.1f ms", d.Seconds()*1000)
	case d < time.Second:
		return fmt.Sprintf("%d ms", d.Milliseconds())
	case d < 2*time.Minute:
		return fmt.Sprintf("%.1f s", d.Seconds())
	case d < 2*time.Hour:
		return fmt.Sprintf("%.1f min", d.Minutes())
	case d < 48*time.Hour:
		return fmt.Sprintf("%.1f h", d.Hours())
	}
	return fmt.Sprintf("%.1f d", d.Hours()/24)
}

// TrueAge writes an age that may be only a lower bound.
func TrueAge(d time.Duration, exact bool) string {
	if exact {
		return Age(d)
	}
	return "at least " + Age(d)
}

// Printable keeps text from a file or the network from steering a terminal.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return '?'
	}, text)
}

// Bytes writes a size in binary units.
func Bytes(n int64) string {
	if n < 1<<10 {
		return fmt.Sprintf("%d B", n)
	}
	size, unit := float64(n)/(1<<10), 0
	for ; size >= 1<<10 && unit < 3; unit++ {
		size /= 1 << 10
	}
	return fmt.Sprintf("%.1f %ciB", size, "KMGT"[unit])
}

// ParseTime reads an instant, or how long before now. A time with no zone is in that of now.
func ParseTime(text string, now time.Time) (time.Time, error) {
	if ago, err := ParseDuration(text); err == nil {
		return now.Add(-ago), nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", time.DateTime, "2006-01-02T15:04", "2006-01-02 15:04", time.DateOnly} {
		if t, err := time.ParseInLocation(layout, text, now.Location()); err == nil {
			return t, nil
		}
	}
	return time.Time{}, errors.New("use a date such as 2026-01-31, a time such as 2026-01-31T08:00:00Z, or how long ago, such as 2h")
}

// Seconds converts a duration for JSON, to the microsecond.
func Seconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1e6 }

// FromSeconds is the reverse of Seconds.
func FromSeconds(seconds float64) time.Duration { return time.Duration(seconds * float64(time.Second)) }
