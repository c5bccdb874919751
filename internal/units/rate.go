package units

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// ParseRate reads how often something happens, and returns it as a number a second. It takes a bare number, a
// fraction such as 1/180, or a count in a time, such as 30/min or 1/5m.
func ParseRate(text string) (float64, error) {
	count, per, divided := strings.Cut(strings.ReplaceAll(text, " ", ""), "/")
	rate, err := strconv.ParseFloat(count, 64)
	if divided {
		rate /= secondsIn(per)
	}
	if err != nil || !(rate >= 0) || math.IsInf(rate, 0) {
		return 0, fmt.Errorf("bad rate %q: use a number a second, such as 0.5, or a count in a time, such as 1/180, 30/min or 2/h", text)
	}
	return rate, nil
}

// secondsIn reads the part of a rate after the slash. It returns 0 if that is not a time.
func secondsIn(per string) float64 {
	if seconds, err := strconv.ParseFloat(per, 64); err == nil && seconds > 0 && !math.IsInf(seconds, 0) {
		return seconds
	}
	per = strings.NewReplacer("min", "m", "sec", "s", "hour", "h", "day", "d").Replace(per)
	if len(per) == 1 {
		per = "1" + per
	}
	d, _ := ParseDuration(per)
	return d.Seconds()
}
