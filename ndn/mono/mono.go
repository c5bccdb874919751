// Package mono is the time that soma's logic runs on: an eight-byte instant
// that never steps back. Logic is handed the present instant; only a runtime
// reads a Clock.
package mono

import (
	"math"
	"time"
)

// Time counts nanoseconds from an arbitrary origin, so only differences have a meaning. It may be negative, as it
// is for a reading that was captured before this boot.
type Time int64

// Never is later than every other instant.
const Never Time = math.MaxInt64

// Add returns the instant d after t.
func (t Time) Add(d time.Duration) Time { return t + Time(d) }

// Sub returns the time from u to t.
func (t Time) Sub(u Time) time.Duration { return time.Duration(t - u) }
