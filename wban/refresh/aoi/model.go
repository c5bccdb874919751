// Package aoi keeps a need such as "no older than 420s, 90% of the time" for the least energy.
//
// A sensor takes a sample every period, and a store serves each for a window of whole periods,
// counted from its capture. The model gives the Age of Information that Poisson requests then see,
// and the optimiser picks the period and the window. docs/research/aoi.md credits the paper.
// The package is a refresh.Method, and so does no I/O and reads no clock.
package aoi

import "math"

// Plan is how a sensor samples and a store serves. Times are in seconds, and rates for a second.
type Plan struct {
	// Window is a number of periods.
	Window int
	Period float64
}

// idle is the mean number of whole periods that pass with no request, once a window has ended. It is 0 at an
// infinite rate. It is capped, so that the formulas that use it stay finite at a rate of 0.
func (p Plan) idle(rate float64) float64 { return min(1/math.Expm1(rate*p.Period), 1e100) }

// BetweenFetches is the mean time from one fetch to the next.
func (p Plan) BetweenFetches(rate float64) float64 {
	return (float64(p.Window) + p.idle(rate)) * p.Period
}

// MeanAge is the mean age of the answers.
func (p Plan) MeanAge(rate float64) float64 {
	w := float64(p.Window)
	return p.Period / 2 * (1 + (w-1)*w/(w+p.idle(rate)))
}

// Share is the chance that an answer is no older than an age. Between two fetches, idle+1 periods' worth of
// answers are under one period old, and each later period of the window adds one period's worth.
func (p Plan) Share(rate, age float64) float64 {
	x, idle := age/p.Period, p.idle(rate)
	return min((min(x, 1)*(idle+1)+max(x-1, 0))/(float64(p.Window)+idle), 1)
}

// Cost is the sensor's energy for each second. Taking a sample and sending it costs 1, of which beta is for
// sending.
func (p Plan) Cost(rate, beta float64) float64 {
	return beta/p.BetweenFetches(rate) + (1-beta)/p.Period
}
