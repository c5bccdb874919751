package subscriber

import (
	"log/slog"
	"sync"
	"time"
)

const (
	// A complaint about one topic or wearer is logged once in each quietPeriod, and at most maxComplaints are.
	quietPeriod   = time.Minute
	maxComplaints = 256
)

// complaints logs what is wrong with messages, so that a board which repeats its mistake does not flood the log.
// It is safe for concurrent use.
type complaints struct {
	log *slog.Logger

	mu      sync.Mutex
	since   time.Time
	told    map[[2]string]bool
	omitted int
}

func newComplaints(log *slog.Logger) *complaints {
	return &complaints{log: log, since: time.Now(), told: map[[2]string]bool{}}
}

// add logs a warning about a topic or a wearer, as kind says.
func (c *complaints) add(what, kind, subject string, why error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.since) > quietPeriod {
		if c.omitted > 0 {
			c.log.Warn("more warnings of these kinds were left out", "count", c.omitted)
		}
		clear(c.told)
		c.omitted = 0
		c.since = time.Now()
	}
	key := [2]string{what, subject}
	if c.told[key] || len(c.told) == maxComplaints {
		c.omitted++
		return
	}
	c.told[key] = true
	c.log.Warn(what, kind, subject, "error", why)
}
