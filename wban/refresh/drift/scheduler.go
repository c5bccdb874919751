// Package drift keeps a reader's estimate of a signal within a tolerance, for a stated
// share of the time, with few updates. It follows Zhu, Wang and Ravishankar's stochastic
// consistency: each update gives a value, its drift, and when the next is due, so that
// whoever waits for it can sleep. An update therefore never comes early, unless
// the promise changes or the signal leaves its meter's range.
//
// The Scheduler runs in the sensor's shim, and does no I/O and reads no clock. Package leaser is the node's side.
package drift

import (
	"math"
	"time"
)

const (
	// MaxLag is the most samples from one update to the next.
	MaxLag = 300
	// trendSteps is how many of the latest steps give the drift, and the paper's diffusion.
	trendSteps = 10
)

// Promise is what a scheduler keeps.
type Promise struct {
	// The estimate is within Tolerance of the signal for the share Confidence of the samples.
	Tolerance, Confidence float64
	// Printed chooses the paper's formula, which does not adapt to the errors that it makes.
	Printed bool
	// Longest, if not 0, bounds the time between updates.
	Longest time.Duration
}

// covers reports whether an error is within the tolerance. The margin lets decimal values that differ by exactly
// the tolerance pass, however they were rounded to binary.
func (p Promise) covers(err float64) bool { return math.Abs(err) <= p.Tolerance*(1+1e-9) }

// Update is a sample that is published. Its times are the source's.
type Update struct {
	At    time.Duration
	Value float64
	// Drift is per second.
	Drift float64
	// Next is the time until the next update.
	Next time.Duration
}

// Estimate is what a reader takes the signal to be at a time.
func (u Update) Estimate(at time.Duration) float64 { return u.Value + u.Drift*(at-u.At).Seconds() }

// Tally counts samples: all, those published, and those that the estimate had within the tolerance.
type Tally struct{ Samples, Updates, Within uint64 }

// Fidelity is the share of the samples that were within the tolerance. It is 1 before the first.
func (t Tally) Fidelity() float64 {
	if t.Samples == 0 {
		return 1
	}
	return float64(t.Within) / float64(t.Samples)
}

// Scheduler picks one signal's updates.
type Scheduler struct {
	Promise
	tally  Tally
	recent []Update // These are the latest samples, oldest first, each with the trend up to it.
	last   Update
	errors errorsByLag
	// credit is how many more samples could have missed, with the promise still kept.
	credit float64
}

// NewScheduler returns a scheduler whose first sample will be an update.
func NewScheduler(p Promise) *Scheduler { return &Scheduler{Promise: p} }

// Tally is what has been achieved so far.
func (s *Scheduler) Tally() Tally { return s.tally }

// Observe takes every sample, with the usual time between samples, and reports whether it is an update.
func (s *Scheduler) Observe(at time.Duration, value float64, period time.Duration) (u Update, due bool) {
	u = Update{At: at, Value: value}
	if math.IsInf(value, 0) {
		s.restart(u)
		return u, true
	}
	if !s.Printed {
		s.errors.learn(s.Promise, s.recent, u)
	}
	s.remember(u)
	if s.Longest > 0 { // Longest may have been set or lowered since the last update.
		s.last.Next = min(s.last.Next, max(s.Longest/period, 1)*period)
	}
	due = s.tally.Updates == 0 || at+period/2 >= s.last.At+s.last.Next
	s.tally.Samples++
	s.credit -= s.Confidence
	if due || s.covers(value-s.last.Estimate(at)) {
		s.tally.Within++
		s.credit = min(s.credit+1, maxCredit)
	}
	if !due {
		return Update{}, false
	}
	plan := s.measured
	if s.Printed {
		plan = s.printed
	}
	lag, drift := plan(period)
	if s.Longest > 0 {
		lag = min(lag, int(s.Longest/period))
	}
	u.Drift, u.Next = drift, time.Duration(max(lag, 1))*period
	s.last = u
	s.tally.Updates++
	return u, true
}

// restart takes a sample that is out of range. Nothing can be estimated from it or across it,
// so it is an update, and so is the next, from which the trend begins again.
func (s *Scheduler) restart(u Update) {
	s.recent = nil
	s.last = u
	s.tally.Samples++
	s.tally.Updates++
	s.tally.Within++
}

// remember keeps a sample with its trend, which is the paper's Eq. 6.
func (s *Scheduler) remember(u Update) {
	if n := len(s.recent); n > 0 {
		from := s.recent[max(n-trendSteps, 0)]
		if trend := (u.Value - from.Value) / (u.At - from.At).Seconds(); math.Abs(trend) <= maxDrift { // This fails if no time has passed.
			u.Drift = trend
		}
	}
	if len(s.recent) == MaxLag-1 {
		s.recent = s.recent[1:]
	}
	s.recent = append(s.recent, u)
}

// maxDrift leaves room to send a drift in single precision, at any speed of replay.
const maxDrift = 1e30

// printed is the paper's Eq. 5, with the diffusion from Eq. 7. As printed, Eq. 7 subtracts the drift from each
// step. This subtracts the drift times the step's length, which is what it means.
func (s *Scheduler) printed(period time.Duration) (lag int, drift float64) {
	n := len(s.recent)
	if n <= trendSteps {
		return 1, 0
	}
	drift = s.recent[n-1].Drift
	var squares float64
	for i := n - trendSteps; i < n; i++ {
		residual := s.recent[i].Value - s.recent[i-1].Value - drift*(s.recent[i].At-s.recent[i-1].At).Seconds()
		squares += residual * residual
	}
	variance := squares / ((trendSteps - 1) * period.Seconds())
	bound := s.Tolerance / math.Erfinv(s.Confidence)
	if steps := bound * bound / (2 * variance) / period.Seconds(); steps < MaxLag {
		return int(steps), drift
	}
	return MaxLag, drift
}
