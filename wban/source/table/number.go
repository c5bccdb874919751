package table

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/soma-ndn/soma/wban/source/beyond"
)

// mark is what stands between a number's digits.
type mark uint8

const (
	noMark mark = iota
	point
	comma
)

func (m mark) other() mark { return point + comma - m }

// CheckDecimal refuses what Options.Decimal cannot be.
func CheckDecimal(name string) error {
	if markNamed(name) == noMark {
		return fmt.Errorf("bad decimal mark %q: use point or comma", name)
	}
	return nil
}

func markNamed(name string) mark { return map[string]mark{"point": point, "comma": comma}[name] }

// number is a cell, read with its mark as the decimal one.
type number struct {
	value float64
	mark  mark
	// unsure is set if the mark could as well group thousands, as in 1,234.
	unsure bool
}

// exactDigits is how many a float64 holds, so that one division rounds correctly.
const exactDigits = 15

// parseNumber reads a finite decimal number.
func parseNumber(text string) (n number, ok bool) {
	start := 0
	if text != "" && (text[0] == '-' || text[0] == '+') {
		start = 1
	}
	digits, at := int64(0), -1
	for i := start; i < len(text); i++ {
		switch c := text[i]; {
		case isDigit(c):
			digits = digits*10 + int64(c-'0')
		case c == '.' && at < 0:
			n.mark, at = point, i
		case c == ',' && at < 0:
			n.mark, at = comma, i
		case c == 'e' || c == 'E' || c == '.' || c == ',' || c == '\'' || c >= 0x80:
			return parseRareNumber(text)
		default:
			return n, false
		}
	}
	length := len(text) - start
	switch n.value = float64(digits); {
	case length == 0, at >= 0 && at == len(text)-1 && (length == 1 || n.mark == comma):
		return n, false
	case length > exactDigits:
		return parseRareNumber(text)
	case at >= 0:
		n.value /= math.Pow10(len(text) - at - 1)
		n.unsure = len(text)-at == 4 && at > start && at-start <= 3 && text[start] != '0'
	}
	if text[0] == '-' {
		n.value = -n.value
	}
	return n, true
}

// parseRareNumber reads long numbers, exponents, and thousands that are plainly grouped.
func parseRareNumber(text string) (n number, ok bool) {
	text = strings.Replace(text, "\u2212", "-", 1)
	if text[0] > '9' || strings.ContainsAny(text, "xX_nN") {
		return n, false
	}
	whole, fraction := text, ""
	if at := strings.LastIndexAny(text, ".,"); at >= 0 {
		if n.mark = point; text[at] == ',' {
			n.mark = comma
		}
		if strings.IndexByte(text, text[at]) < at { // a mark that repeats is not the decimal one
			n.mark = n.mark.other()
		} else {
			whole, fraction = text[:at], text[at:]
		}
	}
	isGrouping := func(r rune) bool {
		return r == '.' || r == ',' || r == '\'' || r == '’' || r == '\u00a0' || r == '\u202f'
	}
	if strings.ContainsFunc(whole, isGrouping) {
		groups := strings.FieldsFunc(whole, isGrouping)
		if len(groups) < 2 || len(strings.TrimLeft(groups[0], "+-")) > 3 || slices.ContainsFunc(groups[1:], func(g string) bool { return len(g) != 3 }) {
			return n, false
		}
		text = strings.Join(groups, "") + fraction
	}
	var err error
	n.value, err = strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
	return n, err == nil && !math.IsInf(n.value, 0)
}

func isDigit(c byte) bool { return c-'0' <= 9 }

// cutUnit splits a number with a well-known unit after it, as in 98% or 72 bpm.
func cutUnit(text string) (digits, unit string) {
	end := strings.IndexFunc(text, func(r rune) bool { return !strings.ContainsRune("0123456789.,+-", r) })
	if end > 0 && isUnit(strings.TrimSpace(text[end:])) {
		return text[:end], strings.TrimSpace(text[end:])
	}
	return text, ""
}

// absence knows what means "no value".
type absence struct {
	words  []string
	values []float64
}

func newAbsence(missing []string) (a absence) {
	for _, word := range missing {
		if n, ok := parseNumber(strings.TrimSpace(word)); ok {
			a.values = append(a.values, n.value)
		} else {
			a.words = append(a.words, strings.ToLower(strings.TrimSpace(word)))
		}
	}
	return a
}

func (a *absence) isWord(text string) bool {
	if text == "" || text == "NaN" {
		return true
	}
	text = strings.ToLower(text)
	return among(missingWords, text) || slices.Contains(a.words, text)
}

// marks reads one column's numbers, and gathers the evidence of what their marks mean.
type marks struct {
	suffix string  // a unit that is typed after each number
	counts bool    // the label is of things that come whole
	groups [3]bool // by mark: it is taken to group thousands, where it could

	decimal    [3]bool // by mark: some number shows that it is the decimal one
	unsure     [3]example
	bare, long bool // there is a number with no mark, and one of four digits or more
}

// example is the first of some cells.
type example struct {
	line int
	text string
}

func (e *example) keep(line int, text string) {
	if e.line == 0 {
		e.line, e.text = line, strings.Clone(text[:min(len(text), maxLabel)])
	}
}

func (m *marks) read(text string, line int) (float64, bool) {
	if m.suffix != "" {
		text = strings.TrimSpace(strings.TrimSuffix(text, m.suffix))
	}
	n, ok := parseNumber(text)
	switch {
	case !ok:
	case n.mark == noMark:
		m.bare, m.long = true, m.long || n.value >= 1000 && len(text) > 3 && isDigit(text[1]) && isDigit(text[2]) && isDigit(text[3])
	case !n.unsure:
		m.decimal[n.mark] = true
	default:
		if m.unsure[n.mark].keep(line, text); m.groups[n.mark] {
			return math.Round(n.value * 1000), true
		}
	}
	return n.value, ok
}

// readBeyond reads a cell that is no number, and gives Text unless it is beyond a meter's range.
func (m *marks) readBeyond(text string, line int) Cell {
	value, limit, ok := beyond.Cut(strings.TrimSpace(strings.TrimSuffix(text, m.suffix)))
	if !ok {
		return Cell{Kind: Text}
	}
	if limit == "" {
		return Cell{Kind: Beyond, Value: value}
	}
	n, ok := m.read(limit, line)
	if !ok {
		return Cell{Kind: Text}
	}
	return Cell{Kind: Beyond, Value: value, Limit: &n}
}

// judge says what a mark means in numbers such as 1,234. It goes by the rest of the
// column, then by the decimal marks of the table, and then by its separator.
func (m *marks) judge(k mark, decimal [3]bool, sep separator) (groups, sure bool) {
	switch {
	case m.decimal[k] || m.long:
		return false, true
	case m.decimal[k.other()] || m.counts:
		return true, true
	case decimal[k] != decimal[k.other()]:
		// A program that writes three decimals writes them always, whatever a spreadsheet did to other columns.
		return decimal[k.other()], decimal[k] || m.bare || k == comma
	case k == point:
		return false, sep != ";" || !m.bare
	}
	return false, sep == ";"
}
