// Package beyond reads what a meter writes in place of a value that is outside its range, such as Low or >400. Tables
// and boards' lines share it, so that both give an infinite value for the same spellings.
package beyond

import (
	"math"
	"strings"
)

// Cut reads Low, LO, High or HI in any case, or text that starts with < or >. The value is
// -Inf or +Inf. The limit is the text after the sign, which the caller must find to be a
// number, and is empty for a word.
func Cut(text string) (value float64, limit string, ok bool) {
	if len(text) < 2 {
		return 0, "", false
	}
	switch {
	case text[0] == '<':
		value = math.Inf(-1)
	case text[0] == '>':
		value = math.Inf(1)
	case strings.EqualFold(text, "low"), strings.EqualFold(text, "lo"):
		return math.Inf(-1), "", true
	case strings.EqualFold(text, "high"), strings.EqualFold(text, "hi"):
		return math.Inf(1), "", true
	default:
		return 0, "", false
	}
	limit = strings.TrimSpace(text[1:])
	return value, limit, limit != ""
}

// IsWord reports whether a value and its limit came from a word such as Low. A word may
// as well name a category, so it is a value only of what is known to be measured.
func IsWord(value float64, limit *float64) bool { return math.IsInf(value, 0) && limit == nil }
