// Package mono is the time that soma's logic runs on: an eight-byte instant
// that never steps back. Logic is handed the present instant; only a runtime
// reads a Clock.
package mono

import (
	"math"
	"time"
)

// Time is nanoseconds since an origin that only differences hide. It may be
// negative, as the birth of a reading that is older than this boot is.
type Time int64

// Never is later than every other instant.
const Never Time = math.MaxInt64

// Add returns the instant d after t.
func (t Time) Add(d time.Duration) Time { return t + Time(d) }

// Sub returns the time from u to t.
func (t Time) Sub(u Time) time.Duration { return time.Duration(t - u) }
