package drift

import "time"

const (
	// Overdraft is the most by which the time outside the tolerance may exceed the share that the promise allows.
	// Without it, a new scheduler would have to build up credit before any long interval.
	Overdraft = 10 * time.Second
	// maxCredit pays for one longest interval that goes wholly wrong. More would let a
	// quiet night excuse a bad morning.
	maxCredit = MaxLag
	// horizon is the number of samples over which credit is spent, or a debt made good.
	horizon = 2 * MaxLag
	// The error rate at a lag is averaged over about memory + memoryPerLag × lag samples.
	memory, memoryPerLag = 60, 4
)

// errorsByLag has, for each lag, how often an estimate from an update that many samples old would lately have been
// outside the tolerance. Every sample is tested against every lag, so long intervals are judged without being
// used.
type errorsByLag struct {
	// level is for an update with no drift, and trend for one with the recent trend. On
	// a noisy signal the trend is noise too, and the level does better.
	level, trend [MaxLag]float32
	tried        int // This counts samples, and stops at the longest averaging span.
}

// learn tries a sample against each one before it.
func (e *errorsByLag) learn(p Promise, before []Update, now Update) {
	for lag := 1; lag <= len(before); lag++ {
		then := before[len(before)-lag]
		weight := 1 / float32(min(e.tried-lag+1, memory+memoryPerLag*lag))
		note := func(rate *float32, estimate float64) {
			*rate -= weight * *rate
			if !p.covers(now.Value - estimate) {
				*rate += weight
			}
		}
		note(&e.level[lag], then.Value)
		note(&e.trend[lag], then.Estimate(now.At))
	}
	e.tried = min(e.tried+1, (memory+memoryPerLag+1)*MaxLag)
}

// longestWithin returns the longest interval over which the mean of the rates is within a budget.
func longestWithin(rates []float32, budget float64) (lag int, misses float64) {
	lag = 1
	var sum float64
	for i, rate := range rates {
		sum += float64(rate)
		if sum <= budget*float64(i+1) {
			lag, misses = i+1, sum
		}
	}
	return lag, misses
}

// measured picks the longest interval that the signal's own past says will keep the
// promise, and that the credit could pay for even if every sample in it missed.
func (s *Scheduler) measured(period time.Duration) (lag int, drift float64) {
	affordable := 1 + (s.credit+float64(Overdraft)/float64(period))/s.Confidence
	known := int(max(min(affordable, float64(len(s.recent)+1), float64(s.errors.tried)), 1))
	budget := 1 - s.Confidence + s.credit/horizon
	lag, misses := longestWithin(s.errors.level[:known], budget)
	if longer, fewer := longestWithin(s.errors.trend[:known], budget); longer > lag || longer == lag && fewer < misses {
		return longer, s.recent[len(s.recent)-1].Drift
	}
	return lag, 0
}
