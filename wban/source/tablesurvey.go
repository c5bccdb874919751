package source

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/wban/source/table"
)

const (
	// periodSample is how many of a signal's first steps its period is the median of.
	periodSample = 255
	// jitter is how far a time may step back and still be of the same clock.
	jitter = time.Second
	// Rows closer than this are a waveform's, whose order in the file is surer than their times.
	closeRows = 200 * time.Millisecond
)

// survey is what a first pass learns.
type survey struct {
	tracks  []track
	courses []course // by group
	all     course
}

// track is what it learns of one column of one group.
type track struct {
	Summary
	texts    int
	text     error // about the first cell that is no number
	example  string
	words    int    // cells such as Low
	word     string // the first of them
	previous time.Duration
	steps    []time.Duration
}

// isCategories reports whether cells such as Low and <40 name categories, and are no values. They do in a
// column with no numbers, if it has other text, or has only such words and nothing shows that it is measured.
func (t *track) isCategories(measured bool) bool {
	if t.Count == 0 || t.Count > t.Below+t.Above {
		return false
	}
	return t.texts > 0 || t.words == t.Count && !measured
}

func (t *track) addValue(at time.Duration, v float64) {
	if len(t.steps) < periodSample && t.Count > 0 && at != t.previous {
		t.steps = append(t.steps, (at - t.previous).Abs())
	}
	t.previous = at
	t.add(Sample{Value: v})
}

// period is the median step.
func (t *track) period(otherwise time.Duration) time.Duration {
	if slices.Sort(t.steps); len(t.steps) == 0 {
		return otherwise
	}
	return t.steps[len(t.steps)/2]
}

// suspectCodes points out values that devices write for "no reading", and that would raise alarms.
func (t *track) suspectCodes(name string) []string {
	first, _, _ := strings.Cut(strings.Replace(name, "heart_rate", "hr", 1), "_")
	most := map[string]float64{"hr": 400, "pulse": 400, "spo2": 100}[first]
	if most == 0 || t.Min == nil || *t.Min == *t.Max || *t.Min > 0 && *t.Max <= most {
		return nil
	}
	code := *t.Max
	if *t.Min <= 0 {
		code = *t.Min
	}
	return []string{fmt.Sprintf("%s has the value %v; if that means no reading, pass --missing=%[2]v", name, code)}
}

// course is how time moves over some rows.
type course struct {
	rows, up, down                   int
	first, previous, lowest, highest time.Duration
	// fall is the furthest that a row is before an earlier one, and rise the furthest after.
	fall, rise lapse
	// gap is the longest step from one row to the next.
	gap lapse
}

type lapse struct {
	size, at time.Duration
	line     int
}

func (c *course) add(at time.Duration, line int) {
	switch c.rows++; {
	case c.rows == 1:
		c.first, c.lowest, c.highest = at, at, at
	case at > c.previous:
		c.up++
	case at < c.previous:
		c.down++
	}
	if step := (at - c.previous).Abs(); c.rows > 1 && step > c.gap.size {
		c.gap = lapse{step, at, line}
	}
	if c.highest-at > c.fall.size {
		c.fall = lapse{c.highest - at, at, line}
	}
	if at-c.lowest > c.rise.size {
		c.rise = lapse{at - c.lowest, at, line}
	}
	c.previous, c.lowest, c.highest = at, min(c.lowest, at), max(c.highest, at)
}

func (s *tableFile) survey() (*survey, error) {
	found := new(survey)
	for {
		row, err := s.reader.Next()
		switch {
		case errors.Is(err, io.EOF) && found.all.rows == 0:
			return nil, errors.New("no row has a time and values")
		case errors.Is(err, io.EOF):
			return found, nil
		case err != nil:
			return nil, err
		case row.Group == len(found.courses):
			found.courses, found.tracks = append(found.courses, course{}), append(found.tracks, make([]track, len(row.Cells))...)
		}
		found.all.add(row.At, row.Line)
		found.courses[row.Group].add(row.At, row.Line)
		tracks := found.tracks[row.Group*len(row.Cells):]
		for i, cell := range row.Cells {
			switch t := &tracks[i]; cell.Kind {
			case table.Number:
				t.addValue(row.At, cell.Value)
			case table.Beyond:
				t.addValue(row.At, cell.Value)
				if cell.Limit == nil {
					t.words++
					t.word = cmp.Or(t.word, strings.Clone(s.reader.Text(i)))
				}
			case table.Missing:
				t.Missing++
			case table.Text:
				if t.texts++; t.texts == 1 {
					t.text, t.example = s.notANumber(row, i), fmt.Sprintf("%.40s", s.reader.Text(i))
				}
			}
		}
	}
}

// order is how the rows of a file become samples in order of time.
type order struct {
	origin time.Duration // the earliest time
	// unknown is set if the times could not be settled, so that samples have none.
	unknown  bool
	reversed bool
	// held is set if a row that steps back takes the time of the one before.
	held bool
	// scrambled is set if not even one signal's rows are in order. sorted is set if any are out of it.
	scrambled, sorted bool
}

func (o order) startOf(c *course) time.Duration {
	if o.held {
		return c.first
	}
	return c.lowest
}

// longestPeriod is that of the slowest signal.
func (s *tableFile) longestPeriod() (period time.Duration) {
	for _, signal := range s.signals {
		period = max(period, signal.Period)
	}
	return period
}

// isClockChange judges the worst of some steps back. Winter comes once, but a 12-hour clock turns twice a day.
func (s *tableFile) isClockChange(worst lapse, steps int) bool {
	return (steps == 1 || worst.size > time.Hour) && s.reader.MayBeClockChange(worst.at, worst.size, s.longestPeriod())
}

// suspectTimes points out times that are possible, but more likely misread or of a clock that was not set.
func (s *tableFile) suspectTimes(found *survey) (warnings []string) {
	period := s.longestPeriod()
	if s.reader.GuessedUnit() && period > 10*time.Minute && period%time.Minute != 0 {
		warnings = append(warnings, fmt.Sprintf("the time was taken for Unix time by its size, so rows are about %v apart; pass --time-unit if that is wrong", period.Round(time.Second)))
	}
	gap := slices.MaxFunc(found.courses, func(a, b course) int { return cmp.Compare(a.gap.size, b.gap.size) }).gap
	if gap.size > time.Hour && gap.size/1000 > period {
		warnings = append(warnings, fmt.Sprintf("the time jumps by %v at line %d, and a replay waits that long", gap.size.Round(time.Second), gap.line))
	}
	return warnings
}

// findOrder returns a doubt if time steps back in a way that sorting could make worse.
func (s *tableFile) findOrder(found *survey) (o order, doubt error) {
	up, down, repeats := 0, 0, 0
	for _, c := range found.courses {
		up, down, repeats = up+c.up, down+c.down, repeats+c.rows-1-c.up-c.down
	}
	if repeats*4 > found.all.rows {
		s.warnings = append(s.warnings, fmt.Sprintf("%d of %d rows have the time of the one before; if rows are evenly spaced, pass --period", repeats, found.all.rows))
	}
	o.reversed = down > up
	var worst lapse
	for _, c := range found.courses {
		if o.reversed {
			c.fall = c.rise
		}
		if c.fall.size > worst.size {
			worst = c.fall
		}
	}
	isWaveform := slices.ContainsFunc(s.signals, func(signal Signal) bool { return signal.Period > 0 && signal.Period <= closeRows })
	switch {
	case worst.size == 0:
	case worst.size <= jitter && isWaveform && !o.reversed && down*2 <= up:
		o.held = true
		s.warnings = append(s.warnings, fmt.Sprintf("time steps back by up to %v, as at line %d; such rows take the time of the one before", worst.size, worst.line))
	case worst.size > jitter && (!s.reader.IsDated() || s.isClockChange(worst, min(up, down))):
		return o, &table.Error{Line: worst.line, Err: fmt.Errorf(
			"the time is out of order by %v, as if the clock was set or started again; sort or split the rows, or space them evenly with --period", worst.size)}
	default:
		o.scrambled = true
		s.warnings = append(s.warnings, fmt.Sprintf("rows are out of order by up to %v, as at line %d, and were sorted by time", worst.size, worst.line))
	}
	if !o.scrambled {
		s.warnings = append(s.warnings, s.suspectTimes(found)...)
	}
	o.origin = found.all.highest
	for i := range found.courses {
		o.origin = min(o.origin, o.startOf(&found.courses[i]))
	}
	o.sorted = found.all.down > 0 && (!o.held || len(found.courses) > 1)
	return o, nil
}
