package feed

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn/mono"
)

func TestAClockThatRunsFastOrSlowNeverMakesABundleSeemLaterThanItWas(t *testing.T) {
	const offset = 1<<stampBits*time.Millisecond - time.Minute // so that the stamps wrap
	for _, ppm := range []time.Duration{-150, 0, 150} {
		theirs := func(at time.Duration) stamp { return stampAt(mono.Time(offset + at + at*ppm/1e6)) }
		var c *clock
		for at := time.Duration(0); at < 10*time.Hour; at += longestRenewal {
			c = c.compared(mono.Time(at+time.Millisecond), &answer{Clock: theirs(at) + 1}, mono.Time(at))
			sentAt := at + longestRenewal - time.Second
			dated, ok := c.date(mono.Time(sentAt), uint64(theirs(sentAt))%(1<<stampBits))
			early := mono.Time(sentAt).Sub(dated)
			testkit.Equal(t, ok && early >= 0 && early < 120*time.Millisecond, true)
		}
	}
}

func TestABundleOfAnEarlierTermOrFromTheFutureIsNotDated(t *testing.T) {
	c := (*clock)(nil).compared(0, &answer{Clock: 5000, Opened: 4000}, 0)
	for s, want := range map[uint64]bool{3999: false, 4000: true, 5000: true, 5002: false} {
		_, ok := c.date(0, s)
		testkit.Equal(t, ok, want)
	}
}
