// Package lines reads what boards print: plotter lines, CSV, JSON lines and SenML. Parse reads one line by itself. A
// Board follows a live stream, in which it tells readings from start-up text and noise, and dates them by the board's
// clock without ever making one newer than its arrival.
//
// The package is given text and the time of its arrival, and reads no clock. Package source gives it the bytes of a
// serial port, a pipe or a file.
package lines

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/soma-ndn/soma/wban/source/beyond"
	"github.com/soma-ndn/soma/wban/source/heading"
)

const (
	// MaxLine is the longest line, in bytes.
	MaxLine = 16 << 10
	// maxLabel is the longest label or unit, in bytes.
	maxLabel = 80
	// maxColumns bounds the values of a line with no labels.
	maxColumns = 256
)

// The formats.
const (
	Labelled = "labelled lines"
	Bare     = "columns of numbers"
	JSON     = "JSON lines"
	SenML    = "SenML"
)

// Value is one sample.
type Value struct {
	// Label and Unit tell signals apart. Quantity is the part of the label that names one.
	Label, Quantity, Unit string
	// Number is infinite for a value beyond its meter's range, and Limit is the end of that range, if it is given.
	Number  float64
	Limit   *float64
	Missing bool
	Stamp   Stamp
	// At is when its line began to arrive, and after Board.Read, when it was taken.
	At time.Duration
	// Inexact is set by Board.Read if At is an estimate.
	Inexact bool

	run  int           // which run of the board's clock it was stamped by
	read time.Duration // when its line was first seen, which is after At if it may have waited
}

func (v Value) key() string { return v.Label + "\x00" + v.Unit }

// Stamp is the time that a line gives itself.
type Stamp struct {
	Kind    StampKind
	Seconds float64
	// Zoneless is set for a date with no zone. Its Kind is Uptime, and it counts from 1970 in that zone.
	Zoneless bool
}

// StampKind says what a stamp counts from.
type StampKind uint8

// The kinds.
const (
	Unstamped StampKind = iota
	Uptime              // from some moment, such as the board's start
	Unix
	Relative // from now, so not positive
)

// Line is what one line says, taken by itself.
type Line struct {
	// Format is empty if the line holds no values.
	Format string
	Values []Value
	// separator is that of Bare values.
	separator byte
}

// Parse reads a line. The words in missing mean "no value", as NaN and Inf do.
func Parse(text string, missing []string) Line {
	text = strings.TrimSpace(text)
	if text == "" || len(text) > MaxLine || garbled(text) {
		return Line{}
	}
	var line Line
	if text[0] == '{' || text[0] == '[' {
		line = words(missing).parseJSON(text)
	} else {
		text = closeUpLimits(text)
		line = words(missing).parseBare(text)
		if line.Format == "" {
			line = words(missing).parseLabelled(text)
		}
	}
	line.heedFlags()
	return line
}

// closeUpLimits makes one token of "< 40".
func closeUpLimits(text string) string {
	return strings.ReplaceAll(strings.ReplaceAll(text, "< ", "<"), "> ", ">")
}

// heedFlags takes away the values that a line itself marks invalid, as in "HR=-999, HRvalid=0".
func (l Line) heedFlags() {
	invalid := map[string]bool{}
	for _, v := range l.Values {
		if subject, isFlag := flagged(v.Quantity); isFlag && v.Number == 0 {
			invalid[subject] = true
		}
	}
	for i, v := range l.Values {
		if invalid[strings.ToLower(v.Quantity)] {
			l.Values[i].Number, l.Values[i].Missing = 0, true
		}
	}
}

// flagged returns the "hr" of a label such as "HRvalid" or "hr_valid".
func flagged(label string) (subject string, isFlag bool) {
	subject, isFlag = strings.CutSuffix(strings.ToLower(label), "valid")
	return strings.TrimRight(subject, " _-"), isFlag && subject != ""
}

// garbled reports whether text is what noise or a wrong baud rate makes.
func garbled(text string) bool {
	const escape = 0x1b // starts the colours of a log line
	return !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool {
		return unicode.IsControl(r) && r != '\t' && r != escape
	})
}

// words are those that the user says mean "no value".
type words []string

// number reads a value. Arduino prints "ovf" for a float that is too large.
func (w words) number(text string) (v Value, ok bool) {
	if n, ok := parseDecimal(text); ok {
		return Value{Number: n}, true
	}
	switch strings.ToLower(strings.TrimLeft(text, "+-")) {
	case "", "nan", "inf", "infinity", "ovf", "null", "none", "na", "n/a", "?":
		return Value{Missing: true}, true
	}
	if slices.ContainsFunc(w, func(word string) bool { return strings.EqualFold(word, text) }) {
		return Value{Missing: true}, true
	}
	return outOfRange(text)
}

// parseDecimal reads a finite number, and refuses the forms that only Go allows.
func parseDecimal(text string) (float64, bool) {
	n, err := strconv.ParseFloat(text, 64)
	return n, err == nil && !math.IsNaN(n) && !math.IsInf(n, 0) && !strings.ContainsAny(text, "xX_")
}

// outOfRange reads the likes of "Low", ">400" and "<2,2".
func outOfRange(text string) (v Value, ok bool) {
	value, limit, ok := beyond.Cut(text)
	if !ok {
		return Value{Missing: true}, false
	}
	if limit == "" {
		return Value{Number: value}, true
	}
	whole, fraction, hasComma := strings.Cut(limit, ",")
	switch {
	case hasComma && len(fraction) == 3 && whole != "0": // No meter's range ends at three decimals.
		limit = whole + fraction
	case hasComma:
		limit = whole + "." + fraction
	}
	n, ok := parseDecimal(limit)
	if !ok {
		return Value{Missing: true}, false
	}
	return Value{Number: value, Limit: &n}, true
}

// IsWord reports whether a value was written as a word such as Low.
func (v Value) IsWord() bool { return beyond.IsWord(v.Number, v.Limit) }

// labelled gives a value a label, which may end in a [unit] or (unit).
func labelled(label string, v Value) Value {
	quantity, unit := heading.SplitUnit(label)
	v.Label, v.Quantity = label, quantity
	v.Unit = cmp.Or(unit, v.Unit)
	return v
}

// isLabel accepts up to four words that start with a letter, and a unit in brackets.
func isLabel(label string) bool {
	quantity, _ := heading.SplitUnit(label)
	first, _ := utf8.DecodeRuneInString(quantity)
	return len(label) <= maxLabel && unicode.IsLetter(first) && len(strings.Fields(quantity)) <= 4 &&
		!strings.HasSuffix(quantity, ".") && !strings.ContainsFunc(quantity, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsNumber(r) && !strings.ContainsRune(" _-./%*°", r)
	})
}

func wordsOf(text string) []string { return heading.Words(text, unicode.Letter, unicode.Digit) }
