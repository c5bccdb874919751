package table

import (
	"fmt"
	"time"
)

const (
	// The head, within which the data must begin, has at most this many lines and bytes.
	headLines, headBytes = 1000, 256 << 10
	// maxColumns bounds the fields of a row, and the signals of a table in long form.
	maxColumns = 4096
	// maxLabel is the longest name or unit that a row may give its signal, in bytes.
	maxLabel = 256
	// maxTimes is how many columns of each sort are tried as the time.
	maxTimes = 8
	// maxQuotedLines is how many lines a quoted field may run over.
	maxQuotedLines = 20
)

// Options settle what a table cannot say for itself. Those with no comment are as in source.Options.
type Options struct {
	Missing            []string
	Period, TimeUnit   time.Duration
	DateOrder, Decimal string // empty, or accepted by CheckDateOrder and CheckDecimal
	Ticks              float64
	HeaderLine         int
	SignalColumn       string
	// FileName tells apart files that Empatica lays out alike.
	FileName string
	// Zone, if not nil, is where dates that state no zone are read, so that a Row's At allows for a change of the clocks.
	Zone *time.Location
	// Live asks for the layout to be chosen from the lines at hand, rather than wait for more.
	// A row that cannot be read is then an Error, after which Next goes on.
	Live bool
	// Skipped, if set, is told of each line that a live table skips, except comments, empty rows and headers.
	Skipped func(what string, line int)
}

// Error is a fault at one line.
type Error struct {
	Line int
	Err  error
}

func (e *Error) Error() string { return fmt.Sprintf("line %d: %v", e.Line, e.Err) }
func (e *Error) Unwrap() error { return e.Err }

func faultAt(line int, format string, args ...any) error {
	return &Error{line, fmt.Errorf(format, args...)}
}

// Column is a column that may hold values.
type Column struct {
	Number int // from 1, among all columns
	// Label is the header's text, which is the Quantity and perhaps a Unit.
	Label, Quantity, Unit string
}

func (c Column) String() string {
	if c.Label == "" {
		return fmt.Sprint("column ", c.Number)
	}
	return fmt.Sprintf("column %d (%.60s)", c.Number, c.Label)
}

// Group is the rows that name one signal, in long form. A wide table is one group with no label.
// Where rows are of several wearers or sensors, each Owner has groups of its own.
type Group struct {
	Owner, Label, Quantity, Unit string
	// Part is 0, but for the second and later numbers of cells that have several, of which it counts from 1.
	Part int
}

// Kind is what a cell holds.
type Kind uint8

// The kinds.
const (
	Missing Kind = iota
	Number
	Text
	// Beyond is a value outside its meter's range, such as Low or >400.
	Beyond
	// Absent is no cell at all. It fills the rows that are made for the further numbers of other cells.
	Absent
)

// Cell is one value.
type Cell struct {
	Kind Kind
	// Value is infinite for Beyond, and Limit is then the end of the range, if the cell gives it.
	Value float64
	Limit *float64
	// Word is "true" or "false" for a boolean, which is a Number that is 1 or 0.
	Word string
}

// Row is a reading. It is valid until the next call of Reader.Next.
type Row struct {
	Line  int
	At    time.Duration // since the first row, and negative before it
	Group int           // an index into Reader.Groups
	Cells []Cell        // one for each Column

	stamp time.Duration // the At of the time column, which --period does not replace
}

// Description says how a table was understood.
type Description struct {
	Format, Encoding, Separator string
	HeaderLine                  int
	TimeColumn, Time            string
	Warnings, Skipped           []string
}
