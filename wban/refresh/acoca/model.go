// Package acoca keeps a deadline at the least cost, by adaptive context caching (Weerasinghe
// et al., Sensors 23(10):4767, 2023). It decides which streams are worth a place in the store,
// for how long, and whether to refresh them ahead of demand. docs/internals/refresh.md gives the formulas,
// and says where they depart from the paper.
//
// It is a refresh.Method, and so does no I/O and reads no clock. Inside the model, times are in
// seconds and rates are per second.
package acoca

import (
	"cmp"

	"github.com/soma-ndn/soma/wban/need"
)

// provider is what is known of a stream's source.
type provider struct {
	lifetime float64 // This is how long a reading is of any use.
	freshFor float64 // This is a reading's FreshnessPeriod, past which no store serves it, or 0.
	interval float64 // This is the time between samples, or 0 if the source samples when asked.
	latency  float64 // This is the time spent fetching for each success, failures included.
	late     float64 // This is the chance that a fetch misses the deadline.
	// unreliability is the share of fetches that failed or were late.
	unreliability float64
}

// slack is how long a reading stays fresh enough, once it has been fetched.
func (p provider) slack(freshness float64) float64 {
	return max(p.lifetime-p.latency, 0) * (1 - freshness)
}

// expiry is how long a reading may be served. Its freshness is 1 until the next is due, and
// falls in a straight line to 0 at the end of its lifetime.
func (p provider) expiry(freshness float64) float64 {
	expiry := p.slack(freshness)
	if p.interval > 0 {
		expiry = p.interval + max(p.lifetime-p.interval, 0)*(1-freshness)
	}
	return min(expiry, cmp.Or(p.freshFor, expiry))
}

// suitsProactive is the paper's rule for refreshing ahead of demand.
func (p provider) suitsProactive(freshness float64) bool {
	const hopeless = 0.8 // Above this unreliability, fetching on demand fails too often.
	return p.interval == 0 || p.unreliability > hopeless || p.slack(freshness) >= p.interval
}

// demand is the line through a stream's recent request rates.
type demand struct {
	rate  float64 // This rate is expected in the next window.
	trend float64 // The rate changes by this much with each window.
}

// fitDemand fits a line to the rates of whole windows, oldest first, by least squares.
func fitDemand(rates []float64) demand {
	n := float64(len(rates))
	var mean, covariance, variance float64
	for i, rate := range rates {
		x := float64(i) - (n-1)/2
		mean += rate / n
		covariance += x * rate
		variance += x * x
	}
	trend := ratio(covariance, variance)
	return demand{rate: max(mean+trend*(n+1)/2, 0), trend: trend}
}

// missRatio is the share of requests that find no copy fresh enough, with no refreshing.
func missRatio(rate, expiry float64) float64 { return 1 / (1 + rate*expiry) }

// The features, in the order of their weights.
const (
	accessTrend = iota
	cacheEfficiency
	retrievalEfficiency
	unreliability
	complexity
	featureCount
)

// features describe how much a stream would gain by being cached.
type features [featureCount]float64

// maxEfficiency caps the saving on a stream that costs nothing once cached.
const maxEfficiency = 32767

// describe works out the features. Each efficiency is a cost without the cache divided by the cost with it: in
// time for the cache efficiency, and in money for the retrieval efficiency. A lookup in the store is taken to need
// no time.
func describe(t *need.Need, p provider, d demand) features {
	expiry := p.expiry(t.Freshness)
	hitsPerFetch := 1 / missRatio(d.rate, expiry)
	saving := hitsPerFetch
	if uncached := d.rate * (t.Cost + p.late*t.Penalty); p.interval > 0 && uncached > 0 {
		saving = uncached * expiry / t.Cost
	}
	return features{d.trend, hitsPerFetch, min(saving, maxEfficiency), p.unreliability, t.Complexity}
}

// ratio is a ÷ b, or 0 if b is 0.
func ratio(a, b float64) float64 {
	if b == 0 {
		return 0
	}
	return a / b
}

// saturate maps 0 and above onto 0 to 1.
func saturate(v float64) float64 { return v / (1 + v) }

func clamp(v, low, high float64) float64 { return min(max(v, low), high) }
