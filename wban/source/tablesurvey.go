package source

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/source/table"
)

// periodSample is how many of a signal's first steps its period is the median of.
const periodSample = 255

// survey is what the first pass over a file learns.
type survey struct {
	tracks  []track
	courses []course // by group
	all     course
}

// track is what the survey learns of one column of one group.
type track struct {
	Summary
	texts       int             // cells that are no values
	text        error           // about the first of them
	example     string          // the first of them
	hasLongText bool            // one of them is too long for a reading
	words       int             // cells such as Low
	word        string          // the first of them
	timed       bool            // there has been a value
	previous    time.Duration   // the time of the latest value
	steps       []time.Duration // between the first values
}

// isCategories reports whether cells such as Low and <40 name categories, and are no values. They do in a
// column with no numbers, if it has other text, or has only such words and nothing shows that it is measured.
func (t *track) isCategories(measured bool) bool {
	return t.Count > 0 && t.Count == t.Below+t.Above && (t.texts > 0 || t.words == t.Count && !measured)
}

func (t *track) addValue(at time.Duration, cell table.Cell) {
	t.addTime(at)
	t.add(Sample{Value: cell.Value, Word: cell.Word})
}

func (t *track) addTime(at time.Duration) {
	if len(t.steps) < periodSample && t.timed && at != t.previous {
		t.steps = append(t.steps, (at - t.previous).Abs())
	}
	t.previous = at
	t.timed = true
}

// period returns the median step between values, or otherwise if there is none.
func (t *track) period(otherwise time.Duration) time.Duration {
	slices.Sort(t.steps)
	if len(t.steps) == 0 {
		return otherwise
	}
	return t.steps[len(t.steps)/2]
}

// warnOfCodes points out values that devices write for "no reading", and that would raise alarms.
func (s *tableFile) warnOfCodes(name string, values Summary) {
	const warning = "%s has the value %v; if that means no reading, pass --missing=%[2]v"
	first, _, _ := strings.Cut(strings.Replace(name, "heart_rate", "hr", 1), "_")
	switch most := map[string]float64{"hr": 400, "pulse": 400, "spo2": 100}[first]; {
	case most == 0 || values.Min == nil || *values.Min == *values.Max:
	case *values.Min <= 0:
		s.warn(warning, name, *values.Min)
	case *values.Max > most:
		s.warn(warning, name, *values.Max)
	}
}

// survey reads the rest of the file.
func (s *tableFile) survey() (*survey, error) {
	found := new(survey)
	for {
		row, err := s.reader.Next()
		switch {
		case errors.Is(err, io.EOF) && found.all.rows == 0:
			return nil, errNoRows
		case errors.Is(err, io.EOF):
			return found, nil
		case err != nil:
			return nil, err
		case row.Group == len(found.courses):
			found.courses = append(found.courses, course{})
			found.tracks = append(found.tracks, make([]track, len(row.Cells))...)
		}
		found.all.add(row.At, row.Line)
		found.courses[row.Group].add(row.At, row.Line)
		tracks := found.tracks[row.Group*len(row.Cells):]
		for i, cell := range row.Cells {
			switch t := &tracks[i]; cell.Kind {
			case table.Number:
				t.addValue(row.At, cell)
			case table.Beyond:
				t.addValue(row.At, cell)
				if cell.Limit == nil {
					t.words++
					t.word = cmp.Or(t.word, strings.Clone(s.reader.Text(i)))
				}
			case table.Absent:
			case table.Missing:
				t.Missing++
			case table.Text:
				t.addTime(row.At)
				t.texts++
				t.hasLongText = t.hasLongText || len(s.reader.Text(i)) > reading.MaxText
				if t.texts == 1 {
					t.text, t.example = s.notANumber(row, i), fmt.Sprintf("%.40s", s.reader.Text(i))
				}
			}
		}
	}
}

// chooseTracks makes signals of the tracks that hold numbers. Text among a signal's numbers is a fault.
func (s *tableFile) chooseTracks(found *survey, options Options) error {
	all, columns := s.tracks(), s.reader.Columns()
	usable := make([]bool, len(all))
	s.textual = make([]bool, len(all))
	var firstText error
	for i := range all {
		t := &found.tracks[i]
		all[i].Period = t.period(options.Period)
		what := columns[i%len(columns)].String()
		if s.reader.IsLong() {
			what = fmt.Sprintf("the rows of %.60q", all[i].Label)
		}
		if t.isCategories(isMeasured(all[i], options)) {
			t.texts += t.Count
			t.Summary = Summary{}
			t.example = cmp.Or(t.example, t.word)
		}
		isWanted := mayHaveTexts(all[i], options) || options.allTexts && !t.hasLongText && !isMeasured(all[i], options)
		s.textual[i] = t.texts > 0 && (t.Count == 0 && isWanted || s.reader.IsExport())
		switch {
		case s.textual[i]:
			usable[i] = true
		case s.reader.Groups()[i/len(columns)].Part > 0:
			usable[i] = t.Count > 0
		case t.Count == 0 && t.texts > 0:
			s.skipped = append(s.skipped, fmt.Sprintf("%s: no numbers, but text such as %.40q", what, t.example))
		case t.texts > t.Count && len(options.Signals) == 0:
			s.skipped = append(s.skipped, fmt.Sprintf("%s: mostly text such as %.40q; if that means no value, pass it to --missing", what, t.example))
			firstText = cmp.Or(firstText, t.text)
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
			s.warn("%s has numbers but no label; check that the labels before it sit over the right columns", all[i].Name)
		case s.index[i] >= 0:
			s.warnOfCodes(all[i].Name, t.Summary)
		}
		if s.index[i] >= 0 && t.text != nil && !s.textual[i] {
			return locate(s.place, t.text)
		}
	}
	return nil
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

// summarize keeps what the survey found, so that checking a file takes one pass.
func (s *tableFile) summarize(found *survey) {
	if s.scrambled || slices.Contains(s.textual, true) {
		return
	}
	s.summaries = make([]Summary, len(s.signals))
	for i, t := range found.tracks {
		if s.index[i] < 0 {
			continue
		}
		t.Name, t.Unit = s.signals[s.index[i]].Name, s.signals[s.index[i]].Unit
		if s.reversed {
			t.First, t.Last = t.Last, t.First
			t.FirstText, t.LastText = t.LastText, t.FirstText
		}
		if c := &found.courses[i/len(s.reader.Columns())]; !s.unknown {
			t.Span = new((c.highest - s.startOf(c)).Seconds())
		}
		s.summaries[s.index[i]] = t.Summary
	}
}
