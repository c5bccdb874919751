package source

import (
	"time"

	"github.com/soma-ndn/soma/wban/reading"
)

const (
	// Two clocks agree if they differ by no more than clockSlack, which allows for dates in whole seconds.
	clockSlack = 1500 * time.Millisecond
	// A value that is older than fromMemoryAfter when it comes is from a device's memory,
	// unless its clock is seen to be running that far behind.
	fromMemoryAfter = 5 * time.Minute
	// A clock is seen to be running once it has kept pace with ours for runningAfter.
	runningAfter = 500 * time.Millisecond
)

// date is when a source says that a value was taken.
type date struct {
	// Time is zero if the source's clock is not set.
	time.Time
	// guessedZone is set if the source gave no zone, so that this machine's was assumed.
	guessedZone bool
}

// isSet reports whether a time can have come from a clock that was set.
func isSet(t time.Time) bool { return reading.ClockEpoch(t) > 0 }

// dateJudge follows the dates of one live source, to tell how far each can be trusted.
//
// A date's lag is how long before the value's arrival it lies. Values from a device's memory
// have lags that differ. A clock that is merely wrong gives the same lag again and again.
type dateJudge struct {
	// drift is the share of the passing time that the source's clock may lose without its
	// values growing older. It is 0 for a source whose dates are taken at their word.
	drift float64

	previous time.Time     // the last date that was believed
	lag      time.Duration // of the date with which the next is compared
	lagSince time.Time     // when that date came
	leastLag time.Duration // since the lag last jumped
	running  bool          // the clock has kept pace with ours since then
	stepped  bool          // it was set to another time, and has not agreed with ours since
}

// verdict is what a date says about a value's age.
type verdict struct {
	// earlier is how much older the value is than its arrival suggests.
	earlier time.Duration
	// doubtful is set if the date cannot be right, or cannot be checked.
	doubtful bool
	// stepped is set if the date is out of order with those before it, and running if the
	// clock has kept pace since. Only both together prove that the clock was set.
	stepped, running bool
}

// isFromMemory reports whether the value seems to come from a device's memory.
func (v verdict) isFromMemory() bool { return v.earlier > fromMemoryAfter && !v.running }

// judge takes the date of a value that would otherwise count as taken at seen, and is read at now.
func (j *dateJudge) judge(d date, seen, now time.Time) verdict {
	if !isSet(d.Time) || !isSet(now) {
		return verdict{doubtful: true}
	}
	// This machine's clock may have been set since seen was worked out, so go by now.
	lag := now.Sub(d.Time) - now.Sub(seen)
	j.follow(d.Time, lag, now)

	believed := lag
	if j.drift > 0 {
		believed = j.leastLag
	}
	if believed < time.Second && d.Nanosecond() == 0 {
		believed = 0 // The date names the second in which the value came.
	}
	return verdict{
		earlier:  max(believed, 0),
		doubtful: lag < -clockSlack || lag > j.leastLag+clockSlack && j.drift > 0 || lag > clockSlack && d.guessedZone,
		stepped:  j.stepped,
		running:  j.running,
	}
}

// follow notes whether the source's clock keeps pace with ours.
func (j *dateJudge) follow(taken time.Time, lag time.Duration, now time.Time) {
	passed := now.Sub(j.lagSince)
	tolerance := clockSlack + time.Duration(j.drift*float64(passed))
	switch {
	case j.previous.IsZero() || (lag-j.lag).Abs() > tolerance:
		wentBack := taken.Before(j.previous.Add(-clockSlack))
		leaptAhead := j.running && lag < j.lag
		j.stepped = j.stepped || wentBack || leaptAhead
		j.running = false
		j.lag, j.lagSince = lag, now
		j.leastLag = lag
	case passed >= runningAfter:
		j.running = true
		j.lag, j.lagSince = lag, now
	}
	j.leastLag = min(j.leastLag, lag)
	j.previous = taken
	if lag.Abs() <= clockSlack {
		j.stepped = false
	}
}
