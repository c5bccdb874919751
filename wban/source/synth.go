package source

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/soma-ndn/soma/internal/units"
)

// The signals of the synthetic body, and how often they are sampled.
const (
	heartRate = iota
	oxygen
	temperature
	ecg
	synthSignals

	ecgPeriod = 4 * time.Millisecond
	// A dip is a desaturation, for trying alarms with.
	dipLength, dipDepth = 8 * time.Second, 16
)

// synth is a resting adult. Its vital signs wander about their set points, and
// its ECG beats at its heart rate. It is plausible to look at, and no model of
// physiology.
type synth struct {
	all    []Signal
	chosen []Signal
	index  []int
	length time.Duration // 0 for no end
	dip    time.Duration // when SpO2 starts to dip; 0 for never

	// The ECG has its own noise, so that it costs nothing unless it is chosen.
	random, noise *rand.Rand
	due           [synthSignals]time.Duration
	level         [ecg]float64
	phase         float64 // of the present beat, from 0 to 1
}

// vital is a mean-reverting random walk.
type vital struct {
	mean, spread, most float64
	memory             time.Duration
	digits             int
}

func vitals() [ecg]vital {
	return [...]vital{
		heartRate:   {mean: 72, spread: 5, most: 180, memory: 20 * time.Second},
		oxygen:      {mean: 97.5, spread: 0.8, most: 100, memory: 30 * time.Second},
		temperature: {mean: 36.8, spread: 0.15, most: 42, memory: 5 * time.Minute, digits: 2},
	}
}

func openSynth(uri string, options Options) (Source, error) {
	usage := fmt.Errorf("bad source %q: use synth://body, or synth://body?seed=7&for=10m&dip=30s", uri)
	u, err := url.Parse(uri)
	if err != nil || u.Host != "body" || u.Path != "" {
		return nil, usage
	}
	s := new(synth)
	seed := uint64(1)
	for key, values := range u.Query() {
		switch key {
		case "seed":
			seed, err = strconv.ParseUint(values[0], 10, 64)
		case "for":
			s.length, err = units.ParseDuration(values[0])
		case "dip":
			s.dip, err = units.ParseDuration(values[0])
		default:
			err = usage
		}
		if err != nil {
			return nil, usage
		}
	}
	period := cmp.Or(options.Period, time.Second)
	s.all = []Signal{{"hr", "HR", "bpm", period}, {"spo2", "SpO2", "%", period}, {"temp", "Temp", "°C", period}, {"ecg", "ECG", "mV", ecgPeriod}}
	s.random, s.noise = rand.New(rand.NewPCG(seed, 0)), rand.New(rand.NewPCG(seed, 1))
	for i, v := range vitals() {
		s.level[i] = v.mean + v.spread*s.random.NormFloat64()
	}
	s.chosen, s.index, err = choose(s.all, options.Signals)
	if err == nil && s.index[ecg] < 0 {
		s.due[ecg] = math.MaxInt64
	}
	return s, err
}

func (s *synth) Signals() []Signal { return s.chosen }
func (s *synth) Live() bool        { return false }
func (s *synth) Notes() []string   { return nil }
func (s *synth) Close() error      { return nil }

// Next advances every vital sign, chosen or not, so that one seed is one body.
func (s *synth) Next() (Sample, error) {
	for {
		next := slices.Index(s.due[:], slices.Min(s.due[:]))
		at := s.due[next]
		if s.length > 0 && at >= s.length {
			return Sample{}, io.EOF
		}
		s.due[next] += s.all[next].Period
		if value := s.sample(next, at); s.index[next] >= 0 {
			return Sample{Signal: s.index[next], At: at, Value: value}, nil
		}
	}
}

func (s *synth) sample(signal int, at time.Duration) float64 {
	if signal == ecg {
		return round(s.heartbeat(at), 3)
	}
	v := vitals()[signal]
	keep := math.Exp(-s.all[signal].Period.Seconds() / v.memory.Seconds())
	s.level[signal] = v.mean + (s.level[signal]-v.mean)*keep + v.spread*math.Sqrt(1-keep*keep)*s.random.NormFloat64()
	value := min(s.level[signal], v.most)
	if since := at - s.dip; signal == oxygen && s.dip > 0 && since > 0 && since < dipLength {
		value -= dipDepth * math.Sin(math.Pi*since.Seconds()/dipLength.Seconds())
	}
	return round(value, v.digits)
}

// heartbeat draws the P, Q, R, S and T waves as bell curves, over the slow sway of breathing.
func (s *synth) heartbeat(at time.Duration) float64 {
	_, s.phase = math.Modf(s.phase + s.level[heartRate]/60*ecgPeriod.Seconds())
	millivolts := 0.03*math.Sin(2*math.Pi*at.Seconds()/4) + 0.008*s.noise.NormFloat64()
	for _, wave := range [...]struct{ at, width, height float64 }{
		{0.15, 0.028, 0.14}, {0.315, 0.009, -0.12}, {0.345, 0.011, 1.1}, {0.378, 0.010, -0.25}, {0.64, 0.05, 0.3},
	} {
		x := (s.phase - wave.at) / wave.width
		millivolts += wave.height * math.Exp(-x*x/2)
	}
	return millivolts
}

func round(v float64, digits int) float64 {
	scale := math.Pow10(digits)
	return math.Round(v*scale) / scale
}
