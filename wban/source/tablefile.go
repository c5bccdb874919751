package source

import (
	"cmp"
	"errors"
	"io"
	"math"
	"slices"
	"time"

	"github.com/soma-ndn/soma/wban/source/reorder"
	"github.com/soma-ndn/soma/wban/source/table"
	"github.com/soma-ndn/soma/wban/source/wallclock"
)

// tableFile is a table that is surveyed to its end before it yields a sample.
type tableFile struct {
	*tableSource
	file        io.ReadSeeker
	description Description
	notes       []string
	start       wallclock.Start
	// dated is set if it is opened by OpenDated, and so will not be replayed. zoned is set if its dates are followed in a zone.
	dated, zoned bool
	// summaries is nil unless the survey saw each signal's values in order of time.
	summaries []Summary
	// textual says of each track whether its texts are values.
	textual []bool

	order
	rewound  bool            // the second pass has begun
	latest   []time.Duration // by group, the time of the latest row
	rowsLeft int             // of those that the survey saw
	row      *table.Row
	column   int             // the next cell of row
	sorter   *reorder.Sorter // nil unless the rows are out of order
}

// rowsError is a fault among the rows of what is surely a table of readings.
type rowsError struct{ error }

func (e rowsError) Unwrap() error { return e.error }

func openFile(path string, file io.ReadSeekCloser, options Options) (Source, error) {
	t, err := newTable(path, file, options, nil)
	if err != nil {
		return nil, err
	}
	s := &tableFile{tableSource: t, file: file, dated: options.dated, zoned: options.zone != nil}
	found, err := s.surveyUntilSettled()
	err = locate(path, err)
	if err == nil {
		err = s.chooseTracks(found, options)
	}
	if _, hasLine := errors.AsType[*table.Error](err); hasLine && s.reader.HasTime() {
		return nil, rowsError{err}
	}
	if err != nil {
		return nil, err
	}
	doubts := s.reader.Doubts(s.isWanted)
	if len(doubts) == 0 {
		doubts = s.findOrder(found)
	}
	for i, doubt := range doubts {
		if !options.Check {
			return nil, locate(path, doubt)
		}
		s.warnings = slices.Insert(s.warnings, i, doubt.Error())
		s.order = order{unknown: true}
	}
	s.rowsLeft = found.all.rows
	s.summarize(found)
	// The second pass starts the reader's counts again, so these are taken now.
	s.description, s.notes = s.describe(s.origin), s.tableSource.Notes()
	s.start = s.reader.Stated(s.origin)
	if s.reversed {
		s.description.Time += ", newest first"
	}
	if !options.Check {
		err = s.prepare() // Sorting takes time, so it is done before the replay starts.
	}
	return s, err
}

func (s *tableFile) rewind() error {
	_, err := s.file.Seek(0, io.SeekStart)
	s.reader.Rewind(s.file)
	return err
}

// prepare starts the second pass, and sorts its samples if they are not in order.
func (s *tableFile) prepare() error {
	s.rewound = true
	s.latest = slices.Repeat([]time.Duration{math.MinInt64}, len(s.reader.Groups()))
	if err := s.rewind(); err != nil || !s.sorted {
		return err
	}
	s.sorter = reorder.New(reorder.RunLength)
	for {
		sample, err := s.nextInFile()
		if errors.Is(err, io.EOF) {
			return s.sorter.Sort()
		}
		if err == nil {
			err = s.addToSorter(sample)
		}
		if err != nil {
			return errors.Join(err, s.sorter.Close())
		}
	}
}

// addToSorter adds a sample of the present row. Samples of one time keep the order of the file, or its reverse.
func (s *tableFile) addToSorter(sample Sample) error {
	item := reorder.Item{
		At: sample.At, Rank: int64(s.row.Line), Signal: uint16(sample.Signal),
		Value: sample.Value, Limit: *cmp.Or(sample.Limit, new(math.NaN())), Word: sample.Word,
	}
	if s.reversed {
		item.Rank = -item.Rank
	}
	if sample.Missing {
		item.Value = math.NaN()
	}
	return locate(s.place, s.sorter.Add(item))
}

// nextInFile returns the next cell that belongs to a signal, in the order of the file.
func (s *tableFile) nextInFile() (Sample, error) {
	for {
		if s.row == nil || s.column == len(s.row.Cells) {
			if err := s.nextRow(); err != nil {
				return Sample{}, locate(s.place, err)
			}
		}
		column := s.column
		s.column++
		track := s.row.Group*len(s.row.Cells) + column
		switch signal, cell := s.index[track], s.row.Cells[column]; {
		case signal < 0, cell.Kind == table.Absent:
		case s.textual[track] && (cell.Kind == table.Text || cell.Kind == table.Beyond && cell.Limit == nil):
			text, err := s.textIn(s.row, column)
			return Sample{Signal: signal, At: s.row.At, Value: text.Value, Word: text.Word}, locate(s.place, err)
		case cell.Kind == table.Text:
			return Sample{}, locate(s.place, s.notANumber(s.row, column))
		default:
			return Sample{Signal: signal, At: s.row.At, Value: cell.Value, Limit: cell.Limit, Word: cell.Word, Missing: cell.Kind == table.Missing}, nil
		}
	}
}

// nextRow moves to the next row. It ends where the survey did, since rows that were added later have not been checked.
func (s *tableFile) nextRow() error {
	if s.rowsLeft == 0 {
		return io.EOF
	}
	s.rowsLeft--
	row, err := s.reader.Next()
	if errors.Is(err, io.EOF) || err == nil && row.Group >= len(s.latest) {
		return errors.New("the file changed while it was being read")
	}
	if err != nil {
		return err
	}
	row.At -= s.origin
	if s.unknown {
		row.At = 0
	} else if s.clamped {
		row.At = max(row.At, s.latest[row.Group])
		s.latest[row.Group] = row.At
	}
	s.row, s.column = row, 0
	return nil
}

func (s *tableFile) Next() (Sample, error) {
	if !s.rewound {
		if err := s.prepare(); err != nil {
			return Sample{}, err
		}
	}
	if s.sorter == nil {
		return s.nextInFile()
	}
	item, err := s.sorter.Next()
	if math.IsNaN(item.Value) && item.Word == "" {
		return Sample{Signal: int(item.Signal), At: item.At, Missing: true}, err
	}
	sample := Sample{Signal: int(item.Signal), At: item.At, Value: item.Value, Word: item.Word}
	if math.IsInf(item.Value, 0) && !math.IsNaN(item.Limit) {
		sample.Limit = &item.Limit
	}
	return sample, err
}

func (s *tableFile) Live() bool            { return false }
func (s *tableFile) Notes() []string       { return s.notes }
func (s *tableFile) Describe() Description { return s.description }

func (s *tableFile) stated() wallclock.Start { return s.start }

func (s *tableFile) Close() error {
	if s.sorter == nil {
		return s.Closer.Close()
	}
	return errors.Join(s.Closer.Close(), s.sorter.Close())
}
