package refresh

import (
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// An unused budget accumulates for burstTime, or until it allows minBurst Interests if that takes longer.
	burstTime, minBurst = 10 * time.Second, 4
	// leaseShare is the share of a full bucket that only leases may spend, so that fetches cannot make a lease
	// lapse.
	leaseShare = 0.25
)

// ShortestPeriod returns the least time between readings that a lease may ask for, given a budget in refreshes a
// second.
func ShortestPeriod(budget float64) time.Duration {
	return max(time.Duration(float64(time.Second)/budget).Round(time.Millisecond), time.Millisecond)
}

// budget is a token bucket for the Interests that a node sends of its own accord.
type budget struct {
	rate, burst, tokens float64
	at                  mono.Time
}

func newBudget(now mono.Time, rate float64) budget {
	burst := max(rate*burstTime.Seconds(), minBurst)
	return budget{rate: rate, burst: burst, tokens: burst, at: now}
}

func (b *budget) spendOnFetch(now mono.Time) bool { return b.spend(now, leaseShare*b.burst) }
func (b *budget) spendOnLease(now mono.Time) bool { return b.spend(now, 0) }

// spend takes a token, unless fewer than leave tokens would remain.
func (b *budget) spend(now mono.Time, leave float64) bool {
	b.tokens = min(b.tokens+b.rate*now.Sub(b.at).Seconds(), b.burst)
	b.at = now
	if b.tokens < leave+1 {
		return false
	}
	b.tokens--
	return true
}
