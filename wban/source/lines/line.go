// Package lines reads what boards print: plotter lines, CSV, JSON lines, SenML and Python's tuples and dicts, also
// as the messages of a log. Parse reads one line by itself. A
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

	"github.com/soma-ndn/soma/wban/reading"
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
	// It is 1 or 0 for a boolean, and NaN for a text.
	Number float64
	Limit  *float64
	// Word is a boolean or a text, or else the spelling of a word such as Low, which may be either a value or a text.
	Word    string
	Missing bool
	Stamp   Stamp
	// At is when its line began to arrive, and after Board.Read, when it was taken.
	At time.Duration
	// Inexact is set by Board.Read if At is an estimate.
	Inexact bool

	run  int           // which run of the board's clock it was stamped by
	read time.Duration // when its line was first seen, which is after At if it may have waited
}

// Sample returns the value as a reading has it. It takes a word such as Low to be beyond a meter's range.
func (v Value) Sample() reading.Sample {
	if v.IsWord() {
		return reading.Sample{Value: v.Number}
	}
	return reading.Sample{Value: v.Number, Limit: v.Limit, Word: v.Word}
}

func (v Value) isText() bool { return v.Sample().IsText() }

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
	// Stamp is the time that a log has put before the line.
	Stamp Stamp
	// Framed is set for Bare values in brackets or in a log's message, which are no row of a table.
	Framed bool
	// Doubtful is set for a line such as "WiFi: connected", which is more likely a remark unless its label comes again.
	Doubtful bool
	// LongTexts counts the texts that are left out, because no reading can hold them.
	LongTexts int
	// separator is that of Bare values.
	separator byte
}

// HasOnlyTexts reports whether a line has no number, boolean or time.
func (l Line) HasOnlyTexts() bool {
	return l.Stamp.Kind == Unstamped && !slices.ContainsFunc(l.Values, func(v Value) bool { return !v.isText() || v.Stamp.Kind != Unstamped })
}

// Parse reads a line. The words in missing mean "no value", as NaN and Inf do.
func Parse(text string, missing []string) Line {
	text = Plain(text)
	if text == "" || len(text) > MaxLine || garbled(text) {
		return Line{}
	}
	line := words(missing).parseMessage(text)
	if line.Format == "" {
		line = words(missing).parseLogged(text)
	}
	line.dropLongTexts()
	line.heedFlags()
	return line
}

// parseMessage reads a line that has nothing before its values.
func (w words) parseMessage(text string) Line {
	switch {
	case text == "":
		return Line{}
	case text[0] == '{' || text[0] == '[' || text[0] == '(':
		return w.parseJSON(text)
	}
	text = closeUpLimits(text)
	if line := w.parseBare(text, false); line.Format != "" {
		return line
	}
	return w.parseLabelled(text)
}

// dropLongTexts leaves a column in its place, as a missing value.
func (l *Line) dropLongTexts() {
	var kept []Value
	for _, v := range l.Values {
		if _, fits := reading.OfWord(v.Word); fits || v.Word == "" {
			kept = append(kept, v)
			continue
		}
		l.LongTexts++
		if l.Format == Bare {
			kept = append(kept, Value{Missing: true})
		}
	}
	l.Values = kept
	if len(kept) == 0 {
		l.Format = ""
	}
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
			l.Values[i].Number, l.Values[i].Word = 0, ""
			l.Values[i].Missing = true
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
	return !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool { return unicode.IsControl(r) && r != '\t' })
}

// words are those that the user says mean "no value".
type words []string

// number reads any value but a text. Arduino prints "ovf" for a float that is too large.
func (w words) number(text string) (v Value, ok bool) {
	if n, ok := parseDecimal(text); ok {
		return Value{Number: n}, true
	}
	switch strings.ToLower(strings.TrimLeft(text, "+-")) {
	case "", "nan", "inf", "infinity", "ovf", "null", "none", "na", "n/a", "?":
		return Value{Missing: true}, true
	}
	if w.has(text) {
		return Value{Missing: true}, true
	}
	if s, _ := reading.OfWord(text); s.IsBoolean() {
		return boolean(s.Value != 0), true
	}
	return outOfRange(text)
}

func (w words) has(text string) bool {
	return slices.ContainsFunc(w, func(word string) bool { return strings.EqualFold(word, text) })
}

// numberOrText reads any value. "none" is a text, since it is how a state such as "fall" ends. Python's None is no value.
func (w words) numberOrText(text string) Value {
	if v, ok := w.number(text); ok && (text != "none" || w.has(text)) {
		return v
	}
	return Value{Number: math.NaN(), Word: text}
}

func boolean(truth bool) Value {
	s := reading.Boolean(truth)
	return Value{Number: s.Value, Word: s.Word}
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
		return Value{Number: value, Word: text}, true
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
