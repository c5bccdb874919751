package source

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/soma-ndn/soma/wban/source/internal/table"
)

// periodSample is how many of a signal's first steps its period is the median of.
const periodSample = 255

// csvSource yields a table's cells, row by row.
type csvSource struct {
	io.Closer
	place   string
	reader  *table.Reader
	signals []Signal
	index   []int // by column: its signal, or -1
	notes   []string
	checked bool // it is a file that has been read through, so notes are complete
	row     table.Row
	column  int
}

func newCSV(place string, r io.ReadCloser, options Options) (*csvSource, error) {
	reader, err := table.NewReader(r, table.Options{Missing: options.Missing, Period: options.Period, TimeUnit: options.TimeUnit})
	if err != nil {
		return nil, locate(place, err)
	}
	return &csvSource{Closer: r, place: place, reader: reader}, nil
}

func locate(place string, err error) error {
	if _, hasLine := errors.AsType[*table.Error](err); hasLine {
		return fmt.Errorf("%s, %w", place, err)
	}
	return fmt.Errorf("%s: %w", place, err)
}

// columns returns a signal for each column, with names that differ.
func (s *csvSource) columns(period time.Duration) (all []Signal) {
	taken := map[string]bool{}
	for _, c := range s.reader.Columns() {
		base := nameOf(c.Quantity)
		if base == "" {
			base = fmt.Sprint("column_", c.Number)
		}
		name := base
		for n := 2; taken[name]; n++ {
			name = fmt.Sprint(base, "_", n)
		}
		taken[name] = true
		all = append(all, Signal{Name: name, Label: c.Label, Unit: c.Unit, Period: period})
	}
	return all
}

// pick chooses among the usable columns.
func (s *csvSource) pick(all []Signal, usable func(column int) bool, wanted []string) error {
	var candidates []Signal
	var columns []int
	for column, signal := range all {
		if usable(column) {
			candidates, columns = append(candidates, signal), append(columns, column)
		}
	}
	if len(candidates) == 0 {
		return locate(s.place, errors.New("no column beside the time holds numbers"))
	}
	signals, index, err := choose(candidates, wanted)
	if err != nil {
		return locate(s.place, err)
	}
	s.signals, s.index = signals, slices.Repeat([]int{-1}, len(all))
	for i, column := range columns {
		s.index[column] = index[i]
	}
	return nil
}

// openStream reads input that cannot be read twice, so its first row has to show
// which columns hold numbers.
func openStream(place string, r io.ReadCloser, options Options) (Source, error) {
	s, err := newCSV(place, r, options)
	if err != nil {
		return nil, err
	}
	if asLong(s) != nil {
		return nil, locate(place, errors.New("a table with a row for each sample must be a file, since its signals are known only at its end"))
	}
	if s.row, err = s.reader.Next(); err != nil {
		return nil, locate(place, err)
	}
	all := s.columns(options.Period)
	for column, cell := range s.row.Cells {
		if cell.Kind == table.Text {
			s.notes = append(s.notes, fmt.Sprintf("%s was skipped: its first value is not a number", all[column].Name))
		}
	}
	usable := func(column int) bool {
		kind := s.row.Cells[column].Kind
		return kind == table.Number || kind == table.Missing && all[column].Label != ""
	}
	return s, s.pick(all, usable, options.Signals)
}

// survey is what a first pass learns of one column.
type survey struct {
	numbers  int
	text     error // about the first cell that is no number
	previous time.Duration
	steps    []time.Duration
}

func (c *survey) note(at time.Duration) {
	if c.numbers > 0 && at > c.previous && len(c.steps) < periodSample {
		c.steps = append(c.steps, at-c.previous)
	}
	c.numbers, c.previous = c.numbers+1, at
}

// period is the median step, or 0.
func (c *survey) period() time.Duration {
	if slices.Sort(c.steps); len(c.steps) == 0 {
		return 0
	}
	return c.steps[len(c.steps)/2]
}

func openFile(path string, file io.ReadSeekCloser, options Options) (Source, error) {
	s, err := newCSV(path, file, options)
	if err != nil {
		return nil, err
	}
	if long := asLong(s); long != nil {
		s.reader.AllowSlack(blockOverlap)
		if err := long.survey(options); err != nil {
			return nil, err
		}
		err := s.rewind(file, options)
		s.reader.AllowSlack(blockOverlap)
		return long, err
	}
	all := s.columns(options.Period)
	surveys, err := s.survey()
	if err != nil {
		return nil, locate(path, err)
	}
	s.notes, s.checked = s.reader.Notes(), true
	for column, c := range surveys {
		all[column].Period = cmp.Or(c.period(), options.Period)
		if c.numbers == 0 && c.text != nil {
			s.notes = append(s.notes, fmt.Sprintf("%s was skipped: it holds no numbers", all[column].Name))
		}
		if c.numbers > 0 && all[column].Label == "" {
			s.notes = append(s.notes, fmt.Sprintf("%s has numbers but no label; check that the labels before it sit over the right columns", all[column].Name))
		}
	}
	usable := func(column int) bool {
		return surveys[column].numbers > 0 || surveys[column].text == nil && all[column].Label != ""
	}
	if err := s.pick(all, usable, options.Signals); err != nil {
		return nil, err
	}
	for column, c := range surveys {
		if s.index[column] >= 0 && c.text != nil {
			return nil, locate(path, c.text)
		}
	}
	return s, s.rewind(file, options)
}

func (s *csvSource) rewind(file io.ReadSeekCloser, options Options) error {
	if _, err := file.Seek(0, io.SeekStart); err != nil {
		return err
	}
	again, err := newCSV(s.place, file, options)
	if err != nil {
		return err
	}
	if len(again.reader.Columns()) != len(s.reader.Columns()) {
		return locate(s.place, errors.New("the file changed while it was being read"))
	}
	s.reader = again.reader
	return nil
}

func (s *csvSource) survey() ([]survey, error) {
	surveys := make([]survey, len(s.reader.Columns()))
	for {
		row, err := s.reader.Next()
		if errors.Is(err, io.EOF) {
			return surveys, nil
		}
		if err != nil {
			return nil, err
		}
		for column, cell := range row.Cells {
			switch c := &surveys[column]; {
			case cell.Kind == table.Number:
				c.note(row.At)
			case cell.Kind == table.Text && c.text == nil:
				c.text = s.notANumber(row, column)
			}
		}
	}
}

func (s *csvSource) notANumber(row table.Row, column int) error {
	c, text := s.reader.Columns()[column], row.Cells[column].Text
	return &table.Error{Line: row.Line, Err: fmt.Errorf(
		"%.40q in column %d (%s) is not a number; if it means no value pass --missing %.40q, or pick other columns with --signal",
		text, c.Number, c.Label, text)}
}

func (s *csvSource) Signals() []Signal { return s.signals }

func (s *csvSource) Live() bool { return !s.checked }

func (s *csvSource) Notes() []string {
	if s.checked {
		return s.notes
	}
	return append(s.reader.Notes(), s.notes...)
}

func (s *csvSource) Next() (Sample, error) {
	for ; ; s.column++ {
		if s.column == len(s.row.Cells) {
			row, err := s.reader.Next()
			if errors.Is(err, io.EOF) {
				return Sample{}, io.EOF
			}
			if err != nil {
				return Sample{}, locate(s.place, err)
			}
			s.row, s.column = row, 0
		}
		if err := s.reader.Doubt(); err != nil && !s.checked { // there is no waiting for later rows to settle it
			return Sample{}, locate(s.place, err)
		}
		column, cell := s.column, s.row.Cells[s.column]
		if s.index[column] < 0 {
			continue
		}
		if s.column++; cell.Kind == table.Text {
			return Sample{}, locate(s.place, s.notANumber(s.row, column))
		}
		return Sample{Signal: s.index[column], At: s.row.At, Value: cell.Value, Missing: cell.Kind == table.Missing}, nil
	}
}
