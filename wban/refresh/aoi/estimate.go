package aoi

import (
	"math"

	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// The rate is estimated from about the last rateMemory requests. It is unknown until there are leastGaps gaps
	// between requests.
	rateMemory, leastGaps = 64, 4
	// The share of answers that are young enough is estimated from about the last shareMemory.
	shareMemory = 256
)

// arrivals estimates the rate of requests. It forgets by requests, not by time, so it is as
// exact for a quiet stream as for a busy one.
type arrivals struct {
	gaps, seconds float64 // These are exponentially weighted: the number of gaps between requests, and their total length.
	last          mono.Time
	began         bool
}

func (a *arrivals) add(now mono.Time) {
	if a.began {
		const keep = 1 - 1.0/rateMemory
		a.gaps, a.seconds = a.gaps*keep+1, a.seconds*keep+now.Sub(a.last).Seconds()
	}
	a.last, a.began = now, true
}

// rate is infinite while it is unknown, which is the safe guess: more requests see older answers.
func (a *arrivals) rate(now mono.Time) float64 {
	if a.gaps < leastGaps {
		return math.Inf(1)
	}
	return a.gaps / (a.seconds + now.Sub(a.last).Seconds())
}

// upper is the rate plus its standard error.
func (a *arrivals) upper(now mono.Time) float64 { return a.rate(now) * (1 + 1/math.Sqrt(a.gaps)) }

// answers measures the share of requests that were answered young enough.
type answers struct {
	all, young             uint64
	recentAll, recentYoung float64
	// short is set while the recent share is below the promise by more than chance explains.
	short bool
}

// add counts an outcome. Alike is about how many answers in a row come from the same reading. Those are not
// independent, so they weigh as one in the test for a shortfall.
func (a *answers) add(young bool, promised, alike float64) {
	keep := 1 - 1/(shareMemory*alike)
	a.all++
	a.recentAll, a.recentYoung = a.recentAll*keep+1, a.recentYoung*keep
	if young {
		a.young, a.recentYoung = a.young+1, a.recentYoung+1
	}
	deviation := max(math.Sqrt(promised*(1-promised)*alike/a.recentAll), 0.001)
	shortfall := promised - a.recent()
	// The limit for clearing the flag is lower than that for setting it, so that it does not flap.
	a.short = shortfall > 3*deviation || a.short && shortfall >= deviation
}

func (a *answers) recent() float64 { return a.recentYoung / a.recentAll }
