package reading

import (
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/wban/interval"
)

// Sample is one value.
type Sample struct {
	// Offset is from the reading's Time, so it is not positive. It is kept to the microsecond.
	Offset time.Duration
	// Value is -Inf for a value below its meter's range, and +Inf for one above it. It is 1 or 0 for a boolean, and NaN for a text.
	Value float64
	// Limit is the end of the range that an infinite Value lies beyond, as in "<40". It is
	// nil if the meter did not say, as in "Low".
	Limit *float64
	// Word is "true" or "false" for a boolean, or else a short text such as "walk". It is empty for any other value.
	Word string
}

// MaxText is the longest text that a sample can be, in bytes.
const MaxText = 64

// Boolean returns the sample for true or false.
func Boolean(truth bool) Sample {
	if truth {
		return Sample{Value: 1, Word: "true"}
	}
	return Sample{Value: 0, Word: "false"}
}

// OfWord returns a boolean for true or false in any case, and otherwise a text. It reports false
// if the word is empty, longer than MaxText or not printable.
func OfWord(word string) (s Sample, ok bool) {
	switch {
	case strings.EqualFold(word, "true"):
		return Boolean(true), true
	case strings.EqualFold(word, "false"):
		return Boolean(false), true
	case word == "" || len(word) > MaxText || !utf8.ValidString(word) || units.Printable(word) != word:
		return Sample{}, false
	}
	return Sample{Value: math.NaN(), Word: word}, true
}

// OutOfRange describes a value beyond its meter's range in JSON, which has no infinity.
type OutOfRange struct {
	// Side is "low" or "high".
	Side string `json:"side"`
	// Limit is nil if the meter did not say where its range ends.
	Limit *float64 `json:"limit"`
}

// InRange reports whether the value is an ordinary number. A boolean counts as one, and a text does not.
func (s Sample) InRange() bool { return !math.IsInf(s.Value, 0) && !s.IsText() }

// IsText reports whether the value is a text.
func (s Sample) IsText() bool { return s.Word != "" && math.IsNaN(s.Value) }

// IsBoolean reports whether the value is true or false.
func (s Sample) IsBoolean() bool { return s.Word == "true" || s.Word == "false" }

// IsPlain reports whether the value is an ordinary number, and no boolean. Any other value is shown by its Text.
func (s Sample) IsPlain() bool { return s.Word == "" && s.InRange() }

// Number returns the value, or nil if it is out of range or a text.
func (s Sample) Number() *float64 {
	if !s.InRange() {
		return nil
	}
	return &s.Value
}

// OutOfRange returns nil unless the value is beyond its meter's range.
func (s Sample) OutOfRange() *OutOfRange {
	switch {
	case !math.IsInf(s.Value, 0):
		return nil
	case s.Value < 0:
		return &OutOfRange{Side: "low", Limit: s.Limit}
	}
	return &OutOfRange{Side: "high", Limit: s.Limit}
}

// Text writes the value as a meter shows it: 72.5, Low, High, <40, >400, true or walk.
func (s Sample) Text() string {
	switch {
	case s.Word != "":
		return s.Word
	case s.InRange():
		return strconv.FormatFloat(s.Value, 'f', -1, 64)
	case s.Limit == nil && s.Value < 0:
		return "Low"
	case s.Limit == nil:
		return "High"
	case s.Value < 0:
		return "<" + strconv.FormatFloat(*s.Limit, 'f', -1, 64)
	}
	return ">" + strconv.FormatFloat(*s.Limit, 'f', -1, 64)
}

// parseText reads a SenML string, which is a value that is out of range, or else a word.
func parseText(text string) (s Sample, ok bool) {
	if s, ok := parseOutOfRange(text); ok {
		return s, true
	}
	return OfWord(text)
}

// parseOutOfRange reads what Text writes for a value that is out of range.
func parseOutOfRange(text string) (s Sample, ok bool) {
	switch {
	case text == "Low":
		return Sample{Value: math.Inf(-1)}, true
	case text == "High":
		return Sample{Value: math.Inf(1)}, true
	case strings.HasPrefix(text, "<"):
		s.Value = math.Inf(-1)
	case strings.HasPrefix(text, ">"):
		s.Value = math.Inf(1)
	default:
		return Sample{}, false
	}
	limit, err := strconv.ParseFloat(text[1:], 64)
	s.Limit = &limit
	return s, err == nil && isFinite(limit)
}

func isFinite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }

// If a meter does not say where its range ends, it is taken to end beyond any threshold that a rule would name.
// "Low" may still be just above zero, so that it can meet "glucose > 0 and glucose < 70".
const unstatedLow, unstatedHigh = 1e-30, 1e30

// Possible returns the interval in which the true value lies. That of a text is NaN.
func (s Sample) Possible() interval.Interval {
	switch {
	case !math.IsInf(s.Value, 0):
		return interval.Point(s.Value)
	case s.Limit == nil && s.Value < 0:
		return interval.Interval{Min: s.Value, Max: unstatedLow}
	case s.Limit == nil:
		return interval.Interval{Min: unstatedHigh, Max: s.Value}
	case s.Value < 0:
		return interval.Interval{Min: s.Value, Max: math.Nextafter(*s.Limit, s.Value)}
	}
	return interval.Interval{Min: math.Nextafter(*s.Limit, s.Value), Max: s.Value}
}
