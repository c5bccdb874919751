package table

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/soma-ndn/soma/internal/textfile"
)

// layout is all that the head of a table shows. A Reader goes by it for every row.
type layout struct {
	*grid
	options Options
	format  string
	// firstLine is the first line that may be a reading.
	firstLine int
	// A row has at most maxFields, and is short if it has fewer than minFields.
	minFields, maxFields int

	clock       *clock // nil if no column is the time
	pace        pace
	respellings []respelling
	// yearless is set if the dates have no year, so that only their differences mean anything.
	yearless bool
	// unreadTime is a doubt about a column of times that could not be used.
	unreadTime error
	// doubts are about which line is the header, and which column names the signals.
	doubts []error
	step   step

	naming
	columns []Column
	marks   []marks // by Column

	// settings has the first field of each line above the data, so that they are known when a joined file repeats them.
	settings          []string
	warnings, skipped []string
}

// readLayout reads the head of a table, and returns its records too. Of a live table it reads no more than it needs.
func readLayout(in *records, options Options) (*layout, []record, error) {
	var head []record
	size := 0
	for len(in.queue) > 0 || in.lines.Number() < headLines && (size < headBytes || len(head) < 4) {
		rec, err := in.next()
		if errors.Is(err, io.EOF) {
			break
		}
		// A live table outlasts a garbled line, unless it is the very first.
		if err != nil && (!options.Live || !textfile.IsBadLine(err) || len(head) == 0) {
			return nil, nil, err
		}
		head = append(head, rec)
		size += len(rec.text)
		if options.Live && !in.ready() {
			if l, err := findLayout(head, size, options); err == nil && l.isEvident() {
				return l, head, nil
			}
		}
	}
	l, err := findLayout(head, size, options)
	return l, head, err
}

// isEvident reports whether more lines are unlikely to show another layout.
func (l *layout) isEvident() bool {
	isTimed := l.clock != nil && timeRank(l.clock.column.Label) > notTime || l.options.Period > 0 && !l.data[0].isSetting()
	return l.hasHeader() && isTimed || l.pace.rate > 0 || len(l.data) >= 3
}

// findLayout applies the package's first three rules to a head of size bytes.
func findLayout(head []record, size int, options Options) (*layout, error) {
	if len(head) < headLines && every(head, func(r record) bool { return strings.Trim(r.text, usualSeparators+" ") == "" }) {
		return nil, errors.New("the file is empty")
	}
	first := slices.IndexFunc(head, func(r record) bool {
		_, isComment := uncomment(r.text)
		return !isComment
	})
	if err := refuseOtherFormats(get(head, first).text); err != nil {
		return nil, err
	}
	l := &layout{grid: splitHead(head, newAbsence(options.Missing)), options: options}
	if wide := slices.IndexFunc(l.rows, func(r *row) bool { return len(r.fields) > maxColumns }); wide >= 0 {
		return nil, faultAt(l.rows[wide].line, "there are more than %d columns", maxColumns)
	}
	if l.sep.isBlank() {
		l.alignBlanks()
	}
	if err := l.recognise(); err != nil {
		return nil, err
	}
	if l.format == "" {
		if err := l.chooseHeader(); err != nil {
			return nil, err
		}
		l.respell()
	}
	if len(l.data) == 0 {
		return nil, l.explainNoData(head[len(head)-1].line >= headLines || size >= headBytes)
	}
	if l.pace.rate == 0 {
		if err := l.findRoles(); err != nil {
			return nil, err
		}
	}
	if l.format == "" {
		l.findFirstLine()
		l.format = l.nameFormat()
	}
	l.countFields()
	l.chooseColumns()
	return l, nil
}

func (l *layout) explainNoData(headIsFull bool) error {
	switch {
	case headIsFull:
		return fmt.Errorf("no rows of numbers begin within the first %d lines or %d KiB", headLines, headBytes>>10)
	case len(l.rows) == 1:
		return faultAt(l.rows[0].line, "no rows of data follow the header")
	}
	return errors.New(`there are no rows of numbers: expected a header such as "time [s],hr,spo2", and a row for each instant`)
}

// findRoles finds the columns that give a row's time, and those that name its signal.
func (l *layout) findRoles() (err error) {
	stated := l.statedPace()
	if t := l.findTiming(); t != (timing{}) {
		l.clock = newClock(t, l.grid, l.options)
		l.checkUnreadTimes()
		l.weighAgainstPace(stated)
	}
	if l.clock == nil {
		l.pace = stated
	}
	l.step = l.findStep()
	l.naming, err = l.chooseNaming()
	return err
}

// timing returns the columns of the time. It is zero if there are none.
func (l *layout) timing() timing {
	if l.clock == nil {
		return timing{}
	}
	return l.clock.timing
}

// findFirstLine decides where readings may begin, and notes the lines above that. An odd row between the header
// and the data is left for the Reader to judge, since it may be a reading with a fault.
func (l *layout) findFirstLine() {
	first := slices.Index(l.rows, l.data[0])
	for first > 0 && !l.isAboveData(l.rows[first-1]) {
		first--
	}
	l.firstLine = l.rows[first].line
	var above tally
	for _, r := range l.rows[:first] {
		if r.line != l.labelsLine && r.line != l.unitsLine {
			above.add(r.line, r.text)
			l.settings = append(l.settings, r.fields[0])
		}
	}
	l.skipped = above.note("lines above the data")
}

// isAboveData reports whether a row before the first row of data is surely no reading.
func (l *layout) isAboveData(r *row) bool {
	if !l.hasHeader() {
		return r.texts+r.values > 0
	}
	return r.line <= max(l.labelsLine, l.unitsLine) || r.texts > 0 && l.clock == nil
}

// countFields decides how many fields a row has.
func (l *layout) countFields() {
	l.minFields, l.maxFields = len(trimEmpty(l.labels)), len(l.labels)
	usual := commonest(l.data, func(r *row) int { return len(trimEmpty(r.fields)) })
	hasPoint := func(r *row) bool {
		return r.hasField(numeric, func(field string) bool { return strings.Contains(field, ".") })
	}
	// Between commas, more fields than usual may be numbers that were split at their decimal commas.
	switch {
	case l.labels == nil && l.sep == ",":
		l.minFields, l.maxFields = usual, max(usual, commonest(l.data, func(r *row) int { return len(r.fields) }))
	case l.labels == nil:
		l.minFields, l.maxFields = usual, len(l.kinds)
	case usual > l.maxFields && (l.sep != "," || slices.ContainsFunc(l.data, hasPoint)):
		l.maxFields = len(l.kinds)
	}
	if l.ruler != nil {
		l.maxFields = max(l.maxFields, l.ruler.width)
		l.minFields = l.maxFields
		for get(l.kinds, l.minFields-1) == text {
			l.minFields--
		}
	}
}
