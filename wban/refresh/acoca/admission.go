package acoca

import (
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
)

// verdict is the last decision on a stream's place in a crowded store.
type verdict struct {
	admitted bool
	// until ends the cache lifetime of an admitted stream, or the delay time of a rejected one.
	until mono.Time
	// paidOff is whether demand was above the break-even rate. If not, the stream was not scored.
	paidOff               bool
	confidence, threshold float64
}

// stands reports whether the verdict still holds.
func (v verdict) stands(now mono.Time, requests *requestLog, expiry float64) bool {
	switch {
	case now >= v.until:
		return false
	case v.admitted:
		return !requests.quiet(1 / expiry)
	}
	return v.paidOff || !requests.demand().paysOff(expiry)
}

// selector decides among the streams of one need.
type selector struct {
	printed bool
	tuning  tuning
	scores  scores
	// lifetimes and delays are those given in this window, in windows.
	lifetimes, delays mean
}

func (s *selector) confidence(x features, d demand) float64 {
	if s.printed {
		return s.tuning.printedConfidence(x)
	}
	return s.tuning.confidence(x, d.rate)
}

func (s *selector) threshold() float64 { return s.scores.threshold(s.tuning.bias) }

func (s *selector) decide(now mono.Time, x features, d demand, expiry float64) verdict {
	v := verdict{until: mono.Never, paidOff: d.paysOff(expiry), confidence: s.confidence(x, d), threshold: s.threshold()}
	if v.paidOff {
		v.admitted = v.confidence >= v.threshold
		s.scores.add(v.confidence)
	}
	windows, ends := d.cacheLifetime(expiry)
	given := &s.lifetimes
	if !v.admitted {
		windows, ends, given = d.delayTime(expiry), true, &s.delays
	}
	if ends {
		given.add(windows)
		v.until = now.Add(time.Duration(windows * float64(window)))
	}
	return v
}

type mean struct{ sum, count float64 }

func (m *mean) add(v float64)  { m.sum, m.count = m.sum+v, m.count+1 }
func (m *mean) value() float64 { return ratio(m.sum, m.count) }
