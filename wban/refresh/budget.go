package refresh

import (
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// An unused budget adds up for burstTime, and to at least minBurst Interests.
	burstTime, minBurst = 10 * time.Second, 4
	// leaseShare is the part of that which fetches leave, so that they cannot make a lease lapse.
	leaseShare = 0.25
)

// ShortestPeriod is the least time between readings that a lease may ask for, on a budget.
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

func (b *budget) spend(now mono.Time, leave float64) bool {
	b.tokens, b.at = min(b.tokens+b.rate*now.Sub(b.at).Seconds(), b.burst), now
	if b.tokens < leave+1 {
		return false
	}
	b.tokens--
	return true
}
