package lines

import "time"

const (
	// Drift is the share of its time by which a board's clock may be slow, as an RC oscillator is.
	Drift = 0.05
	// A clock that stays maxLag behind for unfitAfter is not keeping time, as millis() does not in sleep.
	// One that leaps more than maxLag ahead has been set.
	maxLag, unfitAfter = 2 * time.Second, 10 * time.Second
)

// clock ties a board's time to ours, by the line that came soonest after its stamp. The tie
// slackens by Drift as the board's time passes, so that it follows a clock that is slow or fast.
type clock struct {
	run    int           // counts its restarts; 0 before any stamp
	began  time.Duration // when the run's first line came
	last   time.Duration // the latest stamp
	heard  time.Duration // when that came
	offset time.Duration // ours less the board's
	// steppedAt is when a line last showed that the clock had been set, if stepped is.
	stepped   bool
	steppedAt time.Duration

	lagging bool          // it is more than maxLag behind
	since   time.Duration // when it began to lag
	unfit   bool          // it has lagged for so long that it is not used
}

// observe takes a line's stamp, and the time at which the line arrived.
func (c *clock) observe(stamp, arrived time.Duration) {
	offset := arrived - stamp
	// Until lines have come at two times, a leap is more likely the next line of a backlog.
	leapt := c.heard > c.began && offset < c.offset-maxLag-slack(stamp-c.last)
	switch {
	case c.run == 0 || stamp < c.last: // The board was reset, or its counter wrapped.
		c.restart(offset, arrived)
	case leapt:
		c.restart(offset, arrived)
		c.stepped, c.steppedAt = true, arrived
	default:
		c.offset = min(c.offset+slack(stamp-c.last), offset)
	}
	c.last, c.heard = stamp, arrived

	lags := offset-c.offset > maxLag
	switch {
	case !lags || !c.lagging:
		c.lagging, c.since = lags, arrived
	case arrived-c.since > unfitAfter:
		c.unfit = true
	}
}

// slack is how far the clocks may drift apart in some of the board's time.
func slack(passed time.Duration) time.Duration { return time.Duration(Drift * float64(passed)) }

func (c *clock) restart(offset, arrived time.Duration) {
	c.run++
	c.began = arrived
	c.offset = offset
}

// latest is the latest time at which a value can have been taken. It is inexact if the value
// may have waited unseen and the clock cannot say for how long, or if the clock has just been set.
func (c *clock) latest(v Value) (at time.Duration, inexact bool) {
	waited := v.At < v.read
	switch {
	case v.Stamp.Kind == Relative:
		return v.At + duration(v.Stamp.Seconds), waited
	case v.Stamp.Kind == Unstamped || v.run != c.run || c.unfit || waited && c.began == v.read:
		return v.At, waited
	}
	return min(v.read, duration(v.Stamp.Seconds)+c.offset), c.stepped && c.steppedAt == v.read
}

// date turns the arrival times of a burst into sample times. Samples of one signal
// that share a time are spread evenly back to the one before them.
func (b *Board) date(values []Value) {
	bySignal := map[string][]*Value{}
	for i := range values {
		v := &values[i]
		v.At, v.Inexact = b.clock.latest(*v)
		bySignal[v.key()] = append(bySignal[v.key()], v)
	}
	for key, samples := range bySignal {
		s := b.labels[key]
		for len(samples) > 0 {
			at := samples[0].At
			n := 1
			for n < len(samples) && samples[n].At == at {
				n++
			}
			step := max(at-max(s.last, b.opened), 0) / time.Duration(n)
			for i, v := range samples[:n] {
				v.At = at - step*time.Duration(n-1-i)
			}
			s.last = at
			samples = samples[n:]
		}
	}
}
