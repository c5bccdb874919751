package source

import (
	"errors"
	"io"
	"math"
	"time"
)

// Summary describes the values of one signal. The fields that need a number are nil if there was none.
type Summary struct {
	Name    string   `json:"name"`
	Unit    string   `json:"unit"`
	Count   int      `json:"count"`
	Missing int      `json:"missing"`
	First   *float64 `json:"first"`
	Last    *float64 `json:"last"`
	Min     *float64 `json:"min"`
	Max     *float64 `json:"max"`
	Mean    *float64 `json:"mean"`
	// Span is the seconds from the first sample to the last, missing ones included. It is nil
	// too if the source's times are ambiguous.
	Span *float64 `json:"span_s"`
	// Below and Above are how many of Count are beyond the meter's range. First to Mean leave those out.
	Below int `json:"below"`
	Above int `json:"above"`
	// Texts is how many of Count are texts, which First to Mean leave out too. Those count a boolean as 1 or 0.
	Texts int `json:"texts"`
	// FirstText and LastText are set if the first or the last value is a boolean or a text.
	FirstText string `json:"first_text,omitempty"`
	LastText  string `json:"last_text,omitempty"`
}

// Summarize reads a source to its end, or the start of one that has none.
func Summarize(s Source) ([]Summary, error) {
	if body, ok := s.(*synth); ok && body.length == 0 {
		body.length = time.Minute
	}
	if d, ok := s.(*device); ok {
		d.limit()
	}
	if file, ok := s.(*tableFile); ok && file.summaries != nil {
		return file.summaries, nil
	}
	summaries := []Summary{}
	starts := make([]time.Duration, MaxSignals)
	for {
		sample, err := s.Next()
		if err != nil || sample.Signal >= len(summaries) { // A source may gain signals.
			for _, signal := range s.Signals()[len(summaries):] {
				summaries = append(summaries, Summary{Name: signal.Name, Unit: signal.Unit})
			}
		}
		if errors.Is(err, io.EOF) {
			return summaries, nil
		}
		if err != nil {
			return nil, err
		}
		summary := &summaries[sample.Signal]
		if summary.Span == nil {
			summary.Span = new(0.0)
			starts[sample.Signal] = sample.At
		}
		*summary.Span = (sample.At - starts[sample.Signal]).Seconds()
		summary.add(sample)
	}
}

func (s *Summary) add(sample Sample) {
	if sample.Missing {
		s.Missing++
		return
	}
	s.Count++
	if s.Count == 1 {
		s.FirstText = sample.Word
	}
	s.LastText = sample.Word
	switch v, numbers := sample.Value, float64(s.Count-s.Below-s.Above-s.Texts); {
	case math.IsNaN(v):
		s.Texts++
	case math.IsInf(v, -1):
		s.Below++
	case math.IsInf(v, 1):
		s.Above++
	case numbers == 1:
		s.First, s.Last = new(v), new(v)
		s.Min, s.Max = new(v), new(v)
		s.Mean = new(0.0)
		fallthrough
	default:
		*s.Last = v
		*s.Min, *s.Max = min(*s.Min, v), max(*s.Max, v)
		*s.Mean += v/numbers - *s.Mean/numbers
	}
}
