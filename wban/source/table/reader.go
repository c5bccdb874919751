package table

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/internal/textfile"
	"github.com/soma-ndn/soma/ndn/tlv"
)

// Reader reads a table's rows in the order of the file.
type Reader struct {
	*layout
	options Options
	absent  absence
	marks   []marks // by Column
	lines   *textfile.Lines
	head    []record // lines that were read to find the layout, and come first
	preview bool     // the table ends with them
	byOwner bool     // it is known to have several

	progress
	fields []string
	row    Row
}

// progress is what a Reader forgets when the table is read again.
type progress struct {
	groups   groups
	readings int
	counts   [reasons]tally
	// fault is about a line that is a trailer if no reading follows it.
	fault error
	// foreign is set within a table of other columns. If only the look of its header says so, a row
	// of more than foreignWidth fields shows that to have been a remark.
	foreign      bool
	foreignWidth int
	// lastLine is that of the latest reading.
	lastLine int
	// empty counts rows of empty cells. With no time column they take their turn, if a reading follows.
	empty    int
	previous float64 // the pace's counter
	// firstLead is the first text of the first reading.
	firstLead string
	// lastOwner is that of the latest reading, and owners how often that has changed.
	lastOwner string
	owners    int
}

// NewReader reads the first lines, to find the layout.
func NewReader(in io.Reader, options Options) (*Reader, error) {
	r := &Reader{lines: textfile.NewLines(in), options: options, absent: newAbsence(options.Missing)}
	var head []record
	var err error
	if r.layout, head, err = readLayout(r.lines, options); err != nil {
		return nil, err
	}
	r.row.Cells = make([]Cell, len(r.columns))
	for i, suffix := range r.suffixes {
		r.marks = append(r.marks, marks{suffix: suffix, counts: saysOnly(r.columns[i].Label, countWords)})
	}
	// The first lines nearly always settle what the whole file would, and so save a pass.
	r.restart(head)
	for r.preview = true; err == nil; {
		_, err = r.Next()
	}
	r.Settle()
	r.restart(head)
	r.preview = false
	return r, nil
}

// Rewind starts again, with in at the start of the same text.
func (r *Reader) Rewind(in io.Reader) {
	r.lines = textfile.NewLines(in)
	r.restart(nil)
}

func (r *Reader) restart(head []record) {
	if r.head, r.progress = head, (progress{groups: groups{index: map[string]int{}}}); r.clock != nil {
		r.clock.pass = pass{}
	}
}

// Columns lists those that may hold values.
func (r *Reader) Columns() []Column { return r.columns }

// Groups lists those of the rows so far.
func (r *Reader) Groups() []Group { return r.groups.all }

// IsLong reports whether rows name their signals.
func (r *Reader) IsLong() bool { return r.name > 0 }

// HasOwners reports whether rows are of several wearers or sensors.
func (r *Reader) HasOwners() bool { return r.byOwner }

// Text returns a cell of the last row as it was written.
func (r *Reader) Text(column int) string { return fieldAt(r.fields, r.columns[column].Number-1) }

// Next returns the next reading, or io.EOF.
func (r *Reader) Next() (*Row, error) {
	for {
		rec, err := r.nextRecord()
		if errors.Is(err, io.EOF) && r.readings == 0 && r.fault != nil {
			err = r.fault
		}
		if err != nil {
			return nil, err
		}
		if rec.line < r.body {
			continue
		}
		switch ok, err := r.take(rec); {
		case err != nil:
			return nil, err
		case ok && r.fault != nil:
			return nil, r.fault
		case ok:
			r.readings, r.lastLine = r.readings+1, rec.line
			return &r.row, nil
		}
	}
}

func (r *Reader) nextRecord() (rec record, err error) {
	switch {
	case len(r.head) > 0:
		rec, r.head = r.head[0], r.head[1:]
		return rec, nil
	case r.preview:
		return rec, io.EOF
	case r.options.Live:
		records, err := nextLiveRecord(r.lines)
		if err != nil {
			return rec, err
		}
		r.head = records[1:]
		return records[0], nil
	}
	return nextRecord(r.lines)
}

// take fills in the row, unless the line is no reading.
func (r *Reader) take(rec record) (ok bool, err error) {
	if _, isComment := uncomment(rec.text); isComment {
		return r.skip(comments, rec)
	}
	r.fields = r.sep.split(r.fields[:0], rec.text)
	placed := r.ruler == nil || r.repeatsHeader(trimEmpty(r.fields)) || r.place(rec.text)
	for _, s := range r.respellings {
		s.apply(r.fields)
	}
	used := trimEmpty(r.fields)
	if len(used) == 0 {
		return r.takeEmpty(rec)
	}
	if why, skip := r.screen(used, rec.line); skip {
		return r.skip(why, rec)
	}
	named, group := r.groupOfRow()
	if r.isSetting(used, group) {
		if r.kindOf(0) == numeric {
			return r.suspect(rec, notANumber(used[0]))
		}
		return r.skip(headers, rec)
	}
	if ok, err := r.readTime(rec, group < 0); !ok {
		return false, err
	}
	switch {
	case r.isLive() && r.isOtherOwner():
		return false, faultAt(rec.line, "the row is of another wearer or sensor than the first")
	case r.name > 0 && named.Label == "":
		return r.skip(unnamed, rec)
	case len(used) > r.width:
		return r.suspect(rec, fmt.Errorf("the row has %d fields and the table %d; a value that holds the separator needs quotes", len(used), r.width))
	case !placed:
		return r.suspect(rec, fmt.Errorf("the row has %d fields and the table %d, and its spaces do not show which are empty; write NaN in those", len(used), r.width))
	}
	if !r.readCells(rec.line) && r.clock == nil {
		return r.suspect(rec, notANumber(used[0]))
	}
	if r.empty > 0 {
		return r.repay(rec)
	}
	return r.admit(rec, group, named)
}

// groupOfRow returns what the row names, and its index, or -1 if it is new.
func (r *Reader) groupOfRow() (named Group, group int) {
	named = Group{Label: fieldAt(r.fields, r.name-1), Unit: fieldAt(r.fields, r.unit-1)}
	if r.byOwner {
		named.Owner = cmp.Or(fieldAt(r.fields, r.owner-1), r.lastOwner)
	}
	if r.name+r.unit > 0 || r.byOwner || len(r.groups.all) == 0 {
		group = r.groups.find(named)
	}
	return named, group
}

func notANumber(text string) error {
	return fmt.Errorf("%.40q is not a number; if it means no value pass --missing %.40[1]q", text)
}

// admit makes a reading of the row.
func (r *Reader) admit(rec record, group int, named Group) (ok bool, err error) {
	if owner := fieldAt(r.fields, r.owner-1); owner != "" && owner != r.lastOwner {
		r.lastOwner, r.owners = strings.Clone(owner), r.owners+1
	}
	if group < 0 {
		if group, err = r.groups.add(named, len(r.columns)); err != nil {
			return false, &Error{rec.line, err}
		}
	}
	if len(r.fields) < r.least {
		r.counts[short].add(rec.line, rec.text)
	}
	if rec.joined {
		r.counts[joined].add(rec.line, rec.text)
	}
	if r.row.Line, r.row.Group = rec.line, group; r.clock == nil || r.options.Period > 0 {
		err = r.space(rec, group)
	}
	return err == nil, err
}

// place finds the empty cells between spaces, and reports false if it cannot.
func (r *Reader) place(line string) bool {
	switch n := len(r.fields); {
	case n > r.width && r.least < r.width: // the last column is text, with spaces in it
		r.fields = append(r.fields[:r.width-1], strings.Join(r.fields[r.width-1:], " "))
	case n < r.width && r.fields[0] != "":
		fields, ok := r.ruler.spread(line, r.fields)
		r.fields = fields
		return ok || n >= r.least
	}
	return true
}

func (r *Reader) readTime(rec record, startsSignal bool) (ok bool, err error) {
	if r.clock == nil {
		return true, nil
	}
	r.row.At, err = r.clock.read(r.fields, rec.line, startsSignal)
	r.row.stamp = r.row.At
	if err == nil {
		return true, nil
	}
	if errors.Is(err, errNoTime) {
		return r.skip(untimed, rec)
	}
	var texts []string
	for _, column := range r.clock.columns() {
		texts = append(texts, fieldAt(r.fields, column))
	}
	err = fmt.Errorf("cannot read the time %.60q: %w", strings.Join(texts, " "), err)
	switch {
	case errors.Is(err, errUnreadable):
		return r.suspect(rec, err)
	case r.options.Period > 0:
		return true, nil
	}
	return false, &Error{rec.line, err}
}

// readCells reports false for a row of text with no numbers.
func (r *Reader) readCells(line int) bool {
	numbers, texts := false, false
	for i := range r.columns {
		field := fieldAt(r.fields, r.columns[i].Number-1)
		v, ok := r.marks[i].read(field, line)
		switch {
		case ok && !slices.Contains(r.absent.values, v):
			r.row.Cells[i], numbers = Cell{Kind: Number, Value: v}, true
		case ok || r.absent.isWord(field):
			r.row.Cells[i] = Cell{}
		default:
			r.row.Cells[i] = r.marks[i].readBeyond(field, line)
			numbers = numbers || r.row.Cells[i].Kind == Beyond
			texts = texts || r.kindOf(r.columns[i].Number-1) == numeric
		}
	}
	return numbers || !texts || r.name > 0
}

// space times a row by how many came before it.
func (r *Reader) space(rec record, group int) error {
	turn := &r.groups.rows[group]
	if n, ok := parseNumber(fieldAt(r.fields, r.pace.counter-1)); ok && r.options.Period == 0 {
		if step := math.Mod(math.Mod(n.value-r.previous, r.pace.wrap)+r.pace.wrap, r.pace.wrap); step > 1 && *turn > 0 {
			*turn += int64(step) - 1
			r.counts[lost].add(rec.line, rec.text)
		}
		r.previous = n.value
	}
	nanos := float64(*turn) * float64(r.options.Period)
	if r.options.Period == 0 && r.pace.rate > 0 {
		nanos = math.Round(float64(*turn) * 1e9 / r.pace.rate)
	}
	if nanos > float64(tlv.MaxDuration) {
		return faultAt(rec.line, "the row would be more than 50 years after the first; see --period")
	}
	r.row.At, *turn = time.Duration(nanos), *turn+1
	return nil
}
