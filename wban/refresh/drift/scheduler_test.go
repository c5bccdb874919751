package drift

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
)

// signal gives sample n, and is called in order.
type signal func(n int) float64

// kinds are signals for a tolerance of 3. They share their randomness, so use only one of each set.
func kinds(seed uint64) map[string]signal {
	r := rand.New(rand.NewPCG(seed, 1))
	walk := func(step func(n int) float64) signal {
		var x float64
		return func(n int) float64 { x += step(n); return x }
	}
	var velocity, level float64
	slow := walk(func(int) float64 { return 0.25 * r.NormFloat64() })
	return map[string]signal{
		"brownian":  walk(func(int) float64 { return r.NormFloat64() }),
		"drifting":  walk(func(int) float64 { return 0.5 + 0.3*r.NormFloat64() }),
		"quantised": func(n int) float64 { return math.Round(slow(n)) },
		"smoothed":  walk(func(int) float64 { velocity = 0.95*velocity + 0.08*r.NormFloat64(); return velocity }),
		"noise":     func(int) float64 { return 2 * r.NormFloat64() },
		"sine":      func(n int) float64 { return 10*math.Sin(float64(n)/40) + 0.3*r.NormFloat64() },
		"moody":     walk(func(n int) float64 { return []float64{0.1, 2}[n/700%2] * r.NormFloat64() }),
		"steps": func(int) float64 {
			if r.IntN(200) == 0 {
				level += 20 * r.NormFloat64()
			}
			return level
		},
	}
}

// play runs a scheduler at 1 Hz, checks its schedule, and scores it as a reader would.
func play(t *testing.T, p Promise, samples int, next signal) (got, fixed Tally) {
	s, h := NewScheduler(p), NewHindsight(p)
	var last Update
	for n := range samples {
		at, value := time.Duration(n)*time.Second, next(n)
		h.Observe(value)
		u, due := s.Observe(at, value, time.Second)
		if due != (at == last.At+last.Next) {
			t.Fatalf("at %v: due is %v after %+v", at, due, last)
		}
		if due {
			last = u
			got.Updates++
		}
		if got.Samples++; math.Abs(value-last.Value-last.Drift*(at-last.At).Seconds()) <= p.Tolerance {
			got.Within++
		}
		if missed := float64(got.Samples - got.Within); !p.Printed && missed > (1-p.Confidence)*float64(got.Samples)+Overdraft.Seconds()+1e-6 {
			t.Fatalf("%v of the first %d samples missed", missed, got.Samples)
		}
	}
	testkit.Equal(t, s.Tally(), got)
	_, fixed = h.Best()
	return got, fixed
}

// The promise must hold in every run. The updates are summed, since hindsight is lucky with some signals that seldom move.
func TestThePromiseIsKeptOnSignalsOfManyKindsWithFewUpdates(t *testing.T) {
	const seeds, startUp = 5, 50
	for _, confidence := range []float64{0.8, 0.9, 0.95} {
		for name := range kinds(0) {
			var updates, allowed uint64
			for seed := range uint64(seeds) {
				got, fixed := play(t, Promise{Tolerance: 3, Confidence: confidence}, 6000, kinds(seed)[name])
				if updates, allowed = updates+got.Updates, allowed+2*fixed.Updates+startUp; got.Fidelity() < confidence-0.002 {
					t.Errorf("%s at %v, seed %d: %+v", name, confidence, seed, got)
				}
			}
			if name == "noise" && confidence == 0.8 { // a known limit, which docs/research/drift.md gives
				allowed = seeds * 6000 / 3
			}
			if updates > allowed {
				t.Errorf("%s at %v: %d updates, and not at most %d", name, confidence, updates, allowed)
			}
		}
	}
}

func TestASignalThatJumpsAfterEveryUpdateCannotBreakThePromise(t *testing.T) {
	s := NewScheduler(Promise{Tolerance: 1, Confidence: 0.9})
	var value float64
	for n := range 20000 {
		if u, due := s.Observe(time.Duration(n)*time.Second, value, time.Second); due && u.Next > 5*time.Second {
			value += 100
		}
		if got := s.Tally(); float64(got.Within) < 0.9*float64(got.Samples)-Overdraft.Seconds()-1e-6 {
			t.Fatalf("%+v", got)
		}
	}
}

func TestThePrintedFormFollowsThePapersFormula(t *testing.T) {
	s := NewScheduler(Promise{Tolerance: 10, Confidence: 0.9, Printed: true})
	var u Update
	for n := range 11 { // steps of 2 s that rise by 4, give or take 1: the variance is 10/(9·2)
		u, _ = s.Observe(time.Duration(2*n)*time.Second, float64(4*n+n%2), 2*time.Second)
	}
	testkit.Equal(t, u, Update{At: 20 * time.Second, Value: 40, Drift: 2, Next: 66 * time.Second}) // ½·(10/1.1631)²·1.8 = 66.5
}

func TestThePrintedFormFailsOnASmoothedSignal(t *testing.T) {
	got, _ := play(t, Promise{Tolerance: 3, Confidence: 0.9, Printed: true}, 6000, kinds(1)["smoothed"])
	testkit.Equal(t, got.Fidelity() < 0.5, true)
}

func TestIntervalsAreBounded(t *testing.T) {
	for longest, want := range map[time.Duration]time.Duration{0: MaxLag * time.Second, 7500 * time.Millisecond: 7 * time.Second, 1: time.Second} {
		s := NewScheduler(Promise{Tolerance: 1, Confidence: 0.9, Longest: longest})
		var most time.Duration
		for n := range 5000 {
			u, _ := s.Observe(time.Duration(n)*time.Second, 7, time.Second)
			most = max(most, u.Next)
		}
		testkit.Equal(t, most, want)
	}
}

func TestHindsightFindsTheLongestIntervalThatKeepsThePromise(t *testing.T) {
	h := NewHindsight(Promise{Tolerance: 3, Confidence: 0.8})
	for n := range 1000 {
		h.Observe(float64(n))
	}
	interval, tally := h.Best()
	testkit.Equal(t, interval, 5)
	testkit.Equal(t, tally, Tally{Samples: 1000, Updates: 200, Within: 800})
}
