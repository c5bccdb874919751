package export

import (
	"math/bits"
	"time"
)

const (
	// minPause is the shortest time without samples that is a gap within one run of a sensor, whose samples may come a little late.
	minPause = time.Second
	// minOutage is the same between two epochs. A sensor also starts an epoch without stopping, as when it gets a new key.
	minOutage = 100 * time.Millisecond
	// recentSteps is how many steps from one reading to the next show whether a stream is regular.
	recentSteps = 16
	// longSilence is how many of its usual intervals an irregular stream must miss for that to be a gap.
	longSilence = 100
)

// rhythm tells a regular stream from one whose samples come when they will, such as a cuff's. If a source
// states no period, its readings have a running mean of its steps, which wanders only if those are uneven.
type rhythm struct {
	// wandered has a bit for each recent step, which is set if the period changed by more than a tenth.
	wandered uint16
	steps    int
}

// note takes in the step between two readings of one epoch.
func (r *rhythm) note(last, next *sample) {
	if last.paced || next.paced || last.period == 0 || next.period == 0 {
		return
	}
	changed := (next.period - last.period).Abs() > last.period/10
	if !changed && isLate(last, next) {
		return // A shim leaves one long step out of the mean, so that step shows nothing.
	}
	r.steps = min(r.steps+1, recentSteps)
	r.wandered <<= 1
	if changed {
		r.wandered |= 1
	}
}

// isPause reports whether samples are lacking between two of a sensor that went on running.
func (r *rhythm) isPause(last, next *sample) bool {
	if !isLate(last, next) {
		return false
	}
	isRegular := 8*bits.OnesCount16(r.wandered) <= r.steps
	if isRegular || last.paced {
		return true
	}
	return r.steps == recentSteps && timeBetween(last, next)/longSilence > usualInterval(last, next)
}

// isLate allows for one sample that is skipped, and for half an interval more.
func isLate(last, next *sample) bool {
	between := timeBetween(last, next)
	if between <= minPause {
		return false
	}
	usual := usualInterval(last, next)
	return usual > 0 && between > usual*5/2
}

// isOutage reports whether samples are lacking between two runs of a sensor.
func isOutage(last, next *sample) bool {
	usual := usualInterval(last, next)
	return usual > 0 && timeBetween(last, next) > max(usual*3/2, minOutage)
}

func timeBetween(last, next *sample) time.Duration {
	return time.UnixMicro(next.time).Sub(time.UnixMicro(last.time))
}

// usualInterval is 0 if either sample keeps to no period.
func usualInterval(last, next *sample) time.Duration {
	if last.period == 0 || next.period == 0 {
		return 0
	}
	return max(last.period/time.Duration(last.count), next.period/time.Duration(next.count))
}
