package acoca

import (
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// window is the span over which requests are counted, and after which the learner takes a step.
	window = time.Minute
	// keptWindows is how many the trend is fitted to.
	keptWindows = 10
	// keptFetches is about how many fetches the source is judged by.
	keptFetches = 32
)

// requestLog counts a stream's requests by window. It needs no timer: whoever reads it first brings it up to date.
type requestLog struct {
	began   mono.Time // the present window
	present int       // its requests
	rates   []float64 // of whole windows, oldest first
	line    demand    // through rates
}

// advance closes the windows that have ended.
func (l *requestLog) advance(now mono.Time) {
	ended := int64(now.Sub(l.began) / window)
	if ended <= 0 {
		return
	}
	for range min(ended, keptWindows+1) {
		if len(l.rates) == keptWindows {
			l.rates = append(l.rates[:0], l.rates[1:]...)
		}
		l.rates, l.present = append(l.rates, float64(l.present)/window.Seconds()), 0
	}
	l.began, l.line = l.began.Add(time.Duration(ended)*window), fitDemand(l.rates)
}

// demand is the line's, unless the present window has already had more. So a burst is seen at once.
func (l *requestLog) demand() demand {
	return demand{rate: max(l.line.rate, float64(l.present)/window.Seconds()), trend: l.line.trend}
}

// quiet reports whether the last two whole windows both fell short of a rate.
func (l *requestLog) quiet(rate float64) bool {
	n := len(l.rates)
	return n >= 2 && max(l.rates[n-2], l.rates[n-1], float64(l.present)/window.Seconds()) < rate
}

// fetchLog sums a stream's fetches. Each counts for less as others follow.
type fetchLog struct {
	attempts, successes, timely float64
	spent                       float64 // seconds
	// slowest is the longest that a success took, likewise fading.
	slowest float64
}

func (l *fetchLog) add(took, deadline time.Duration, ok bool) {
	const kept = 1 - 1.0/keptFetches
	*l = fetchLog{l.attempts*kept + 1, l.successes * kept, l.timely * kept, l.spent*kept + took.Seconds(), l.slowest * kept}
	if !ok {
		return
	}
	l.successes, l.slowest = l.successes+1, max(l.slowest, took.Seconds())
	if took <= deadline {
		l.timely++
	}
}

// describe fills in what the fetches tell of a source.
func (l *fetchLog) describe(p provider, deadline time.Duration) provider {
	p.latency = ratio(l.spent, l.successes)
	p.unreliability = ratio(l.attempts-l.timely, l.attempts)
	if p.late = p.unreliability; p.latency >= deadline.Seconds() {
		p.late = 1
	}
	return p
}
