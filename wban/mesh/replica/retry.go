package replica

import (
	"maps"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
)

// What a partner has failed to supply is asked for again after shortestRetry. For as long as no more fails
// than did the time before, the pause doubles up to longestRetry, so that what can never be had costs little.
const shortestRetry, longestRetry = 20 * time.Second, time.Hour

// retry is when a partner's adverts are gone through again. The zero value has had no failure.
type retry struct {
	// failures counts those since the last rescan, and failedBefore those of the time before that.
	failures, failedBefore int
	rescannedAt            mono.Time
	pause                  time.Duration
}

// retryLater schedules a rescan for what has failed.
func (c *Collector) retryLater(now mono.Time, p *partner) {
	r := &p.retry
	if r.failures > r.failedBefore {
		r.pause = 0
	}
	c.scheduleRescan(p, max(now.Add(shortestRetry), r.rescannedAt.Add(r.pause)))
}

// RetryRefused asks again, at once, for the readings that partners have failed to supply.
func (c *Collector) RetryRefused(now mono.Time) {
	for _, p := range c.partners.All() {
		if p.rescanAt != mono.Never {
			c.rescanNow(now, p)
		}
	}
}

// rescanNow is for when something has changed that may let the failures succeed.
func (c *Collector) rescanNow(now mono.Time, p *partner) {
	p.retry = retry{}
	c.scheduleRescan(p, now)
}

// scheduleRescan has a partner's adverts gone through again, no later than an instant.
func (c *Collector) scheduleRescan(p *partner, at mono.Time) {
	p.rescanAt = min(p.rescanAt, at)
	c.due = min(c.due, at)
}

// rescan forgets a partner's failures, and queues all its streams.
func (p *partner) rescan(now mono.Time) {
	p.rescanAt = mono.Never
	pause := min(2*max(p.retry.pause, shortestRetry), longestRetry)
	p.retry = retry{failedBefore: p.retry.failures, rescannedAt: now, pause: pause}
	clear(p.refused)
	p.blocks.retryIncomplete()
	for _, stream := range slices.Sorted(maps.Keys(p.adverts)) {
		p.newest.Enqueue(stream)
	}
}
