// Package shaper decides when each frame reaches the far end of a link that has delay, jitter, loss and a rate, as netem does.
// It reads no clock and moves no frame, so the emulator and the simulator both use it.
package shaper

import (
	"cmp"
	"math/rand/v2"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
)

// Direction is one direction of a link.
type Direction struct {
	scenario.Shape
	Random *rand.Rand

	onTheirWay int
	last       mono.Time // the latest arrival
}

// Admit returns when a frame of that many bytes arrives, or false if it is lost. Call
// Arrived for each that is admitted. Jitter reorders frames, unless there is a rate.
func (d *Direction) Admit(now mono.Time, size int) (at mono.Time, ok bool) {
	if d.onTheirWay >= cmp.Or(d.Queue, scenario.DefaultQueue) || d.Loss > 0 && d.Random.Float64() < d.Loss {
		return 0, false
	}
	at = now.Add(d.Delay)
	if d.Jitter > 0 {
		at = at.Add(time.Duration(d.Random.Int64N(int64(2*d.Jitter)+1)) - d.Jitter)
	}
	if d.Rate > 0 {
		at = max(at, d.last).Add(time.Duration(float64(8*size) / d.Rate * float64(time.Second)))
	}
	d.onTheirWay++
	d.last = at
	return at, true
}

// Arrived makes room for another frame.
func (d *Direction) Arrived() { d.onTheirWay-- }
