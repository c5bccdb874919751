package refresh

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/refresh/lease"
)

const (
	// firstTerm is that of a new lease. Each renewal doubles it, so that a node which
	// was there only briefly is soon forgotten, and one which stays costs little.
	firstTerm = 15 * time.Second
	// A lease that is not taken is sent again after fetchLifetime, and twice as late each time up to this.
	longestRetry = 5 * time.Minute
	// silentAfter is how many must go unanswered before that is a problem.
	silentAfter = 2
)

// Lease is what a node asks of a stream's sensor.
type Lease struct {
	Terms lease.Terms
	// Longest bounds the term, and so how long a sensor goes on after the node has gone.
	Longest time.Duration
	// OnAnswer, if set, hears each of the sensor's answers, which may be a refusal.
	OnAnswer func(now mono.Time, a lease.Answer)
}

// leaseState is a Lease that is being renewed.
type leaseState struct {
	Lease
	timer     *Timer
	asked     ndn.Name // of the one that awaits its answer
	askedAt   mono.Time
	term      time.Duration
	failures  int // sendings since one was taken
	heldUntil mono.Time
	refusal   string
	answered  bool // by a sensor that knows of leases
	unpaced   bool // another holder wants every sample
}

// SetLease asks the stream's sensor to keep terms, and goes on renewing them. It replaces
// the last. The frame reports a lease that is refused or unanswered as the stream's problem.
func (s *Stream) SetLease(now mono.Time, wanted Lease) {
	l := &s.lease
	if l.timer == nil {
		l.timer, l.term, l.heldUntil = s.Timer(s.sendLease), firstTerm, now
	}
	changed := wanted.Terms != l.Terms
	if l.Lease = wanted; changed {
		s.renewLease(now)
	}
}

// Leased reports whether the sensor holds a lease of this node's.
func (s *Stream) Leased(now mono.Time) bool { return s.lease.timer != nil && now < s.lease.heldUntil }

func (s *Stream) renewLease(now mono.Time) {
	if l := &s.lease; l.timer != nil {
		delete(s.node.port.leases, string(l.asked)) // its answer would be about the past
		l.timer.Set(now)
	}
}

func (s *Stream) sendLease(now mono.Time) {
	n, l := s.node, &s.lease
	shortest := ShortestPeriod(n.Budget)
	if every := cmp.Or(l.Terms.Period, l.Terms.Longest); every != 0 && every < shortest {
		l.refusal = fmt.Sprintf("a reading every %s is over the refresh budget, which allows one every %s", units.Age(every), units.Age(shortest))
		return
	}
	if !n.budget.spendOnLease(now) {
		s.tally.overBudget++
		l.timer.Set(now.Add(max(shortest, time.Second)))
		return
	}
	if l.failures == silentAfter && l.refusal == "" {
		n.Log.Warn("a need is not being kept", "stream", s.Name, "problem", l.problem(now))
	}
	delete(n.port.leases, string(l.asked))
	l.term = min(l.term, max(l.Longest, firstTerm), lease.MaxTerm)
	l.asked, l.askedAt = lease.Lease{Holder: n.Name, Serial: n.Random.Uint32(), Term: l.term, Terms: l.Terms}.Name(s.Name), now
	n.port.leases[string(l.asked)] = s
	n.express(now, ndn.Interest{Name: l.asked, Lifetime: fetchLifetime})
	s.tally.leases++
	l.timer.Set(now.Add(min(fetchLifetime<<min(l.failures, 16), longestRetry)))
	l.failures++
}

func (s *Stream) onLeaseAnswer(now mono.Time, content []byte) {
	a, err := lease.ParseAnswer(content)
	if err != nil {
		return
	}
	l := &s.lease
	delete(s.node.port.leases, string(l.asked))
	refusal := units.Printable(a.Refusal)
	l.answered = true
	if refusal == "" {
		l.failures, l.term, l.heldUntil = 0, 2*l.term, l.askedAt.Add(a.Term)
		l.unpaced = a.Kept == lease.Terms{}
		l.timer.Set(l.askedAt.Add(max(a.Term*3/4, time.Second)))
	} else if refusal = "the sensor refuses: " + refusal; refusal != l.refusal {
		level := slog.LevelWarn
		if a.Nearest != (lease.Terms{}) { // the method may yet do with those
			level = slog.LevelInfo
		}
		s.node.Log.Log(context.Background(), level, "a lease was refused", "stream", s.Name, "problem", refusal)
	}
	if l.refusal = refusal; l.OnAnswer != nil {
		l.OnAnswer(now, a)
	}
}

// lost reports whether a sensor that took leases has stopped answering, as it does behind a cut.
func (l *leaseState) lost() bool { return l.answered && l.refusal == "" && l.failures > silentAfter }

// problem says why the lease is not in force, unless it is or may yet be.
func (l *leaseState) problem(now mono.Time) string {
	if l.refusal == "" && (l.failures > silentAfter || l.failures == silentAfter && now.Sub(l.askedAt) >= fetchLifetime) {
		return "its producer does not answer leases: it is out of reach, or is not soma's, and so cannot be told when to publish"
	}
	return l.refusal
}
