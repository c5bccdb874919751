package mono

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestClockCountsSuspendsAndIgnoresSteps(t *testing.T) {
	for name, c := range map[string]struct{ wall, boot, want time.Duration }{
		"awake":          {time.Second, time.Hour, time.Second},
		"suspended":      {time.Hour, time.Hour, time.Hour},
		"clock set on":   {time.Hour, time.Second, time.Second},
		"clock set back": {-time.Hour, time.Second, time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			clock := Clock{sinceBoot: func() (time.Duration, bool) { return c.boot, true }}
			testkit.Equal(t, clock.advance(time.Time{}, time.Second, c.wall), Time(c.want))
		})
	}
}
