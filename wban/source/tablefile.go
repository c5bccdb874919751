package source

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	"github.com/soma-ndn/soma/wban/source/reorder"
	"github.com/soma-ndn/soma/wban/source/table"
)

// tableFile is a table that is surveyed to its end before it yields a sample.
type tableFile struct {
	*tableSource
	file        io.ReadSeeker
	description Description
	notes       []string
	// summaries is set if the survey saw each signal's values in their order.
	summaries []Summary

	order
	rewound bool
	latest  []time.Duration // by group
	rows    int             // that the survey saw, and are yet to come
	sorter  *reorder.Sorter
}

func openFile(path string, file io.ReadSeekCloser, options Options) (Source, error) {
	t, err := newTable(path, file, options, nil)
	if err != nil {
		return nil, err
	}
	s := &tableFile{tableSource: t, file: file}
	found, err := s.surveyUntilSettled()
	if err != nil {
		return nil, locate(path, err)
	}
	if err := s.chooseTracks(found, options); err != nil {
		return nil, err
	}
	doubts := s.reader.Doubts(s.isWanted)
	if len(doubts) == 0 {
		var doubt error
		if s.order, doubt = s.findOrder(found); doubt != nil {
			doubts = append(doubts, doubt)
		}
	}
	if len(doubts) > 0 && !options.Check {
		return nil, locate(path, doubts[0])
	}
	for i, doubt := range doubts {
		s.warnings, s.order = slices.Insert(s.warnings, i, doubt.Error()), order{unknown: true}
	}
	s.rows = found.all.rows
	s.summarize(found)
	if s.description, s.notes = s.describe(s.reader.Describe(), s.reader.Start(s.origin)); s.reversed {
		s.description.Time += ", newest first"
	}
	if !options.Check {
		err = s.prepare() // sorting takes time, which must not come out of the replay's
	}
	return s, err
}

func (s *tableFile) rewind() error {
	_, err := s.file.Seek(0, io.SeekStart)
	s.reader.Rewind(s.file)
	return err
}

// surveyUntilSettled reads the file a second time if its later rows overturn what the first suggested.
func (s *tableFile) surveyUntilSettled() (*survey, error) {
	found, err := s.survey()
	if err != nil || !s.reader.Settle() {
		return found, err
	}
	if err := s.rewind(); err != nil {
		return nil, err
	}
	return s.survey()
}

// chooseTracks takes those that hold numbers. Text among a signal's numbers is a fault.
func (s *tableFile) chooseTracks(found *survey, options Options) error {
	all, columns := s.tracks(), s.reader.Columns()
	usable := make([]bool, len(all))
	var firstText error
	for i := range all {
		t, what := &found.tracks[i], columns[i%len(columns)].String()
		if all[i].Period = t.period(options.Period); s.reader.IsLong() {
			what = fmt.Sprintf("the rows of %.60q", all[i].Label)
		}
		if t.isCategories(isMeasured(all[i], options)) {
			t.texts += t.Count
			t.Summary = Summary{}
			t.example = cmp.Or(t.example, t.word)
		}
		switch {
		case t.Count == 0 && t.texts > 0:
			s.skipped = append(s.skipped, fmt.Sprintf("%s: no numbers, but text such as %.40q", what, t.example))
		case t.texts > t.Count && len(options.Signals) == 0:
			s.skipped = append(s.skipped, fmt.Sprintf("%s: mostly text such as %.40q; if that means no value, pass it to --missing", what, t.example))
			if firstText == nil {
				firstText = t.text
			}
		default:
			usable[i] = t.Count > 0 || all[i].Label != "" && (len(columns) == 1 || !s.reader.IsLong())
		}
	}
	if firstText != nil && !slices.Contains(usable, true) {
		return locate(s.place, firstText)
	}
	if err := s.pick(all, func(i int) bool { return usable[i] }, options.Signals); err != nil {
		return err
	}
	labelled := slices.ContainsFunc(columns, func(c table.Column) bool { return c.Label != "" })
	for i, t := range found.tracks {
		switch {
		case usable[i] && all[i].Label == "" && labelled:
			s.warnings = append(s.warnings, all[i].Name+" has numbers but no label; check that the labels before it sit over the right columns")
		case s.index[i] >= 0:
			s.warnings = append(s.warnings, t.suspectCodes(all[i].Name)...)
		}
		if s.index[i] >= 0 && t.text != nil {
			return locate(s.place, t.text)
		}
	}
	return nil
}

// summarize keeps what the survey found, so that checking a file takes one pass.
func (s *tableFile) summarize(found *survey) {
	if s.scrambled {
		return
	}
	s.summaries = make([]Summary, len(s.signals))
	for i, t := range found.tracks {
		if s.index[i] < 0 {
			continue
		}
		if t.Name, t.Unit = s.signals[s.index[i]].Name, s.signals[s.index[i]].Unit; s.reversed {
			t.First, t.Last = t.Last, t.First
		}
		if c := &found.courses[i/len(s.reader.Columns())]; !s.unknown {
			t.Span = new((c.highest - s.startOf(c)).Seconds())
		}
		s.summaries[s.index[i]] = t.Summary
	}
}

// prepare starts the second pass, and sorts its samples if they are not in order.
func (s *tableFile) prepare() error {
	s.rewound, s.latest = true, slices.Repeat([]time.Duration{math.MinInt64}, len(s.reader.Groups()))
	if err := s.rewind(); err != nil || !s.sorted {
		return err
	}
	s.sorter = reorder.New(reorder.RunLength)
	for {
		sample, err := s.nextCell(s.nextRow)
		if errors.Is(err, io.EOF) {
			return s.sorter.Sort()
		}
		if err != nil {
			return errors.Join(err, s.sorter.Close())
		}
		item := reorder.Item{At: sample.At, Rank: int64(s.row.Line), Value: sample.Value, Limit: math.NaN(), Signal: uint16(sample.Signal)}
		if sample.Limit != nil {
			item.Limit = *sample.Limit
		}
		if s.reversed {
			item.Rank = -item.Rank
		}
		if sample.Missing {
			item.Value = math.NaN()
		}
		if err := s.sorter.Add(item); err != nil {
			return errors.Join(locate(s.place, err), s.sorter.Close())
		}
	}
}

// nextRow ends where the survey did, since rows that were added later have not been checked.
func (s *tableFile) nextRow() (*table.Row, error) {
	if s.rows == 0 {
		return nil, io.EOF
	}
	row, err := s.reader.Next()
	if errors.Is(err, io.EOF) || err == nil && row.Group >= len(s.latest) {
		err = errors.New("the file changed while it was being read")
	}
	if s.rows--; err != nil {
		return nil, err
	}
	if row.At -= s.origin; s.unknown {
		row.At = 0
	} else if s.held {
		row.At = max(row.At, s.latest[row.Group])
		s.latest[row.Group] = row.At
	}
	return row, nil
}

func (s *tableFile) Next() (Sample, error) {
	if !s.rewound {
		if err := s.prepare(); err != nil {
			return Sample{}, err
		}
	}
	if s.sorter == nil {
		return s.nextCell(s.nextRow)
	}
	item, err := s.sorter.Next()
	if math.IsNaN(item.Value) {
		return Sample{Signal: int(item.Signal), At: item.At, Missing: true}, err
	}
	sample := Sample{Signal: int(item.Signal), At: item.At, Value: item.Value}
	if math.IsInf(item.Value, 0) && !math.IsNaN(item.Limit) {
		sample.Limit = &item.Limit
	}
	return sample, err
}

func (s *tableFile) Live() bool            { return false }
func (s *tableFile) Notes() []string       { return s.notes }
func (s *tableFile) Describe() Description { return s.description }

func (s *tableFile) Close() error {
	if s.sorter == nil {
		return s.Closer.Close()
	}
	return errors.Join(s.Closer.Close(), s.sorter.Close())
}
