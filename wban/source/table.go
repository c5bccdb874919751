package source

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/url"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/soma-ndn/soma/wban/source/table"
)

// CheckDateOrder refuses what Options.DateOrder cannot be.
func CheckDateOrder(order string) error { return table.CheckDateOrder(order) }

// CheckDecimal refuses what Options.Decimal cannot be.
func CheckDecimal(name string) error { return table.CheckDecimal(name) }

// tableSource is what a table in a file and one in a pipe share. A track is one column
// of one group of rows, and may be a signal.
type tableSource struct {
	io.Closer
	place   string
	reader  *table.Reader
	signals []Signal
	index   []int // by track: its signal, or -1

	warnings, skipped []string

	row    *table.Row
	column int // the next of row
}

// newTable reads a table's first lines. It is a live one if there is somewhere to count its skipped rows.
func newTable(place string, r io.ReadCloser, options Options, live *skips) (*tableSource, error) {
	if options.DateOrder != "" {
		if err := CheckDateOrder(options.DateOrder); err != nil {
			return nil, err
		}
	}
	if options.Decimal != "" {
		if err := CheckDecimal(options.Decimal); err != nil {
			return nil, err
		}
	}
	reader, err := table.NewReader(r, table.Options{
		Missing: options.Missing, Period: options.Period, TimeUnit: options.TimeUnit, DateOrder: options.DateOrder,
		Decimal: options.Decimal, FileName: filepath.Base(place), Live: live != nil,
		Skipped: func(what string, line int) { live.add(what, 1, "line", line) },
	})
	if err != nil {
		return nil, locate(place, err)
	}
	return &tableSource{Closer: r, place: place, reader: reader}, nil
}

func locate(place string, err error) error {
	if _, hasLine := errors.AsType[*table.Error](err); hasLine {
		return fmt.Errorf("%s, %w", place, err)
	}
	return fmt.Errorf("%s: %w", place, err)
}

func (s *tableSource) Signals() []Signal { return s.signals }

// tracks returns a signal for each, with names that differ.
func (s *tableSource) tracks() (all []Signal) {
	groups, columns := s.reader.Groups(), s.reader.Columns()
	taken, ends := map[string]bool{}, map[string]int{}
	for _, g := range groups {
		ends[g.Owner+streamName(g.Label)]++
	}
	for _, g := range groups {
		for _, c := range columns {
			signal := Signal{Name: cmp.Or(nameOf(c.Quantity), fmt.Sprint("column_", c.Number)), Label: c.Label, Unit: cmp.Or(g.Unit, c.Unit)}
			// Two wearers' streams may end alike, and then each keeps its whole name.
			name := streamName(g.Label)
			if name == "" || ends[g.Owner+name] > 1 {
				name = cmp.Or(nameOf(g.Quantity), fmt.Sprint("signal_", len(all)+1))
			}
			if s.reader.IsLong() && len(columns) == 1 {
				signal.Name, signal.Label = name, g.Label
			} else if s.reader.IsLong() {
				signal.Name, signal.Label = name+"_"+signal.Name, g.Label+" "+c.Label
			}
			if g.Owner != "" {
				signal.Name, signal.Label = nameOf(g.Owner+" "+signal.Name), g.Owner+" "+signal.Label
			}
			if taken[signal.Name] && s.reader.IsLong() && len(columns) == 1 {
				s.warnings = append(s.warnings, fmt.Sprintf("the rows of %.60q differ from those of %s in spelling or unit, and are a signal of their own", g.Label, signal.Name))
			}
			for base, n := signal.Name, 2; taken[signal.Name]; n++ {
				signal.Name = fmt.Sprint(base, "_", n)
			}
			taken[signal.Name], all = true, append(all, signal)
		}
	}
	return all
}

// streamName is the name of the signal that a stream such as /alice/chest/hr carries, or "".
func streamName(label string) string {
	if !strings.HasPrefix(label, "/") {
		return ""
	}
	last, _ := url.PathUnescape(path.Base(label))
	return nameOf(last)
}

// pick chooses among the usable tracks.
func (s *tableSource) pick(all []Signal, usable func(track int) bool, wanted []string) error {
	var candidates []Signal
	var tracks []int
	for track, signal := range all {
		if usable(track) {
			candidates, tracks = append(candidates, signal), append(tracks, track)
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
	for i, track := range tracks {
		s.index[track] = index[i]
	}
	return nil
}

// isMeasured reports whether more than its values shows a signal to be a measurement.
func isMeasured(signal Signal, options Options) bool {
	isPicked := slices.ContainsFunc(options.Signals, func(pick string) bool {
		label, _, _ := strings.Cut(pick, "=")
		return strings.TrimSpace(label) == signal.Label || nameOf(label) == signal.Name
	})
	return signal.Unit != "" || isPicked || slices.Contains(options.Numeric, signal.Name)
}

// isWanted reports whether some signal comes from a column.
func (s *tableSource) isWanted(column int) bool {
	for track := column; track < len(s.index); track += len(s.reader.Columns()) {
		if s.index[track] >= 0 {
			return true
		}
	}
	return false
}

func (s *tableSource) notANumber(row *table.Row, column int) error {
	return &table.Error{Line: row.Line, Err: fmt.Errorf(
		"%.40q in %s is not a number; if it means no value pass --missing %.40[1]q, or pick other columns with --signal",
		s.reader.Text(column), s.reader.Columns()[column])}
}

// nextCell yields the chosen cells of the rows that nextRow gives.
func (s *tableSource) nextCell(nextRow func() (*table.Row, error)) (Sample, error) {
	for {
		if s.row == nil || s.column == len(s.row.Cells) {
			row, err := nextRow()
			if errors.Is(err, io.EOF) {
				return Sample{}, io.EOF
			}
			if err != nil {
				return Sample{}, locate(s.place, err)
			}
			s.row, s.column = row, 0
		}
		column, track := s.column, s.row.Group*len(s.row.Cells)+s.column
		switch s.column++; {
		case track >= len(s.index):
			return Sample{}, locate(s.place, &table.Error{Line: s.row.Line, Err: errors.New("the row has a signal or unit that the table did not have when it was opened")})
		case s.index[track] < 0:
		case s.row.Cells[column].Kind == table.Text:
			return Sample{}, locate(s.place, s.notANumber(s.row, column))
		default:
			cell := s.row.Cells[column]
			return Sample{Signal: s.index[track], At: s.row.At, Value: cell.Value, Limit: cell.Limit, Missing: cell.Kind == table.Missing}, nil
		}
	}
}

// describe adds what was found here to what the reader found.
func (s *tableSource) describe(d table.Description, start string) (_ Description, notes []string) {
	skipped := slices.Concat(d.Skipped, s.skipped)
	notes = slices.Concat(s.warnings, d.Warnings)
	for _, text := range skipped {
		notes = append(notes, "skipped "+text)
	}
	return Description{
		Format: d.Format, Encoding: d.Encoding, Separator: d.Separator, HeaderLine: d.HeaderLine,
		TimeColumn: d.TimeColumn, Time: d.Time, Start: start, Skipped: skipped,
	}, notes
}
