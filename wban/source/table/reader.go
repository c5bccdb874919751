package table

import (
	"cmp"
	"errors"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/internal/textfile"
	"github.com/soma-ndn/soma/internal/units"
)

// Reader reads a table's rows in the order of the file.
type Reader struct {
	*layout
	in *records
	// preview is set while only the head is read, to gather evidence before the first row is returned.
	preview bool
	// byOwner is set once the table is known to have several wearers or sensors.
	byOwner bool

	progress
	rec    record   // the one that is being read
	fields []string // of rec
	row    Row
	// cells is the room for the cells of rec, and lists has those of them that hold several numbers.
	cells []Cell
	lists []list
	// hasParts is set if the head has a cell whose numbers are signals of their own.
	hasParts bool
}

// progress is what a Reader forgets when the table is read again.
type progress struct {
	groups groups
	// further has the rows that are still to be returned for the latest record.
	further      []Row
	untimedLists []tally // by Column
	readings     int
	lastLine     int // of the latest reading
	counts       [reasons]tally
	// fault is about a line that is a trailer if no reading follows it.
	fault error
	// inOtherTable is set under the header of a table with other columns. If that line only looked like a header,
	// otherFields is its width, and a wider row shows that it was a remark.
	inOtherTable bool
	otherFields  int
	// emptyRows counts the rows of empty cells that take their turn in time, if a reading follows them.
	emptyRows   int
	lastCounter float64 // the latest value of the pace's counter
	// firstLead is the first field of the first reading, if that is text.
	firstLead string
	// lastOwner is that of the latest reading, and owners counts how often that has changed.
	lastOwner string
	owners    int
}

// NewReader reads the head of a table, to find its layout.
func NewReader(in io.Reader, options Options) (*Reader, error) {
	source := &records{lines: textfile.NewLines(in), live: options.Live}
	found, head, err := readLayout(source, options)
	if err != nil {
		return nil, err
	}
	found.setZones()
	found.rows, found.data = nil, nil // The split head is needed no more.
	r := &Reader{layout: found, in: source, preview: true, cells: make([]Cell, len(found.columns))}
	// The head nearly always settles what the whole file would, and so saves a pass.
	r.restart(head)
	for err == nil {
		_, err = r.Next()
	}
	r.Settle()
	r.hasParts = r.counts[parted].count > 0
	r.restart(head)
	r.preview = false
	return r, nil
}

// Rewind starts again, with in at the start of the same text. What has been settled stays so.
func (r *Reader) Rewind(in io.Reader) {
	r.in.lines = textfile.NewLines(in)
	r.restart(nil)
}

func (r *Reader) restart(head []record) {
	r.in.queue = head
	r.progress = progress{groups: groups{index: map[groupKey]int{}}, untimedLists: make([]tally, len(r.columns))}
	if r.clock != nil {
		r.clock.pass = pass{}
	}
}

// Columns lists the columns that may hold values.
func (r *Reader) Columns() []Column { return r.columns }

// Groups lists the groups of the rows so far.
func (r *Reader) Groups() []Group { return r.groups.all }

// IsLong reports whether rows name their signals.
func (r *Reader) IsLong() bool { return r.name > 0 }

// IsExport reports whether the table is one that soma export has written.
func (r *Reader) IsExport() bool { return r.event > 0 }

// HasParts reports whether the first rows have cells whose numbers are signals of their own.
func (r *Reader) HasParts() bool { return r.hasParts }

// NameLabel returns the label of the column that names the signals, or "".
func (r *Reader) NameLabel() string { return r.name.in(r.labels) }

// HasOwners reports whether rows are of several wearers or sensors.
func (r *Reader) HasOwners() bool { return r.byOwner }

// Text returns a cell of the latest row as it was written. The column is an index into Columns.
func (r *Reader) Text(column int) string { return get(r.fields, r.columns[column].Number-1) }

// Next returns the next reading, or io.EOF.
func (r *Reader) Next() (*Row, error) {
	if len(r.further) > 0 {
		r.row, r.further = r.further[0], r.further[1:]
		return &r.row, nil
	}
	r.row.Cells = r.cells
	err := errSkipped
	for errors.Is(err, errSkipped) {
		err = r.readRecord()
	}
	// A line that could not be read is no trailer if a reading follows it, or if none came before.
	if r.fault != nil && (err == nil || errors.Is(err, io.EOF) && r.readings == 0) {
		err = r.fault
	}
	if err != nil {
		r.further = nil
		return nil, err
	}
	r.readings++
	r.lastLine = r.rec.line
	return &r.row, nil
}

// readRecord fills in the row from the next record. It returns errSkipped if that is no reading.
func (r *Reader) readRecord() (err error) {
	if r.preview && len(r.in.queue) == 0 {
		return io.EOF
	}
	if r.rec, err = r.in.next(); err != nil {
		return err
	}
	if r.rec.line < r.firstLine {
		return errSkipped
	}
	if _, isComment := uncomment(r.rec.text); isComment {
		return r.skip(comments)
	}
	r.fields = r.sep.split(r.fields[:0], r.rec.text)
	aligned := r.ruler == nil || r.repeatsHeader(trimEmpty(r.fields)) || r.align()
	for _, s := range r.respellings {
		s.apply(r.fields)
	}
	used := trimEmpty(r.fields)
	if err := r.screen(used); err != nil {
		return err
	}
	return r.readRow(used, aligned)
}

// align puts the fields of a line between spaces in their columns. It reports false if it cannot.
func (r *Reader) align() (ok bool) {
	switch n := len(r.fields); {
	case n > r.maxFields && r.minFields < r.maxFields: // The last column is text, with spaces in it.
		r.fields = append(r.fields[:r.maxFields-1], strings.Join(r.fields[r.maxFields-1:], " "))
	case n < r.maxFields && r.fields[0] != "":
		r.fields, ok = r.ruler.spread(r.rec.text, r.fields)
		return ok || n >= r.minFields
	}
	return true
}

// readRow reads a line that looks like a reading. The used fields are those up to the last that is not empty.
func (r *Reader) readRow(used []string, aligned bool) error {
	group := r.findGroup()
	if r.isSetting(used, group) {
		if r.kinds[0] == numeric {
			return r.suspect(notANumber, used[0])
		}
		return r.skip(headers)
	}
	if err := r.readTime(group < 0); err != nil {
		return err
	}
	switch {
	case r.isLive() && !r.byOwner && r.lastOwner != "" && r.ownerOfRow() != r.lastOwner:
		return faultAt(r.rec.line, "the row is of another wearer or sensor than the first")
	case r.name > 0 && r.name.in(r.fields) == "":
		return r.skip(unnamed)
	case len(used) > r.maxFields:
		return r.suspect("the row has %d fields and the table %d; a value that holds the separator needs quotes", len(used), r.maxFields)
	case !aligned:
		return r.suspect("the row has %d fields and the table %d, and its spaces do not show which are empty; write NaN in those", len(used), r.maxFields)
	}
	if onlyText := r.readCells(); onlyText && r.clock == nil && r.name == 0 {
		return r.suspect(notANumber, used[0])
	}
	if r.emptyRows > 0 {
		r.yieldToEmptyRow()
		group = r.findGroup()
	}
	if err := r.admit(group); err != nil || len(r.lists) == 0 {
		return err
	}
	return r.spreadLists()
}

const notANumber = "%.40q is not a number; if it means no value pass --missing %.40[1]q"

// ownerOfRow returns the row's wearer or sensor. An empty cell stands for that of the row before.
func (r *Reader) ownerOfRow() string { return cmp.Or(r.owner.in(r.fields), r.lastOwner) }

// named returns the group that the row names.
func (r *Reader) named() Group {
	g := Group{Label: r.name.in(r.fields), Unit: r.unit.in(r.fields)}
	if r.byOwner {
		g.Owner = r.ownerOfRow()
	}
	return g
}

// findGroup returns the index of the row's group, or -1 if it is new.
func (r *Reader) findGroup() int {
	if r.name+r.unit == 0 && !r.byOwner {
		return min(len(r.groups.all)-1, 0) // The rows of a wide table are all in its first group, which needs no lookup.
	}
	return r.groups.find(r.named())
}

func (r *Reader) readTime(startsSignal bool) (err error) {
	if r.clock == nil {
		return nil
	}
	r.row.stamp, err = r.clock.read(r.fields, r.rec.line, startsSignal)
	r.row.At = r.row.stamp
	switch {
	case errors.Is(err, errNoTime):
		return r.skip(untimed)
	case errors.Is(err, errUnreadable):
		return r.suspect(badTime, r.clock.textOf(r.fields), err)
	case err != nil && r.options.Period == 0:
		return faultAt(r.rec.line, badTime, r.clock.textOf(r.fields), err)
	}
	return nil
}

const badTime = "cannot read the time %.60q: %w"

// readCells fills in the row's cells. It reports whether there is text where numbers should be, and no value at all.
func (r *Reader) readCells() (onlyText bool) {
	var hasValue, hasText bool
	r.lists = r.lists[:0]
	for i := range r.columns {
		cell := r.marks[i].readCell(r.Text(i), r.rec.line, &r.absent)
		if cell.Kind == Text {
			cell = r.readList(i)
		}
		r.row.Cells[i] = cell
		hasValue = hasValue || cell.Kind == Number || cell.Kind == Beyond
		hasText = hasText || cell.Kind == Text && get(r.kinds, r.columns[i].Number-1) == numeric
	}
	return hasText && !hasValue
}

// admit makes a reading of the row, in a group that may be -1 for a new one.
func (r *Reader) admit(group int) error {
	if owner := r.ownerOfRow(); owner != r.lastOwner {
		r.lastOwner = strings.Clone(owner)
		r.owners++
	}
	if group < 0 {
		group = len(r.groups.all)
		if err := r.groups.add(r.named(), len(r.columns)); err != nil {
			return &Error{r.rec.line, err}
		}
	}
	if len(r.fields) < r.minFields {
		r.note(short)
	}
	if r.rec.joined {
		r.note(joined)
	}
	r.row.Line, r.row.Group = r.rec.line, group
	if r.clock != nil && r.options.Period == 0 {
		r.row.At = r.clock.follow(r.row.At, group, r.rec.line)
		return nil
	}
	return r.timeByTurn(&r.groups.rows[group])
}

// timeByTurn times a row by how many its group has had, and counts it among them.
func (r *Reader) timeByTurn(turn *int64) error {
	if n, ok := parseNumber(r.pace.counter.in(r.fields)); ok && r.options.Period == 0 {
		if step := math.Mod(math.Mod(n.value-r.lastCounter, r.pace.wrap)+r.pace.wrap, r.pace.wrap); step > 1 && *turn > 0 {
			*turn += int64(step) - 1
			r.note(lost)
		}
		r.lastCounter = n.value
	}
	nanos := float64(*turn) * float64(r.options.Period)
	if r.options.Period == 0 && r.pace.rate > 0 {
		nanos = math.Round(float64(*turn) * 1e9 / r.pace.rate)
	}
	if nanos > float64(units.MaxDuration) {
		return faultAt(r.rec.line, "the row would be more than 50 years after the first; see --period")
	}
	r.row.At = time.Duration(nanos)
	*turn++
	return nil
}

// yieldToEmptyRow puts the reading back, and makes the row one of missing values, for an empty row that came before.
func (r *Reader) yieldToEmptyRow() {
	r.in.queue = slices.Concat([]record{r.rec}, r.in.queue)
	r.counts[turns].add(r.rec.line-r.emptyRows, "")
	r.counts[empty].count--
	r.emptyRows--
	r.rec = record{line: r.rec.line}
	r.lists = nil
	clear(r.row.Cells)
	clear(r.fields)
}
