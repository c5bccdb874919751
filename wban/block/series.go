package block

import (
	"time"
)

// Series is consecutive samples that have one unit. Its times are in Unix microseconds.
type Series struct {
	Unit   string
	Times  []int64
	Values []float64
	// Words has each sample's Word, and may be nil if all are empty.
	Words []string
}

// EachSeries gives visit the samples of a block, which are valid until it returns. Captured is the time of the block's Origin, which
// places the undated readings. It is for charts, and is much faster than Rows, because it skips the other columns where it can.
func (c *Codec) EachSeries(b *Block, captured int64, visit func(*Series)) error {
	columns, err := c.columns(b, c.unpacked[:0])
	if err != nil {
		return err
	}
	c.unpacked = columns
	c.scratch.empty()
	if c.series.readColumns(&reader{rest: columns, scratch: &c.scratch}, b, captured) {
		visit(&c.series)
		return nil
	}
	rows, err := c.Rows(b)
	for i := range rows {
		visit(SeriesOf(&rows[i], captured-b.Born.Sub(rows[i].Born).Microseconds()))
	}
	return err
}

// SeriesOf returns the samples of one reading. Captured places it if it has no date.
func SeriesOf(r *Row, captured int64) *Series {
	taken := captured
	if r.date() != 0 {
		taken = r.date()
	}
	s := &Series{Unit: r.Reading.Unit}
	for _, sample := range r.Reading.Samples {
		s.Times = append(s.Times, taken+sample.Offset.Microseconds())
		s.Values = append(s.Values, sample.Value)
		s.Words = append(s.Words, sample.Word)
	}
	return s
}

// readColumns follows the function of that name. It reports false unless the columns of samples have all of them, in one unit.
func (s *Series) readColumns(in *reader, b *Block, captured int64) bool {
	const metaColumns = 6
	rows := int(b.Span.To - b.Span.From + 1)
	in.skipNumbers(rows) // the flags
	dates := in.numbers(rows)
	if b.Undated {
		for i, skew := range in.numbers(rows) {
			if dates[i] == 0 {
				dates[i] = captured - max(time.Duration(skew)*time.Microsecond, 0).Microseconds()
			}
		}
	} else {
		in.skipNumbers(rows)
	}
	for range metaColumns {
		in.skipNumbers(rows)
	}
	in.skipTexts(rows) // the previous readings
	in.skipTexts(rows) // the signals
	unit, hasOneUnit := in.skipTexts(rows)
	in.skipTexts(rows) // the signatures' infos
	in.skipTexts(rows) // the signatures' values
	in.skipTexts(rows) // the packets
	content, hasOneContent := in.skipTexts(rows)
	if !hasOneUnit || !hasOneContent || len(content) > 0 {
		return false
	}
	s.Unit = (*lastString)(&s.Unit).of(unit)
	s.readSamples(in, dates)
	return !in.failed
}

func (s *Series) readSamples(in *reader, dates []int64) {
	counts, steps, values := readSampleColumns(in, len(dates))
	s.Values = values
	if len(steps) == 0 && len(values) == len(dates) { // Each reading has one sample.
		s.Times = dates
		return
	}
	s.Times = in.newNumbers(len(values))
	times := s.Times
	for i, count := range counts {
		if count == 0 {
			continue
		}
		times[count-1] = dates[i]
		for j := count - 2; j >= 0; j-- {
			times[j] = times[j+1] - steps[j]
		}
		times = times[count:]
		steps = steps[count-1:]
	}
}
