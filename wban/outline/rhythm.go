package outline

import (
	"math/bits"
	"time"

	"github.com/soma-ndn/soma/ndn"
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

// Beat is what the timing of a sample says about when the next one is due.
type Beat struct {
	_ struct{} `cbor:",toarray"`
	// Time is in Unix microseconds.
	Time int64 `json:"time"`
	// Period is the usual time to the next reading, or 0 if there is no such thing.
	Period time.Duration `json:"period"`
	// Samples counts those of the sample's reading, and is at least 1.
	Samples uint16 `json:"samples"`
	// Paced is set if the sensor withholds samples, and has announced when its next reading is due.
	Paced bool `json:"paced,omitempty"`
}

// IsFromMemory reports whether a reading is a measurement from a device's memory. Such a one is never fresh, and keeps to no period.
func IsFromMemory(meta *ndn.MetaInfo, imported bool) bool { return meta.Freshness == 0 && !imported }

// Rhythm tells a regular stream from one whose samples come when they will, such as a cuff's. If a source
// states no period, its readings have a running mean of its steps, which wanders only if those are uneven.
type Rhythm struct {
	_ struct{} `cbor:",toarray"`
	// Wandered has a bit for each recent step, which is set if the period changed by more than a tenth.
	Wandered uint16 `json:"wandered,omitempty"`
	Steps    uint8  `json:"steps,omitempty"`
}

// Note takes in the step between two readings of one epoch.
func (r *Rhythm) Note(last, next Beat) {
	if last.Paced || next.Paced || last.Period == 0 || next.Period == 0 {
		return
	}
	step := Rhythm{Steps: 1}
	if (next.Period - last.Period).Abs() > last.Period/10 {
		step.Wandered = 1
	} else if isLate(last, next) {
		return // A shim leaves one long step out of the mean, so that step shows nothing.
	}
	r.Append(step)
}

// Append takes in the steps that another Rhythm has noted, which came after its own.
func (r *Rhythm) Append(later Rhythm) {
	r.Wandered = r.Wandered<<later.Steps | later.Wandered
	r.Steps = min(r.Steps+later.Steps, recentSteps)
}

// IsPause reports whether samples are lacking between two of a sensor that went on running.
func (r *Rhythm) IsPause(last, next Beat) bool {
	if !isLate(last, next) {
		return false
	}
	isRegular := 8*bits.OnesCount16(r.Wandered) <= int(r.Steps)
	if isRegular || last.Paced {
		return true
	}
	return r.Steps == recentSteps && timeBetween(last, next)/longSilence > usualInterval(last, next)
}

// isLate allows for one sample that is skipped, and for half an interval more.
func isLate(last, next Beat) bool {
	between := timeBetween(last, next)
	if between <= minPause {
		return false
	}
	usual := usualInterval(last, next)
	return usual > 0 && between > usual*5/2
}

// IsOutage reports whether samples are lacking between two runs of a sensor.
func IsOutage(last, next Beat) bool {
	usual := usualInterval(last, next)
	return usual > 0 && timeBetween(last, next) > max(usual*3/2, minOutage)
}

func timeBetween(last, next Beat) time.Duration {
	return time.UnixMicro(next.Time).Sub(time.UnixMicro(last.Time))
}

// usualInterval is 0 if either sample keeps to no period.
func usualInterval(last, next Beat) time.Duration {
	if last.Period == 0 || next.Period == 0 {
		return 0
	}
	return max(last.Period/time.Duration(last.Samples), next.Period/time.Duration(next.Samples))
}
