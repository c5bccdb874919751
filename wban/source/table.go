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
	"time"

	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/source/table"
)

var errNoRows = errors.New("no row has a time and values")

// tableSource is what a table in a file and a table in a pipe share. A track is one column of one group of rows.
// The tracks that hold numbers, and that the user wants, are the signals.
type tableSource struct {
	io.Closer
	place   string
	reader  *table.Reader
	signals []Signal
	index   []int // by track: its signal, or -1

	warnings, skipped []string
}

// newTable reads a table's first lines. The table is live if live is not nil, and its skipped rows are then counted
// there.
func newTable(place string, r io.ReadCloser, options Options, live *skips) (*tableSource, error) {
	reader, err := table.NewReader(r, table.Options{
		Missing: options.Missing, Period: options.Period, TimeUnit: options.TimeUnit, DateOrder: options.DateOrder,
		Ticks: options.Ticks, HeaderLine: options.HeaderLine, SignalColumn: options.SignalColumn,
		Decimal: options.Decimal, FileName: filepath.Base(place), Zone: options.zone, Live: live != nil,
		Skipped: func(what string, line int) { live.add(what, 1, "line", line) },
	})
	if err != nil {
		return nil, locate(place, err)
	}
	return &tableSource{Closer: r, place: place, reader: reader}, nil
}

// locate puts the name of a file or pipe before an error, and before its line if it has one. It returns nil and io.EOF
// as they are.
func locate(place string, err error) error {
	if err == nil || errors.Is(err, io.EOF) {
		return err
	}
	if _, hasLine := errors.AsType[*table.Error](err); hasLine {
		return fmt.Errorf("%s, %w", place, err)
	}
	return fmt.Errorf("%s: %w", place, err)
}

func (s *tableSource) Signals() []Signal { return s.signals }

// tracks returns a signal for each track, with names that differ.
func (s *tableSource) tracks() (all []Signal) {
	groups, columns := s.reader.Groups(), s.reader.Columns()
	endings := map[string]int{}
	for _, g := range groups {
		if g.Part == 0 {
			endings[g.Owner+streamName(g.Label)]++
		}
	}
	taken := map[string]bool{}
	for _, g := range groups {
		// Two wearers' streams may end alike, and then each keeps its whole name.
		name := streamName(g.Label)
		if name == "" || endings[g.Owner+name] > 1 {
			name = s.groupName(g)
		}
		for _, c := range columns {
			signal := s.signalOf(g, c, cmp.Or(name, fmt.Sprint("signal_", len(all)+1)))
			if taken[signal.Name] && s.reader.IsLong() && len(columns) == 1 {
				s.warn("the rows of %.60q differ from those of %s in spelling or unit, and are a signal of their own", g.Label, signal.Name)
			}
			signal.Name = uniqueName(signal.Name, taken)
			taken[signal.Name] = true
			all = append(all, signal)
		}
	}
	return all
}

// groupName puts the label of its column before a group that has only a number, so that a rule can name it.
func (s *tableSource) groupName(g table.Group) string {
	if number := strings.TrimSuffix(g.Quantity, ".0"); strings.Trim(number, "0123456789") == "" {
		return nameOf(cmp.Or(s.reader.NameLabel(), "signal") + " " + number)
	}
	return nameOf(g.Quantity)
}

// signalOf names a track by its owner, its group and its column, as far as the table has more than one of those.
func (s *tableSource) signalOf(g table.Group, c table.Column, groupName string) Signal {
	name, label := cmp.Or(nameOf(c.Quantity), fmt.Sprint("column_", c.Number)), c.Label
	if s.reader.IsLong() && len(s.reader.Columns()) == 1 {
		name, label = groupName, g.Label
	} else if s.reader.IsLong() {
		name, label = groupName+"_"+name, g.Label+" "+label
	}
	if g.Owner != "" {
		name, label = nameOf(g.Owner+" "+name), g.Owner+" "+label
	}
	if g.Part > 0 { // A quality has not the unit of the value before it.
		return Signal{Name: fmt.Sprint(name, "_", g.Part+1), Label: fmt.Sprint(label, " ", g.Part+1)}
	}
	return Signal{Name: name, Label: label, Unit: cmp.Or(g.Unit, c.Unit)}
}

func (s *tableSource) warn(format string, args ...any) {
	s.warnings = append(s.warnings, fmt.Sprintf(format, args...))
}

// streamName is the name of the signal that a stream such as /alice/chest/hr carries, or "".
func streamName(label string) string {
	if !strings.HasPrefix(label, "/") {
		return ""
	}
	last, _ := url.PathUnescape(path.Base(label))
	return nameOf(last)
}

// pick makes signals of those usable tracks that the user wants.
func (s *tableSource) pick(all []Signal, usable func(track int) bool, wanted []string) error {
	var candidates []Signal
	var tracks []int
	for track, signal := range all {
		if usable(track) {
			candidates = append(candidates, signal)
			tracks = append(tracks, track)
		}
	}
	if len(candidates) == 0 {
		return locate(s.place, errors.New("no column beside the time holds numbers"))
	}
	signals, index, err := choose(candidates, wanted)
	if err != nil {
		return locate(s.place, err)
	}
	s.signals = signals
	s.index = slices.Repeat([]int{-1}, len(all))
	for i, track := range tracks {
		s.index[track] = index[i]
	}
	return nil
}

// isMeasured reports whether a signal is known to be a measurement, whatever its cells hold. It is if it has a unit,
// or the user has picked it or set a rule on it.
func isMeasured(signal Signal, options Options) bool {
	return signal.Unit != "" || isPicked(signal, options) || slices.Contains(options.Watched, signal.Name) || slices.Contains(options.Numeric, signal.Name)
}

func isPicked(signal Signal, options Options) bool {
	return slices.ContainsFunc(options.Signals, func(pick string) bool {
		label, _, _ := strings.Cut(pick, "=")
		return strings.TrimSpace(label) == signal.Label || nameOf(label) == signal.Name
	})
}

// mayHaveTexts reports whether a column of text is a signal. Such a column more often has names or remarks,
// so it is one only if the user has picked it, or has a rule that matches its texts.
func mayHaveTexts(signal Signal, options Options) bool {
	isNamed := isPicked(signal, options) || slices.Contains(options.Watched, signal.Name)
	return isNamed && signal.Unit == "" && !slices.Contains(options.Numeric, signal.Name)
}

// textIn returns the latest row's cell in a column as a text. It fails if no reading can hold that.
func (s *tableSource) textIn(row *table.Row, column int) (reading.Sample, error) {
	text, fits := reading.OfWord(strings.Clone(s.reader.Text(column)))
	if !fits {
		return text, &table.Error{Line: row.Line, Err: fmt.Errorf("%.40q in %s is longer than %d bytes, or cannot be printed, so it cannot be a reading",
			s.reader.Text(column), s.reader.Columns()[column], reading.MaxText)}
	}
	return text, nil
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

// describe adds the tracks that were skipped to what the reader found.
func (s *tableSource) describe(start time.Duration) Description {
	d := s.reader.Describe()
	return Description{
		Format: d.Format, Encoding: d.Encoding, Separator: d.Separator, HeaderLine: d.HeaderLine,
		TimeColumn: d.TimeColumn, Time: d.Time, Start: s.reader.Start(start), Skipped: slices.Concat(d.Skipped, s.skipped),
	}
}

// Notes covers the rows that the reader has read so far.
func (s *tableSource) Notes() []string {
	notes := slices.Concat(s.warnings, s.reader.Describe().Warnings)
	for _, text := range s.describe(0).Skipped {
		notes = append(notes, "skipped "+text)
	}
	return notes
}
