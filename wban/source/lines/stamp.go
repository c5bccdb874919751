package lines

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// maxSeconds bounds a stamp, so that it and its differences fit a Duration.
const maxSeconds = 4e9

// Date returns the date that a stamp gives, if it gives one. One with no zone is taken to be in local.
func (s Stamp) Date(local *time.Location) (t time.Time, ok bool) {
	t = time.Unix(0, 0).Add(duration(s.Seconds)).UTC()
	if s.Zoneless {
		return time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), local), true
	}
	return t, s.Kind == Unix
}

// parseStamp reads a date or a time of day.
func parseStamp(text string) (Stamp, bool) {
	if strings.Count(text, ":") < 2 {
		return Stamp{}, false
	}
	text = strings.Replace(text, " ", "T", 1)
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05Z0700"} {
		if t, err := time.Parse(layout, text); err == nil && t.Unix() >= 0 && t.Unix() < maxSeconds {
			return Stamp{Kind: Unix, Seconds: float64(t.UnixMicro()) / 1e6}, true
		}
	}
	if t, err := time.Parse("2006-1-2T15:4:5", strings.ReplaceAll(text, "/", "-")); err == nil && t.Unix() >= 0 && t.Unix() < maxSeconds {
		return Stamp{Kind: Uptime, Seconds: float64(t.UnixMicro()) / 1e6, Zoneless: true}, true
	}
	first, rest, _ := strings.Cut(text, ":")
	hours, badHours := strconv.ParseUint(first, 10, 16) // An uptime's go past 23.
	t, err := time.Parse("4:5", rest)
	if cmp.Or(badHours, err) != nil {
		return Stamp{}, false
	}
	return Stamp{Kind: Uptime, Seconds: float64(int(hours)*3600+t.Minute()*60+t.Second()) + float64(t.Nanosecond())/1e9}, true
}

func timeUnit(word string) time.Duration {
	switch word {
	case "ns", "nanos":
		return time.Nanosecond
	case "us", "µs", "micros", "microseconds":
		return time.Microsecond
	case "ms", "msec", "millis", "milliseconds":
		return time.Millisecond
	case "s", "sec", "secs", "seconds":
		return time.Second
	}
	return 0
}

// role is what a label says of its being the time.
type role uint8

const (
	measured role = iota
	doubtful      // "t", which is as often a temperature
	timing
)

// roleOf says whether a value's label names the time. It also returns the unit of a time, or 0 if neither its label
// nor its size gives one.
func roleOf(v Value) (role, time.Duration) {
	all := wordsOf(v.Quantity)
	unit := timeUnit(strings.ToLower(v.Unit))
	rest := slices.DeleteFunc(slices.Clone(all), func(word string) bool {
		unit = cmp.Or(unit, timeUnit(word))
		return timeUnit(word) > 0
	})
	for _, unix := range []time.Duration{time.Second, time.Millisecond, time.Microsecond, time.Nanosecond} {
		if isUnix(v.Number*unix.Seconds()) && unit == 0 {
			unit = unix
		}
	}
	switch name := strings.Join(rest, ""); {
	case v.Stamp.Kind != Unstamped, name == "t" && unit > 0, name == "" && len(all) == 1 && all[0] != "s" && all[0] != "us",
		slices.Contains([]string{"time", "timestamp", "ts", "uptime", "elapsed", "elapsedtime", "epoch", "unixtime", "datetime"}, name):
		return timing, unit
	case name == "t" && v.Unit == "":
		return doubtful, 0
	}
	return measured, 0
}

// isUnix reports whether some seconds are a Unix time from 2004 on. Anything less is more likely an uptime.
func isUnix(seconds float64) bool { return seconds > 4*minAbsoluteTime && seconds < maxSeconds }

// stampOf reads a value as a time in a unit, which may be 0 for unknown.
func stampOf(v Value, unit time.Duration) Stamp {
	switch seconds := v.Number * unit.Seconds(); {
	case v.Stamp.Kind != Unstamped:
		return v.Stamp
	case v.Missing || v.Word != "" || unit == 0 || math.IsInf(v.Number, 0) || math.Abs(seconds) >= maxSeconds:
		return Stamp{}
	case isUnix(seconds):
		return Stamp{Kind: Unix, Seconds: seconds}
	default:
		return Stamp{Kind: Uptime, Seconds: seconds}
	}
}

func duration(seconds float64) time.Duration {
	return time.Duration(math.Round(seconds*1e6)) * time.Microsecond
}

// TakeTime removes a recorded line's time from its values, and stamps them with it.
// A unit that is not 0 overrides the line's. With none at all it assumes seconds, and says so.
func (l Line) TakeTime(unit time.Duration) (values []Value, assumed bool) {
	if l.Format == SenML {
		return l.Values, false
	}
	var stamp Stamp
	for _, v := range l.Values {
		switch role, own := roleOf(v); {
		case role == measured, role == doubtful && (l.Format == Labelled || l.Stamp.Kind != Unstamped) && unit == 0:
			values = append(values, v)
		case stamp.Kind == Unstamped:
			stamp = stampOf(v, cmp.Or(unit, own, time.Second))
			assumed = cmp.Or(unit, own) == 0 && v.Stamp.Kind == Unstamped
		}
	}
	for i := range values {
		values[i].Stamp = cmp.Or(stamp, l.Stamp)
	}
	return values, assumed
}
