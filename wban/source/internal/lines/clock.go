package lines

import "time"

const (
	// A board's clock may be slow by one part in this many, as a ceramic resonator is.
	drift = 100
	// A clock that stays maxLag behind for unfitAfter is not keeping time, as millis() does not in sleep.
	maxLag, unfitAfter = 2 * time.Second, 10 * time.Second
)

// clock ties a board's time to ours, by the line that came soonest after its stamp.
type clock struct {
	run     int // counts its restarts; 0 before any stamp
	last    time.Duration
	offset  time.Duration // ours less the board's
	heard   time.Duration
	lagging bool
	since   time.Duration
	unfit   bool
}

func (c *clock) observe(stamp, arrived time.Duration) {
	if c.run == 0 || stamp < c.last { // a reset, or a counter that wrapped
		c.run, c.offset = c.run+1, arrived-stamp
	}
	c.offset = min(c.offset+(arrived-c.heard)/drift, arrived-stamp)
	c.last, c.heard = stamp, arrived
	switch lags := arrived-stamp-c.offset > maxLag; {
	case !lags || !c.lagging:
		c.lagging, c.since = lags, arrived
	case arrived-c.since > unfitAfter:
		c.unfit = true
	}
}

// latest is the latest time at which a value can have been taken.
func (c *clock) latest(v Value) time.Duration {
	switch {
	case v.Stamp.Kind == Relative:
		return v.At + duration(v.Stamp.Seconds)
	case v.Stamp.Kind == Unstamped || v.run != c.run || c.unfit:
		return v.At
	}
	return min(v.At, duration(v.Stamp.Seconds)+c.offset)
}

// date turns the arrival times of a burst into sample times. Samples of one signal
// that share a time are spread evenly back to the one before them.
func (b *Board) date(values []Value) {
	bySignal := map[string][]*Value{}
	for i := range values {
		v := &values[i]
		v.At = b.clock.latest(*v)
		bySignal[v.key()] = append(bySignal[v.key()], v)
	}
	for key, samples := range bySignal {
		s := b.labels[key]
		for len(samples) > 0 {
			n, at := 1, samples[0].At
			for n < len(samples) && samples[n].At == at {
				n++
			}
			step := max(at-max(s.last, b.opened), 0) / time.Duration(n)
			for i, v := range samples[:n] {
				v.At = at - step*time.Duration(n-1-i)
			}
			samples, s.last = samples[n:], at
		}
	}
}
