package table

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"github.com/soma-ndn/soma/internal/textfile"
)

const (
	// maxPreamble is how many lines may come before the data.
	maxPreamble = 200
	maxColumns  = 4096
	// separators are tried in this order, so that a decimal comma is not taken for one.
	separators = "\t;|,"
)

// layout is how a table is laid out, as it would be under one separator.
type layout struct {
	separator   rune
	labels      []string
	units       []string // from a row below the header, if there is one
	timeColumns []int    // one, or a date and a time of day
	headerLine  int
	preamble    tally
	// unread is about the first row under the header whose time could not be read.
	unread error
}

// findLayout reads up to the first row of data, which it returns. Unless rows are
// a fixed period apart, the header must have a time column.
func findLayout(lines *textfile.Lines, fixedPeriod bool) (*layout, []string, error) {
	var guesses []*layout
	for _, separator := range separators {
		guesses = append(guesses, &layout{separator: separator})
	}
	var seen []int // the lines that are not blank
	for lines.Number() < maxPreamble {
		line, err := lines.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, nil, &Error{lines.Number(), err}
		}
		if strings.Trim(line, " "+separators) == "" {
			continue
		}
		for _, l := range guesses {
			fields, err := split(line, l.separator)
			if err == nil && l.consider(fields, lines.Number(), fixedPeriod) && !isComment(line) {
				for _, number := range seen {
					if number != l.headerLine && (l.units == nil || number < l.headerLine) {
						l.preamble.add(number)
					}
				}
				return l, fields, l.unread
			}
		}
		seen = append(seen, lines.Number())
	}
	return nil, nil, explainNoData(guesses, len(seen))
}

func explainNoData(guesses []*layout, lines int) error {
	for _, l := range guesses {
		if l.labels != nil {
			return cmp.Or[error](l.unread, &Error{l.headerLine, errors.New("no rows of data follow the header")})
		}
	}
	if lines == 0 {
		return errors.New("the file is empty")
	}
	return &Error{1, errors.New(`no header with a time column: expected a line such as "time [s],hr,spo2", ` +
		"with commas, semicolons, tabs or bars between the names; if rows are evenly spaced, pass --period instead")}
}

// consider takes in one line above the data, and reports whether it is the first row of data.
func (l *layout) consider(fields []string, line int, fixedPeriod bool) (isData bool) {
	numeric := slices.ContainsFunc(fields, looksNumeric)
	if l.labels != nil && len(l.timeColumns) > 0 {
		_, err := parseInstant(l.timeText(fields))
		if err == nil && len(fields) > 1 {
			return true
		}
		if text := l.timeText(fields); l.unread == nil && err != nil && strings.ContainsFunc(text, unicode.IsDigit) && numeric {
			l.unread = &Error{line, err}
		}
	} else if l.labels != nil && numeric {
		return true
	}
	if numeric || len(fields) > maxColumns {
		return false
	}
	if len(fields) > 0 {
		fields[0] = strings.TrimLeft(fields[0], "# ")
	}
	named := len(trimEmpty(fields))
	switch times := timeColumns(fields, l.labels == nil); {
	case len(times) > 0 && named > len(times):
		l.labels, l.units, l.timeColumns, l.headerLine, l.unread = fields, nil, times, line, nil
	case len(l.timeColumns) > 0 && l.units == nil && len(fields) >= len(trimEmpty(l.labels)):
		l.units = fields
	case len(l.timeColumns) == 0 && fixedPeriod && (named > 1 || l.separator == ','):
		l.labels, l.headerLine = fields, line
	}
	return false
}

// timeColumns finds the time among a header's labels. A bare unit, such as
// "seconds", counts only if bareUnits is set, since a row of units has them too.
func timeColumns(labels []string, bareUnits bool) []int {
	find := func(names ...string) int {
		return slices.IndexFunc(labels, func(label string) bool {
			quantity, _ := splitUnit(label)
			return slices.ContainsFunc(words(quantity), func(word string) bool { return slices.Contains(names, word) })
		})
	}
	date := find("date")
	clock := find("time", "timestamp", "datetime", "elapsed", "epoch", "unixtime")
	if first, _ := splitUnit(fieldAt(labels, 0)); clock < 0 && len(words(first)) > 0 {
		if word := words(first)[0]; word == "t" || word == "ts" || bareUnits && len(words(first)) == 1 && timeUnit(word) > 0 {
			clock = 0
		}
	}
	switch {
	case date >= 0 && clock >= 0 && date != clock:
		return []int{clock, date}
	case max(date, clock) >= 0:
		return []int{max(date, clock)}
	}
	return nil
}

// words splits a label at punctuation and in camelCase, into lower case.
func words(label string) []string {
	var spaced []rune
	for _, r := range label {
		if n := len(spaced); n > 0 && unicode.IsUpper(r) && unicode.IsLower(spaced[n-1]) {
			spaced = append(spaced, ' ')
		}
		spaced = append(spaced, r)
	}
	return strings.FieldsFunc(strings.ToLower(string(spaced)), func(r rune) bool { return !unicode.IsLetter(r) })
}

// timeText joins a row's date and time.
func (l *layout) timeText(fields []string) string {
	text := fieldAt(fields, l.timeColumns[0])
	if len(l.timeColumns) > 1 && strings.Contains(text, ":") && !strings.ContainsAny(text, "-/") {
		text = strings.TrimSpace(fieldAt(fields, l.timeColumns[1]) + " " + text)
	}
	return text
}

func (l *layout) column(i int) Column {
	quantity, unit := splitUnit(l.labels[i])
	below := strings.TrimPrefix(fieldAt(l.units, i), "-")
	if rest, inner := splitUnit("x " + below); rest == "x" {
		below = inner
	}
	return Column{Number: i + 1, Label: l.labels[i], Quantity: quantity, Unit: cmp.Or(unit, below)}
}

// splitUnit takes a trailing [unit] or (unit) off a label.
func splitUnit(label string) (quantity, unit string) {
	for _, pair := range []string{"[]", "()"} {
		if open := strings.IndexByte(label, pair[0]); open > 0 && strings.HasSuffix(label, pair[1:]) {
			return strings.TrimSpace(label[:open]), strings.TrimSpace(label[open+1 : len(label)-1])
		}
	}
	return label, ""
}

// split returns a line's fields, without the space around them.
func split(line string, separator rune) (fields []string, err error) {
	if !strings.Contains(line, `"`) {
		fields = strings.Split(line, string(separator))
	} else {
		r := csv.NewReader(strings.NewReader(line))
		r.Comma, r.LazyQuotes, r.TrimLeadingSpace = separator, true, separator != '\t'
		if fields, err = r.Read(); err != nil {
			return nil, fmt.Errorf("bad quoting: %w", err)
		}
	}
	for i := range fields {
		fields[i] = strings.TrimSpace(fields[i])
	}
	return fields, nil
}

func trimEmpty(fields []string) []string {
	for len(fields) > 0 && fields[len(fields)-1] == "" {
		fields = fields[:len(fields)-1]
	}
	return fields
}

func fieldAt(fields []string, i int) string {
	if i < len(fields) {
		return fields[i]
	}
	return ""
}
