package lease

import (
	"fmt"
	"time"

	"github.com/soma-ndn/soma/wban/need"
)

// mostConfidence is the confidence that is suggested in place of 100%.
const mostConfidence = 0.999

// Writable rounds a lower limit up to whole milliseconds, so that it can be written in a need.
func Writable(least time.Duration) time.Duration {
	return (least + time.Millisecond - 1).Truncate(time.Millisecond)
}

// ByTolerance returns the terms for a need such as "within 3 bpm".
func ByTolerance(n need.Need) (Terms, error) {
	if n.Confidence >= 1 {
		n.Confidence = mostConfidence
		return Terms{}, fmt.Errorf("only every sample is within a tolerance all of the time: state no need, or the nearest, which is %q", n)
	}
	t := Terms{Tolerance: n.Tolerance, Unit: n.Unit, Confidence: n.Confidence, Printed: n.AsPrinted, Longest: n.MaxInterval}
	return t, t.Check()
}
