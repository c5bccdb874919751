package mono

import "time"

// Clock counts time since boot, suspends included, so that a reading goes on
// ageing while its hub sleeps. It is not safe for concurrent use.
//
// Go's monotonic clock is cheap but stops during a suspend, and the boot clock
// costs a system call. A suspend moves the wall clock against the monotonic
// one, so Clock asks the kernel only when it sees that happen.
type Clock struct {
	sinceBoot func() (time.Duration, bool)
	anchor    time.Time
	atAnchor  Time
}

// maxSkew is the longest suspend that can go unnoticed.
const maxSkew = 5 * time.Millisecond

// NewClock returns a running clock.
func NewClock() *Clock {
	boot, _ := sinceBoot()
	return &Clock{sinceBoot: sinceBoot, anchor: time.Now(), atAnchor: Time(boot)}
}

// Now returns the present instant.
func (c *Clock) Now() Time {
	now := time.Now()
	awake, wall := now.Sub(c.anchor), time.Duration(now.UnixNano()-c.anchor.UnixNano())
	return c.advance(now, awake, wall)
}

func (c *Clock) advance(now time.Time, awake, wall time.Duration) Time {
	t := c.atAnchor.Add(awake)
	if skew := wall - awake; skew.Abs() > maxSkew {
		if boot, ok := c.sinceBoot(); ok {
			t = max(t, Time(boot))
		} else {
			t = t.Add(max(skew, 0)) // it may be a suspend, and ages must not be understated
		}
		c.anchor, c.atAnchor = now, t
	}
	return t
}
