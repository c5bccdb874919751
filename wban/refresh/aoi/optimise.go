package aoi

import (
	"fmt"
	"math"
	"math/bits"
	"time"

	"github.com/soma-ndn/soma/wban/need"
	"github.com/soma-ndn/soma/wban/refresh"
)

const (
	// MaxWindow bounds a window, which grows without end as requests grow rare.
	MaxWindow = 1 << 30
	// Every window is tried up to fineness. Larger windows are tried in steps of their size divided by fineness.
	fineness = 32
	// slack forgives rounding, so that a need which is met exactly counts as met.
	slack = 1e-12
)

// Problem is what the optimiser solves: a need, the rate of requests and the sensor's limits. Times are in
// seconds.
type Problem struct {
	// Rate is in requests a second, from 0 to infinity.
	Rate               float64
	MaxAge, Confidence float64
	// MinPeriod is above 0. Step, unless it is 0, is what every period is a multiple of.
	MinPeriod, Step float64
	Beta            float64
}

// ProblemOf returns a need's problem at a rate. No period is below shortest, which is above 0.
func ProblemOf(n need.Need, rate float64, shortest time.Duration) Problem {
	return Problem{Rate: rate, MaxAge: n.MaxAge.Seconds(), Confidence: n.Confidence, MinPeriod: max(n.MinPeriod, shortest).Seconds(), Beta: n.Beta}
}

func (q Problem) keeps(p Plan) bool { return p.Share(q.Rate, q.MaxAge) >= q.Confidence-slack }

// Freshest is the plan with the youngest answers.
func (q Problem) Freshest() Plan {
	if q.Step > 0 {
		return Plan{1, math.Ceil(q.MinPeriod/q.Step-1e-9) * q.Step}
	}
	return Plan{1, q.MinPeriod}
}

// Solve returns the cheapest plan that keeps the need. If none does, it returns the freshest, and false.
func (q Problem) Solve() (best Plan, feasible bool) {
	if !q.keeps(q.Freshest()) {
		return q.Freshest(), false
	}
	best, _ = q.longestPeriod(1)
	try := func(window int) bool {
		p, ok := q.longestPeriod(window)
		if ok && p.Cost(q.Rate, q.Beta) < best.Cost(q.Rate, q.Beta)*(1-slack) {
			best = p
		}
		return ok
	}
	for w := 2; w <= MaxWindow && try(w); {
		w += max(w/fineness, 1)
	}
	for stride := 1 << bits.Len(uint(best.Window/fineness)); stride > 0; stride /= 2 {
		around := best.Window
		try(max(around-stride, 1))
		try(around + min(stride, MaxWindow-around))
	}
	return best, true
}

// longestPeriod returns the cheapest plan with a given window. As the period grows, both the cost and the share of
// young answers fall, so it bisects for the longest period that still keeps the need.
func (q Problem) longestPeriod(window int) (Plan, bool) {
	low, high := Plan{window, q.Freshest().Period}, q.MaxAge/q.Confidence*(1+slack)
	if !q.keeps(low) {
		return low, false
	}
	for high > low.Period*(1+slack) {
		if middle := (Plan{window, math.Sqrt(low.Period * high)}); q.keeps(middle) {
			low = middle
		} else {
			high = middle.Period
		}
	}
	if q.Step > 0 {
		low.Period = math.Floor(low.Period/q.Step*(1+1e-9)) * q.Step
	}
	return low, true
}

// Infeasible is a need that no plan keeps, because its sensor samples too seldom.
type Infeasible struct {
	// Nearest is the need with the least age that can be kept at the same confidence. Surest is the highest
	// confidence that can be kept at the same age.
	Nearest need.Need
	Surest  float64
	// Period is the shortest there can be, and Because says why.
	Period  time.Duration
	Because string
}

// refuse explains why a need's problem has no solution, whatever the rate.
func refuse(n need.Need, q Problem, because string) Infeasible {
	period := q.Freshest().Period
	n.MaxAge = time.Duration(math.Ceil(q.Confidence*period*1000-1e-6)) * time.Millisecond
	return Infeasible{Nearest: n, Surest: q.MaxAge / period, Period: duration(period), Because: because}
}

// Cause is the error without its remedy.
func (e Infeasible) Cause() string {
	return fmt.Sprintf("%s at most one sample every %v, so only %.4g%% of answers can be that young", e.Because, e.Period, math.Floor(e.Surest*1e4+1e-6)/100)
}

func (e Infeasible) Error() string {
	return fmt.Sprintf("%s; the nearest need that can be met is %q", e.Cause(), e.Nearest)
}

// Check fails with Infeasible if a need cannot be met by any sensor, on a budget of refreshes a second.
func Check(n need.Need, budget float64) error {
	q := ProblemOf(n, 0, refresh.ShortestPeriod(budget))
	if q.keeps(q.Freshest()) {
		return nil
	}
	return refuse(n, q, limitOf(n, budget, 0))
}

// limitOf names what sets the shortest period.
func limitOf(n need.Need, budget float64, source time.Duration) string {
	switch shortest := refresh.ShortestPeriod(budget); {
	case source >= max(n.MinPeriod, shortest):
		return "the sensor takes"
	case n.MinPeriod >= shortest:
		return "the need allows"
	}
	return "the refresh budget allows"
}

func duration(seconds float64) time.Duration {
	return time.Duration(seconds * float64(time.Second)).Round(time.Microsecond)
}
