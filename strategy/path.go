package strategy

import (
	"math"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// A new sample's weight in an average lies between these. It rises with the time since the last sample, and
	// would reach 1 after forgetting, so that a path which is seldom used can still be seen to recover.
	leastWeight, mostWeight = 1.0 / 8, 1.0 / 2
	forgetting              = 10 * time.Second
	// Of a path's first fewAnswers, the best counts instead of the average. Otherwise one collision could make a
	// path look so bad that it was seldom tried again.
	fewAnswers = 4
	// firstTimeout is for a path that has never answered, and slack is added to any other's.
	firstTimeout, slack = 500 * time.Millisecond, 50 * time.Millisecond
)

// Path is what has been measured of one next hop towards one prefix. The forwarder
// keeps it, and tells it what becomes of each Interest. The zero value is untried.
type Path struct {
	Quality
	// Answers and Misses count the Interests.
	Answers, Misses uint64

	wait, deviation float64 // seconds until the answer, with any waiting for a reading to exist
	bytes           float64 // of a Data
	sampledAt       mono.Time
	triedAt         mono.Time
	tried, current  bool
	unprobed        int // Interests that it has carried since another path was probed
}

// Quality holds the smoothed attributes of Quality of Information.
type Quality struct {
	// Latency is the round trip, in seconds.
	Latency float64
	// Energy is what the whole path radiates for a byte of Data, in nanojoules.
	Energy float64
	// Loss is the share of Interests that it did not answer in time: 1 less its reliability.
	Loss float64
}

// Throughput is the bytes per second that one Interest at a time would bring.
func (p *Path) Throughput() float64 { return p.bytes * (1 - p.Loss) / (p.Latency + latencyFloor) }

// Answer is a Data that came by a path.
type Answer struct {
	// Wait is the time since the Interest was sent. Latency leaves out the part of that
	// before the Data existed.
	Wait, Latency time.Duration
	Size          int
	// Interference is in nanojoules.
	Interference float64
}

func (p *Path) weight(now mono.Time) float64 {
	gap := now.Sub(p.sampledAt)
	p.sampledAt = now
	return min(max(float64(gap)/float64(forgetting), leastWeight), mostWeight)
}

// Answered takes in a success.
func (p *Path) Answered(now mono.Time, a Answer) {
	weight := p.weight(now)
	p.Loss -= weight * p.Loss
	p.Answers++
	weight = max(weight, 1/float64(p.Answers))
	if p.Answers == 1 {
		p.wait = a.Wait.Seconds() / 2 // This makes the first deviation half of the wait.
	}
	p.deviation += weight * (math.Abs(a.Wait.Seconds()-p.wait) - p.deviation)
	p.wait += weight * (a.Wait.Seconds() - p.wait)
	p.bytes += weight * (float64(a.Size) - p.bytes)
	latency, energy := a.Latency.Seconds(), a.Interference/float64(a.Size)
	if p.Answers > 1 && p.Answers <= fewAnswers {
		p.Latency, p.Energy = min(p.Latency, latency), min(p.Energy, energy)
		return
	}
	p.Latency += weight * (latency - p.Latency)
	p.Energy += weight * (energy - p.Energy)
}

// Missed takes in a failure.
func (p *Path) Missed(now mono.Time) {
	p.Loss += p.weight(now) * (1 - p.Loss)
	p.Misses++
}

// timeout is how long an answer may take before it is overdue.
func (p *Path) timeout() time.Duration {
	if p.Answers == 0 {
		return firstTimeout
	}
	return time.Duration((1.25*p.wait+3*p.deviation)*float64(time.Second)) + slack
}
