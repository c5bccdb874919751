package source

import (
	"errors"
	"fmt"
	"io"
	"net/url"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/wban/source/internal/table"
)

// blockOverlap is how far time may step back. Each block of a waveform is stamped by
// itself, so one that was stamped late overlaps the next.
const blockOverlap = time.Second

// longSource reads a table that has a row for each sample, as soma export writes.
type longSource struct {
	*csvSource
	stream, value, unit, event int // columns; the last two may be -1
	byLabel                    map[string]int
}

// asLong returns nil unless the table has a column that names the signal, and one of values.
func asLong(s *csvSource) *longSource {
	find := func(names ...string) int {
		return slices.IndexFunc(s.reader.Columns(), func(c table.Column) bool { return slices.Contains(names, nameOf(c.Quantity)) })
	}
	l := &longSource{csvSource: s, stream: find("stream", "signal"), value: find("value"), unit: find("unit"), event: find("event")}
	if l.stream < 0 || l.value < 0 {
		return nil
	}
	return l
}

func textAt(row table.Row, column int) string {
	if column < 0 {
		return ""
	}
	return row.Cells[column].Text
}

// nextRow passes over gaps and alarms.
func (l *longSource) nextRow() (table.Row, error) {
	for {
		row, err := l.reader.Next()
		switch {
		case errors.Is(err, io.EOF):
			return row, io.EOF
		case err != nil:
			return row, locate(l.place, err)
		case textAt(row, l.event) != "":
		case textAt(row, l.stream) == "":
			return row, locate(l.place, &table.Error{Line: row.Line, Err: errors.New("the row names no signal")})
		case row.Cells[l.value].Kind == table.Text:
			return row, locate(l.place, l.notANumber(row, l.value))
		default:
			return row, nil
		}
	}
}

// survey reads the table through, to find its signals.
func (l *longSource) survey(options Options) error {
	var all []Signal
	var surveys []survey
	for l.byLabel = map[string]int{}; ; {
		row, err := l.nextRow()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return err
		}
		label := textAt(row, l.stream)
		i, known := l.byLabel[label]
		if !known {
			if i, l.byLabel[label] = len(all), len(all); i == 16*MaxSignals {
				return locate(l.place, fmt.Errorf("there are more than %d signals", i))
			}
			all, surveys = append(all, Signal{Label: label, Unit: textAt(row, l.unit)}), append(surveys, survey{})
		}
		surveys[i].note(row.At)
	}
	shortName := func(label string) string {
		last, _ := url.PathUnescape(path.Base(label))
		return nameOf(last)
	}
	for i := range all {
		s := &all[i]
		// Two wearers' streams may end alike, and then each keeps its whole name.
		if s.Name, s.Period = shortName(s.Label), surveys[i].period(); s.Name == "" || !strings.HasPrefix(s.Label, "/") ||
			slices.ContainsFunc(all, func(other Signal) bool { return other.Label != s.Label && shortName(other.Label) == s.Name }) {
			s.Name = nameOf(s.Label)
		}
		if s.Name == "" || slices.ContainsFunc(all[:i], func(other Signal) bool { return other.Name == s.Name }) {
			s.Name = fmt.Sprint("signal_", i+1)
		}
	}
	l.notes, l.checked = l.reader.Notes(), true
	return l.pick(all, func(int) bool { return true }, options.Signals)
}

func (l *longSource) Next() (Sample, error) {
	for {
		row, err := l.nextRow()
		if err != nil {
			return Sample{}, err
		}
		if i, known := l.byLabel[textAt(row, l.stream)]; known && l.index[i] >= 0 {
			cell := row.Cells[l.value]
			return Sample{Signal: l.index[i], At: row.At, Value: cell.Value, Missing: cell.Kind == table.Missing}, nil
		}
	}
}
