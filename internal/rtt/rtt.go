// Package rtt estimates how long to wait for an answer, after RFC 6298.
package rtt

import "time"

// The timeout starts at first, and stays within these bounds.
const (
	first    = time.Second
	shortest = 200 * time.Millisecond
	longest  = 4 * time.Second
)

// Estimator smooths round-trip times. The zero value has seen none.
type Estimator struct{ mean, deviation time.Duration }

// Add takes one round trip.
func (e *Estimator) Add(sample time.Duration) {
	if e.mean == 0 {
		e.mean, e.deviation = max(sample, 1), sample/2
		return
	}
	e.deviation += ((sample - e.mean).Abs() - e.deviation) / 4
	e.mean += (sample - e.mean) / 8
}

// Timeout is how long to wait before taking a packet for lost.
func (e *Estimator) Timeout() time.Duration {
	if e.mean == 0 {
		return first
	}
	return min(max(e.mean+4*e.deviation, shortest), longest)
}
