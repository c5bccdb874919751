package export

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/reading"
)

// Trend is one stream's samples, summed up over equal intervals of time. It has an entry in each list for every interval that has a number.
// Its times are in Unix seconds.
type Trend struct {
	// Unit is that of the latest sample. OtherUnits is set if some samples are left out, because they have another.
	Unit       string `json:"unit"`
	OtherUnits bool   `json:"other_units,omitempty"`
	// Times has the mean time of an interval's samples.
	Times []float64 `json:"times"`
	Min   []float64 `json:"min"`
	Max   []float64 `json:"max"`
	Mean  []float64 `json:"mean"`
	// Below and Above have the middles of the intervals in which a value was beyond its meter's range.
	Below []float64 `json:"below,omitempty"`
	Above []float64 `json:"above,omitempty"`
	// Words has the same for each boolean and text. Once there are maxTrendWords, further ones go under OtherWords.
	Words map[string][]float64 `json:"words,omitempty"`
}

// OtherWords stands for the texts that a Trend has no room for.
const OtherWords = "…"

// maxTrendUnits bounds the units for which samples are summed up, and maxTrendWords the texts that are told apart.
const maxTrendUnits, maxTrendWords = 8, 7

// trendInterval sums up the samples of an interval. Offsets is the sum of their times from its start.
type trendInterval struct {
	count                     int
	sum, least, most, offsets float64
	hasBelow, hasAbove        bool
	// words has a bit for each of the trender's words that was among the samples.
	words uint8
}

// trender makes a Trend. Its times are in Unix microseconds.
type trender struct {
	reader
	codec           block.Codec
	from, to, width int64
	seen            reading.Spans
	byUnit          map[string][]trendInterval
	words           []string
	// latest is the time of the latest selected sample, and unit is its unit.
	latest int64
	unit   string
}

// MakeTrend divides the selected time of the stream at what.Prefix into a number of intervals. The selection must have both its bounds.
//
// Unlike a Summariser, it takes the blocks in any order and finds no gaps, which makes it fast enough for a fortnight. Survey has the gaps.
func MakeTrend(ctx context.Context, source Source, what Selection, intervals int) (Trend, error) {
	if err := what.Check(); err != nil {
		return Trend{}, err
	}
	what.OneStream = true
	t := &trender{reader: reader{source: source, what: what, merger: new(merger)}, byUnit: map[string][]trendInterval{}, latest: beforeAll}
	t.from, t.to = what.bounds()
	t.width = (t.to-t.from)/int64(intervals) + 1
	for _, q := range []nodecall.HistoryRequest{
		{Query: history.Query{Prefix: what.Prefix}, Stored: true},
		{Query: history.Query{Prefix: what.Prefix, From: t.from, To: t.to, Opening: true}},
	} {
		if err := t.gather(ctx, q); err != nil {
			return Trend{}, err
		}
	}
	return t.trend(), nil
}

func (t *trender) gather(ctx context.Context, q nodecall.HistoryRequest) error {
	for {
		page, err := t.page(ctx, q)
		if err != nil {
			return err
		}
		for _, part := range page.Streams {
			for i := 0; i < len(part.Items) && err == nil && !t.isUnwanted(part); i++ {
				err = t.addItem(part.Items[i])
				t.report(false)
			}
		}
		// In the recorded history, a stream comes before all those under it.
		if err != nil || page.Resume == nil || !q.Stored && !page.Resume.Name.Equal(t.what.Prefix) {
			return err
		}
		q.Resume = page.Resume
	}
}

// addItem counts a reading twice if it is in two blocks that only overlap. That can shift a mean a little, and never an extreme.
func (t *trender) addItem(item history.Item) error {
	if b, err := block.Parse(ndn.Aged{Wire: item.Wire}); err == nil {
		if !t.isNew(b.Span) {
			return nil
		}
		return t.codec.EachSeries(b, item.Captured, t.add)
	}
	var d ndn.Data
	if err := d.Parse(item.Wire); err != nil {
		return err
	}
	row := block.Row{}
	_, row.At, _ = reading.Locate(d.Name)
	row.Reading, _ = reading.Decode(d.Content) // Any other content has no samples.
	if d.Class != ndn.Emergency && t.isNew(reading.Only(row.At)) {
		t.add(block.SeriesOf(&row, item.Captured))
	}
	return nil
}

// isNew is true only the first time that it is given some readings.
func (t *trender) isNew(span reading.Span) bool {
	if t.seen.Covers(span) {
		return false
	}
	t.seen = t.seen.Add(span)
	return true
}

func (t *trender) add(s *block.Series) {
	intervals := t.byUnit[s.Unit]
	// Most samples are in the same interval as the one before, which saves a division.
	var in *trendInterval
	var start, end int64
	for i, at := range s.Times {
		if at < t.from || at >= t.to {
			continue
		}
		if intervals == nil {
			if len(t.byUnit) == maxTrendUnits {
				return
			}
			intervals = make([]trendInterval, (t.to-t.from)/t.width+1)
			t.byUnit[s.Unit] = intervals
		}
		if at < start || at >= end {
			number := (at - t.from) / t.width
			in = &intervals[number]
			start = t.from + number*t.width
			end = start + t.width
		}
		if s.Words != nil && s.Words[i] != "" {
			in.words |= 1 << t.numberOf(s.Words[i])
		} else {
			in.add(float64(at-start), s.Values[i])
		}
		if at > t.latest {
			t.latest = at
			t.unit = s.Unit
		}
	}
}

func (t *trender) numberOf(word string) int {
	if !slices.Contains(t.words, word) && len(t.words) >= maxTrendWords {
		word = OtherWords
	}
	if !slices.Contains(t.words, word) {
		t.words = append(t.words, word)
	}
	return slices.Index(t.words, word)
}

func (in *trendInterval) add(offset, value float64) {
	if math.IsInf(value, 0) {
		in.hasBelow = in.hasBelow || value < 0
		in.hasAbove = in.hasAbove || value > 0
		return
	}
	if in.count == 0 || value < in.least {
		in.least = value
	}
	if in.count == 0 || value > in.most {
		in.most = value
	}
	in.count++
	in.sum += value
	in.offsets += offset
}

func (t *trender) trend() Trend {
	trend := Trend{Unit: t.unit, OtherUnits: len(t.byUnit) > 1, Times: []float64{}, Min: []float64{}, Max: []float64{}, Mean: []float64{}}
	trend.Words = map[string][]float64{}
	for number, in := range t.byUnit[t.unit] {
		start := t.from + int64(number)*t.width
		if in.count > 0 {
			trend.Times = append(trend.Times, UnixSeconds(time.UnixMicro(start+int64(in.offsets/float64(in.count)))))
			trend.Min = append(trend.Min, in.least)
			trend.Max = append(trend.Max, in.most)
			trend.Mean = append(trend.Mean, min(max(in.sum/float64(in.count), in.least), in.most))
		}
		middle := UnixSeconds(time.UnixMicro(start + t.width/2))
		if in.hasBelow {
			trend.Below = append(trend.Below, middle)
		}
		if in.hasAbove {
			trend.Above = append(trend.Above, middle)
		}
		for i, word := range t.words {
			if in.words&(1<<i) != 0 {
				trend.Words[word] = append(trend.Words[word], middle)
			}
		}
	}
	return trend
}

// UnixSeconds is a time as a chart takes it.
func UnixSeconds(t time.Time) float64 { return float64(t.UnixMicro()) / microseconds }
