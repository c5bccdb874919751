package table

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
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

// number is the value of a cell, on the assumption that its mark is the decimal one.
type number struct {
	value float64
	mark  mark
	// unsure is set if the mark could as well group thousands, as in 1,234.
	unsure bool
}

// exactDigits is how many digits a float64 holds exactly, so that one division by a power of ten rounds correctly.
const exactDigits = 15

// parseNumber reads a finite decimal number. It reads the usual forms itself, because it runs for every cell.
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
	n.value = float64(digits)
	switch {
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
		n.mark = point + mark(strings.IndexByte(".,", text[at]))
		if strings.IndexByte(text, text[at]) < at { // A mark that repeats is not the decimal one.
			n.mark = n.mark.other()
		} else {
			whole, fraction = text[:at], text[at:]
		}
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

// isGrouping reports whether a character is used to group thousands.
func isGrouping(r rune) bool { return strings.ContainsRune(".,'’\u00a0\u202f", r) }

func isNumber(text string) bool {
	_, ok := parseNumber(text)
	return ok
}

// valueOf returns the value of a number, or 0 for other text.
func valueOf(text string) float64 {
	if n, ok := parseNumber(text); ok {
		return n.value
	}
	return 0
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

// absence holds the words and numbers that the user says mean "no value".
type absence struct {
	words  []string
	values []float64
}

func newAbsence(missing []string) (a absence) {
	for _, word := range collect(missing, strings.TrimSpace) {
		if n, ok := parseNumber(word); ok {
			a.values = append(a.values, n.value)
		} else {
			a.words = append(a.words, strings.ToLower(word))
		}
	}
	return a
}

// isWord reports whether a field is empty, or is a word for no value.
func (a absence) isWord(text string) bool {
	return text == "" || text == "NaN" || among(missingWords, strings.ToLower(text)) || slices.Contains(a.words, strings.ToLower(text))
}
