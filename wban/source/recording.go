package source

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/soma-ndn/soma/internal/heap"
	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/wban/source/wallclock"
)

// frames is a binary recording: a series of frames, in each of which every signal
// has a fixed number of evenly spaced samples.
type frames interface {
	// Next moves to the next frame, and returns its seconds after the first; or io.EOF.
	Next() (onset float64, err error)
	// Value returns a signal's nth sample in that frame, unless it is missing.
	Value(signal, n int) (value float64, ok bool)
}

// channel is a signal as its recording describes it.
type channel struct {
	number      int // among the recording's signals
	label, unit string
	samples     int     // to a frame
	step        float64 // between neighbouring values
}

// rate groups the chosen signals that have the same number of samples to a frame.
type rate struct {
	samples int
	next    int // the index, within the frame, of the sample that is due
	signals []int
}

// blank is a number of Options.Missing. A converter may not be able to give it exactly,
// so it stands for the nearest value that can be given, if that rounds to it.
type blank struct{ value, within float64 }

// opened is what opening a recording of either format gives.
type opened struct {
	frames   frames
	format   string
	start    time.Time // as the header has it, or zero
	began    wallclock.Start
	duration float64 // of a frame, in seconds
	notes    []string
}

// recording yields the samples of frames in order of time.
type recording struct {
	place string
	files []io.Closer
	opened

	signals  []Signal
	channels []channel // by signal
	blanks   []blank
	rates    []rate
	respaced bool // Options.Period replaces the recording's times

	read    int64              // frames
	onset   float64            // of the present frame
	order   heap.Heap[float64] // the rates, by how far into the frame their next samples are
	at      time.Duration      // of the latest sample
	n       int                // the index, within the frame, of the samples at that time
	waiting []int              // the signals that have yet to give their sample at that time
}

// choose applies the options.
func (r *recording) choose(channels []channel, options Options) error {
	signals, index, err := choose(signalsOf(channels), options.Signals)
	if err != nil {
		return locate(r.place, err)
	}
	r.signals = signals
	r.channels = make([]channel, len(signals))
	fastest := 0
	for i, c := range channels {
		if index[i] >= 0 {
			r.channels[index[i]] = c
			fastest = max(fastest, c.samples)
		}
	}
	r.respaced = options.Period > 0
	if r.respaced {
		r.duration = options.Period.Seconds() * float64(fastest)
	}
	for i, c := range r.channels {
		r.signals[i].Period = fromSeconds(r.duration / float64(c.samples))
		at := slices.IndexFunc(r.rates, func(g rate) bool { return g.samples == c.samples })
		if at < 0 {
			at = len(r.rates)
			r.rates = append(r.rates, rate{samples: c.samples})
		}
		r.rates[at].signals = append(r.rates[at].signals, i)
	}
	for _, text := range options.Missing {
		text = strings.TrimSpace(text)
		if v, err := strconv.ParseFloat(text, 64); err == nil {
			_, decimals, _ := strings.Cut(text, ".")
			r.blanks = append(r.blanks, blank{v, math.Pow10(-len(decimals)) / 2})
		}
	}
	return nil
}

// signalsOf gives the channels names that differ.
func signalsOf(channels []channel) (all []Signal) {
	taken := map[string]bool{}
	for _, c := range channels {
		base := nameOf(strings.NewReplacer("["+c.unit+"]", "", "("+c.unit+")", "").Replace(c.label))
		name := uniqueName(cmp.Or(base, fmt.Sprint("signal_", c.number+1)), taken)
		taken[name] = true
		all = append(all, Signal{Name: name, Label: c.label, Unit: c.unit})
	}
	return all
}

func fromSeconds(seconds float64) time.Duration {
	return time.Duration(min(seconds*1e9+0.5, float64(units.MaxDuration)))
}

func (r *recording) Signals() []Signal { return r.signals }
func (r *recording) Live() bool        { return false }
func (r *recording) Notes() []string   { return r.notes }

func (r *recording) stated() wallclock.Start { return r.began }

func (r *recording) Describe() Description {
	d := Description{Format: r.format, Time: "each record's onset"}
	if !r.start.IsZero() {
		d.Start = r.start.Format("2006-01-02T15:04:05.999")
	}
	if r.duration > 0 {
		var rates []string
		for _, g := range r.rates {
			rates = append(rates, fmt.Sprintf("%.6g Hz", float64(g.samples)/r.duration))
		}
		d.Time = strings.Join(rates, ", ")
	}
	return d
}

func (r *recording) Close() (err error) {
	for _, file := range r.files {
		err = errors.Join(err, file.Close())
	}
	return err
}

func (r *recording) Next() (Sample, error) {
	if len(r.waiting) == 0 {
		if err := r.advance(); err != nil {
			return Sample{}, err
		}
	}
	signal := r.waiting[0]
	r.waiting = r.waiting[1:]
	c := &r.channels[signal]
	value, ok := r.frames.Value(c.number, r.n)
	for _, b := range r.blanks {
		ok = ok && !(math.Abs(value-b.value) <= min(b.within, c.step/2))
	}
	if !ok {
		return Sample{Signal: signal, At: r.at, Missing: true}, nil
	}
	return Sample{Signal: signal, At: r.at, Value: value}, nil
}

// advance moves to the next instant at which some rate has a sample.
func (r *recording) advance() (err error) {
	if r.order.Len() == 0 {
		if r.onset, err = r.frames.Next(); err != nil {
			return locate(r.place, err)
		}
		if r.respaced {
			r.onset = float64(r.read) * r.duration
		}
		r.read++
		for i := range r.rates {
			r.rates[i].next = 0
			r.order.Set(int32(i), 0)
		}
	}
	i, part := r.order.Min()
	g := &r.rates[i]
	r.at = max(r.at, fromSeconds(r.onset+part*r.duration))
	r.n, r.waiting = g.next, g.signals
	g.next++
	if g.next < g.samples {
		r.order.Set(i, float64(g.next)/float64(g.samples))
	} else {
		r.order.Remove(i)
	}
	return nil
}
