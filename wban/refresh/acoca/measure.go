package acoca

import (
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// window is the span over which requests are counted, and after which the learner takes a step.
	window = time.Minute
	// keptWindows is how many windows the trend is fitted to.
	keptWindows = 10
	// keptFetches is about how many fetches the source is judged by.
	keptFetches = 32
)

// requestLog counts a stream's requests by window. It has no timer, so call advance before using it.
type requestLog struct {
	began   mono.Time // This is when the present window began.
	present int       // This counts the present window's requests.
	rates   []float64 // These are the rates of the finished windows, oldest first.
	line    demand    // This line is fitted to rates.
}

// advance closes the windows that have ended.
func (l *requestLog) advance(now mono.Time) {
	ended := int64(now.Sub(l.began) / window)
	if ended <= 0 {
		return
	}
	for range min(ended, keptWindows+1) {
		l.rates = append(l.rates, l.presentRate())
		l.present = 0
	}
	l.rates = slices.Delete(l.rates, 0, max(len(l.rates)-keptWindows, 0))
	l.line = fitDemand(l.rates)
	l.began = l.began.Add(time.Duration(ended) * window)
}

func (l *requestLog) presentRate() float64 {
	return float64(l.present) / window.Seconds()
}

// demand returns the fitted line. The present window's rate so far is a floor under it, so that a burst is seen at
// once.
func (l *requestLog) demand() demand {
	return demand{rate: max(l.line.rate, l.presentRate()), trend: l.line.trend}
}

// quiet reports whether the last two whole windows both fell short of a rate.
func (l *requestLog) quiet(rate float64) bool {
	n := len(l.rates)
	return n >= 2 && max(l.rates[n-2], l.rates[n-1], l.presentRate()) < rate
}

// fetchLog has exponentially weighted sums over a stream's fetches.
type fetchLog struct {
	attempts, successes, timely float64
	spent                       float64 // This is in seconds.
	// slowest is the longest that a successful fetch took. It decays as the sums do.
	slowest float64
}

func (l *fetchLog) add(took, deadline time.Duration, ok bool) {
	const kept = 1 - 1.0/keptFetches
	*l = fetchLog{l.attempts*kept + 1, l.successes * kept, l.timely * kept, l.spent*kept + took.Seconds(), l.slowest * kept}
	if !ok {
		return
	}
	l.successes++
	l.slowest = max(l.slowest, took.Seconds())
	if took <= deadline {
		l.timely++
	}
}

// describe fills in what the fetches tell of a source.
func (l *fetchLog) describe(p provider, deadline time.Duration) provider {
	p.latency = ratio(l.spent, l.successes)
	p.unreliability = ratio(l.attempts-l.timely, l.attempts)
	p.late = p.unreliability
	if p.latency >= deadline.Seconds() {
		p.late = 1
	}
	return p
}
