package export

import (
	"cmp"
	"math"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/reading"
)

// maxSummaryGaps bounds the gaps of a Summary.
const maxSummaryGaps = 1000

// Summary is one stream's history, reduced to what a chart can show.
type Summary struct {
	Stream ndn.Name `json:"stream"`
	// Interval is the time that each point covers, in seconds.
	Interval float64 `json:"interval_s"`
	// Points leaves out the intervals that have no sample.
	Points []Point      `json:"points"`
	Gaps   []SummaryGap `json:"gaps"`
	// MoreGaps is set if Gaps has only the first.
	MoreGaps bool `json:"more_gaps"`
}

// Point describes the samples of the interval that starts at Time. A figure is not finite
// if it would depend on a value beyond its meter's range or a text, or if the samples differ in their unit.
type Point struct {
	Time  time.Time      `json:"time"`
	Min   reading.Number `json:"min"`
	Max   reading.Number `json:"max"`
	Mean  reading.Number `json:"mean"`
	Unit  string         `json:"unit"`
	Count int            `json:"count"`
	// Text is the interval's last text, if it has any.
	Text string `json:"text,omitempty"`
}

// SummaryGap is a Gap in a Summary.
type SummaryGap struct {
	Start time.Time `json:"start"`
	End   time.Time `json:"end"`
	Cause Cause     `json:"cause"`
}

// Summariser is the Writer that makes a Summary. Its times are in Unix microseconds.
type Summariser struct {
	summary Summary
	limit   int64 // of points
	// Interval n starts at origin + n*width. The origin is beforeAll until it is known.
	origin, width int64
	intervals     []summedInterval // in order
}

type summedInterval struct {
	number int64
	tally
	unit, text string
	mixedUnits bool
}

// NewSummariser divides the selected time of one stream into at most a number of equal intervals, which must be 1 or more.
// If the selection lacks a bound, the samples set it, and the intervals are widened as those come in.
func NewSummariser(what Selection, points int) *Summariser {
	s := &Summariser{limit: int64(points), origin: beforeAll, width: time.Millisecond.Microseconds()}
	s.summary = Summary{Stream: what.Prefix, Gaps: []SummaryGap{}}
	if what.From.IsZero() {
		return s
	}
	s.origin = what.From.UnixMicro()
	if !what.To.IsZero() {
		s.width = max((what.To.UnixMicro()-s.origin+s.limit-1)/s.limit, 1)
	}
	return s
}

// Write implements Writer.
func (s *Summariser) Write(r Row) error {
	switch {
	case r.Event == "":
		s.addSample(r)
	case r.Gap == nil:
	case len(s.summary.Gaps) == maxSummaryGaps:
		s.summary.MoreGaps = true
	default:
		s.summary.Gaps = append(s.summary.Gaps, SummaryGap{Start: r.Gap.From, End: r.Gap.To, Cause: r.Gap.Cause})
	}
	return nil
}

func (s *Summariser) addSample(r Row) {
	at := r.Time.UnixMicro()
	if s.origin == beforeAll {
		s.origin = at
	}
	for (at-s.origin)/s.width >= s.limit {
		s.widen()
	}
	next := summedInterval{number: (at - s.origin) / s.width, tally: tallyOf(*r.Value), unit: r.Unit}
	if r.Sample().IsText() {
		next.text = r.Word
	}
	s.add(next)
}

// widen joins the intervals in pairs.
func (s *Summariser) widen() {
	s.width *= 2
	narrow := s.intervals
	s.intervals = nil
	for _, interval := range narrow {
		interval.number /= 2
		s.add(interval)
	}
}

func (s *Summariser) add(next summedInterval) {
	if len(s.intervals) == 0 || s.intervals[len(s.intervals)-1].number != next.number {
		s.intervals = append(s.intervals, next)
		return
	}
	last := &s.intervals[len(s.intervals)-1]
	last.add(next.tally)
	last.text = cmp.Or(next.text, last.text)
	last.mixedUnits = last.mixedUnits || next.mixedUnits || last.unit != next.unit
}

// Close implements Writer.
func (s *Summariser) Close() error { return nil }

// Summary describes the rows so far.
func (s *Summariser) Summary() Summary {
	summary := s.summary
	summary.Interval = float64(s.width) / microseconds
	summary.Points = make([]Point, 0, len(s.intervals))
	none := reading.Number(math.NaN())
	for _, in := range s.intervals {
		p := Point{Time: time.UnixMicro(s.origin + in.number*s.width).UTC(), Min: none, Max: none, Mean: none, Count: in.count, Text: in.text}
		if !in.mixedUnits {
			p.Min = reading.Number(in.least)
			p.Max = reading.Number(in.most)
			p.Mean = reading.Number(in.mean())
			p.Unit = in.unit
		}
		summary.Points = append(summary.Points, p)
	}
	return summary
}
