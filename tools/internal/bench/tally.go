package bench

import (
	"math"
	"time"
)

// lossTimeout is how long an Interest may go unanswered before it counts as lost.
const lossTimeout = 500 * time.Millisecond

// tally is what a load has counted.
type tally struct {
	exchanges   int
	timed, lost int
	micros      [lossTimeout/time.Microsecond + 1]uint32 // the number of round trips that took each number of microseconds
}

func (t *tally) add(roundTrip time.Duration) {
	t.timed++
	t.micros[min(roundTrip, lossTimeout).Microseconds()]++
}

// quantile is in microseconds. What was lost counts as having taken lossTimeout.
func (t *tally) quantile(q float64) float64 {
	left := int(math.Ceil(q * float64(t.timed+t.lost)))
	for micros, count := range t.micros[:] {
		left -= int(count)
		if left <= 0 {
			return float64(micros)
		}
	}
	return float64(lossTimeout.Microseconds())
}

func (t *tally) report(r *Result, seconds float64) {
	r.PerSecond = new(float64(t.exchanges) / seconds)
	r.Lost = new(float64(t.lost) / float64(max(t.timed+t.lost, 1)))
	r.Median, r.P99 = new(t.quantile(0.5)), new(t.quantile(0.99))
}
