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
	fixedPeriod bool
	words       numbers // for those that mean no value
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
func findLayout(lines *textfile.Lines, options Options) (*layout, []string, error) {
	var guesses []*layout
	for _, separator := range separators {
		guesses = append(guesses, &layout{separator: separator, fixedPeriod: options.Period > 0, words: newNumbers(separator, options.Missing)})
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
			if err == nil && l.consider(fields, lines.Number()) && !isComment(line) {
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
func (l *layout) consider(fields []string, line int) (isData bool) {
	numeric := slices.ContainsFunc(fields, looksNumeric)
	blank := !slices.ContainsFunc(fields, func(text string) bool { return !l.words.isMissing(text) })
	if l.labels != nil && len(l.timeColumns) > 0 {
		_, err := parseInstant(l.timeText(fields))
		if err == nil && len(fields) > 1 {
			return true
		}
		if text := l.timeText(fields); l.unread == nil && err != nil && strings.ContainsFunc(text, unicode.IsDigit) && numeric {
			l.unread = &Error{line, err}
		}
	} else if l.labels != nil && (numeric || blank) {
		return true
	}
	if numeric || blank || len(fields) > maxColumns {
		return false
	}
	fields[0] = strings.TrimLeft(fields[0], "# ")
	named := len(trimEmpty(fields))
	switch times := timeColumns(fields, l.labels == nil); {
	case len(times) > 0 && named > len(times):
		l.labels, l.units, l.timeColumns, l.headerLine, l.unread = fields, nil, times, line, nil
	case l.labels != nil && l.units == nil && (len(l.timeColumns) > 0 && len(fields) >= len(trimEmpty(l.labels)) || named > 1 && len(fields) == len(l.labels)):
		l.units = fields
	case len(l.timeColumns) == 0 && l.fixedPeriod && (named > 1 || l.separator == ','):
		l.labels, l.units, l.headerLine = fields, nil, line
	}
	return false
}

// timeRank says how surely a label is the time's: 0 if it is not. A bare unit, such
// as "seconds", counts only if bareUnits is set, since a row of units has them too.
func timeRank(label string, first, bareUnits bool) int {
	quantity, _ := splitUnit(label)
	all := words(quantity)
	named := slices.DeleteFunc(slices.Clone(all), func(word string) bool { return timeUnit(word) > 0 })
	isTime := func(word string) bool {
		return slices.Contains([]string{"time", "timestamp", "datetime", "unixtime", "elapsed"}, word)
	}
	switch {
	case len(named) == 1 && (isTime(named[0]) || first && (named[0] == "t" || named[0] == "ts")):
		return 3
	case slices.ContainsFunc(named, isTime):
		return 2
	case slices.Contains(named, "epoch"), first && bareUnits && len(all) == 1 && len(named) == 0:
		return 1
	}
	return 0
}

// timeColumns finds the time among a header's labels: the surest, and the first of equals.
func timeColumns(labels []string, bareUnits bool) []int {
	date, clock, best := -1, -1, 0
	for i, label := range labels {
		if rank := timeRank(label, i == 0, bareUnits); rank > best {
			clock, best = i, rank
		}
		if quantity, _ := splitUnit(label); date < 0 && slices.Contains(words(quantity), "date") {
			date = i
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
	switch {
	case !strings.Contains(line, `"`):
		fields = strings.Split(line, string(separator))
	case opensQuote(line, separator):
		return nil, errors.New("a quoted field does not end on its line; remove the line break from it")
	default:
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

// opensQuote reports whether a line ends inside a quoted field.
func opensQuote(line string, separator rune) bool {
	return strings.Count(line, `"`)%2 == 1 && (line[0] == '"' || strings.Contains(line, string(separator)+`"`))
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
