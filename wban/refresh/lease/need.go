package lease

import (
	"fmt"
	"time"

	"github.com/soma-ndn/soma/wban/need"
)

// mostConfidence is the nearest to certainty that a schedule is asked for.
const mostConfidence = 0.999

// Writable rounds a least time up to the milliseconds that a need is written in.
func Writable(least time.Duration) time.Duration {
	return (least + time.Millisecond - 1).Truncate(time.Millisecond)
}

// ByTolerance returns the terms for a need of drift's.
func ByTolerance(n need.Need) (Terms, error) {
	if n.Confidence >= 1 {
		n.Confidence = mostConfidence
		return Terms{}, fmt.Errorf("only every sample is within a tolerance all of the time: state no need, or the nearest, which is %q", n)
	}
	t := Terms{Tolerance: n.Tolerance, Unit: n.Unit, Confidence: n.Confidence, Printed: n.AsPrinted, Longest: n.MaxInterval}
	return t, t.Check()
}
