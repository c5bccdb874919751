// Package table reads delimited text that has a row for each instant and a
// column for each signal. It streams, and never reads ahead of the row it returns.
package table

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/internal/textfile"
)

// Options are those of the source package.
type Options struct {
	Missing          []string
	Period, TimeUnit time.Duration
}

// Error is a fault at one line.
type Error struct {
	Line int
	Err  error
}

func (e *Error) Error() string { return fmt.Sprintf("line %d: %v", e.Line, e.Err) }
func (e *Error) Unwrap() error { return e.Err }

// Column is one that is not the time.
type Column struct {
	Number int // from 1, among all columns
	// Label is the header's text, which is the Quantity and perhaps a Unit.
	Label, Quantity, Unit string
}

// Row is one instant. It is valid until the next.
type Row struct {
	Line  int
	At    time.Duration // since the first row
	Cells []Cell        // one for each Column
}

// Reader reads a table.
type Reader struct {
	lines   *textfile.Lines
	options Options
	layout  *layout
	clock   *clock // nil if rows are a fixed period apart
	numbers numbers
	columns []Column

	first []string // the first row of data, which finding the header has consumed
	cells []Cell
	rows  int

	untimed, short tally
	trailer        tally
	trailerFault   error
}

// tally counts lines of one kind.
type tally struct{ count, firstLine int }

func (t *tally) add(line int) {
	if t.count++; t.count == 1 {
		t.firstLine = line
	}
}

func (t *tally) note(what string) []string {
	if t.count == 0 {
		return nil
	}
	return []string{fmt.Sprintf("%s: %d, the first at line %d", what, t.count, t.firstLine)}
}

// NewReader reads up to the first row of data.
func NewReader(r io.Reader, options Options) (*Reader, error) {
	t := &Reader{lines: textfile.NewLines(r), options: options}
	var err error
	if t.layout, t.first, err = findLayout(t.lines, options); err != nil {
		return nil, err
	}
	t.numbers = newNumbers(t.layout.separator, options.Missing)
	for i := range t.layout.labels {
		if c := t.layout.column(i); !slices.Contains(t.layout.timeColumns, i) {
			t.columns = append(t.columns, c)
		}
	}
	if len(t.layout.timeColumns) > 0 {
		t.clock = &clock{column: t.layout.column(t.layout.timeColumns[0]), unit: options.TimeUnit}
	}
	return t, nil
}

// Columns lists those that are not the time.
func (t *Reader) Columns() []Column { return t.columns }

// Notes says what was assumed or skipped so far.
func (t *Reader) Notes() []string {
	var assumed []string
	if t.clock != nil && t.clock.assumed && t.options.Period == 0 {
		assumed = []string{fmt.Sprintf("the column %q has no unit and was read as seconds; --time-unit changes that", t.clock.column.Label)}
	}
	return slices.Concat(assumed,
		t.layout.preamble.note("lines above the data that were skipped"),
		t.untimed.note("rows with no time, which were skipped"),
		t.short.note("short rows, whose last values count as missing"),
		t.trailer.note("lines after the last row with a time, which were skipped"))
}

// Doubt returns what the rows so far leave ambiguous, if anything.
func (t *Reader) Doubt() error { return t.numbers.doubt() }

// Next returns the next row, or io.EOF.
func (t *Reader) Next() (Row, error) {
	for {
		fields, err := t.nextFields()
		if errors.Is(err, io.EOF) {
			return Row{}, cmp.Or(t.numbers.doubt(), io.EOF)
		}
		var row Row
		var ok bool
		if err == nil {
			row, ok, err = t.parse(fields)
		}
		if _, placed := errors.AsType[*Error](err); err != nil && !placed {
			err = &Error{t.lines.Number(), err}
		}
		if ok || err != nil {
			return row, err
		}
	}
}

func (t *Reader) nextFields() (fields []string, err error) {
	if fields, t.first = t.first, nil; fields != nil {
		return fields, nil
	}
	line, err := t.lines.Next()
	if err != nil || isComment(line) {
		return nil, err
	}
	return split(line, t.layout.separator)
}

func isComment(line string) bool { return strings.HasPrefix(strings.TrimLeft(line, " \t\""), "#") }

// parse reports false for a line that is no row of data.
func (t *Reader) parse(fields []string) (row Row, ok bool, err error) {
	used := len(trimEmpty(fields))
	allMissing := used == 0 && len(fields) > 1 && t.clock == nil // with no time column, it still takes its turn
	if used == 0 && !allMissing || slices.Equal(fields[:used], trimEmpty(t.layout.labels)) {
		return row, false, nil // a blank line, or the header again
	}
	row = Row{Line: t.lines.Number(), At: time.Duration(t.rows) * t.options.Period}
	if t.clock != nil {
		if ok, err = t.place(&row, t.layout.timeText(fields)); !ok {
			return row, false, err
		}
	}
	if width := len(t.layout.labels); used > width {
		return row, false, fmt.Errorf("the row has %d fields and the header %d; a value that holds the separator needs quotes", used, width)
	}
	if len(fields) < len(trimEmpty(t.layout.labels)) {
		t.short.add(row.Line)
	}
	t.cells = t.cells[:0]
	for _, c := range t.columns {
		cell, err := t.numbers.parse(fieldAt(fields, c.Number-1), row.Line)
		if err != nil {
			return row, false, fmt.Errorf("column %d (%s): %w", c.Number, c.Label, err)
		}
		t.cells = append(t.cells, cell)
	}
	t.rows++
	row.Cells = t.cells
	return row, true, nil
}

// place sets a row's time. A line whose time cannot be read is a trailer, such as
// a total, unless a good row follows it.
func (t *Reader) place(row *Row, text string) (ok bool, err error) {
	if text == "" {
		t.untimed.add(row.Line)
		return false, nil
	}
	if err := t.numbers.watchMark(text, row.Line); err != nil {
		return false, err
	}
	at, err := t.clock.read(text)
	switch {
	case errors.Is(err, errNoTime):
		if t.trailer.add(row.Line); t.trailerFault == nil {
			t.trailerFault = &Error{row.Line, err}
		}
		return false, nil
	case t.trailerFault != nil:
		return false, t.trailerFault
	case t.options.Period > 0:
		return true, nil
	}
	row.At = at
	return err == nil, err
}

// AllowSlack lets a row's time be up to so much before the previous row's, which it then takes.
func (t *Reader) AllowSlack(slack time.Duration) {
	if t.clock != nil {
		t.clock.slack = slack
	}
}
