package refresh

import (
	"cmp"
	"fmt"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/refresh/lease"
)

const (
	// firstTerm is how long a new lease lasts. Each renewal doubles the term, so a sensor soon forgets a node that
	// was there only briefly, and a node that stays seldom has to renew.
	firstTerm = 15 * time.Second
	// A lease that is refused or unanswered is sent again after fetchLifetime. The wait then doubles, up to
	// longestRetry.
	longestRetry = 5 * time.Minute
	// silentAfter is how many leases in a row must go unanswered before that is reported as a problem.
	silentAfter = 2
)

// Lease is what a node asks of a stream's sensor.
type Lease struct {
	Terms lease.Terms
	// Longest bounds the term, and so how long a sensor goes on after the node has gone.
	Longest time.Duration
	// OnAnswer, if set, is called with each of the sensor's answers, including refusals.
	OnAnswer func(now mono.Time, a lease.Answer)
}

// leaseState is a Lease that is being renewed.
type leaseState struct {
	Lease
	timer     *Timer
	asked     ndn.Name // This is the name of the lease that was sent last.
	askedAt   mono.Time
	term      time.Duration
	failures  int // This counts the leases sent since the sensor last accepted one.
	heldUntil mono.Time
	refusal   string
	answered  bool // This is set once the sensor has shown that it understands leases.
	unpaced   bool // This is set while another node's lease asks for every sample.
}

// SetLease asks the stream's sensor to publish on some terms, in place of any earlier ones, and
// goes on renewing the lease. If the sensor refuses or does not answer, the stream's Promise says so.
func (s *Stream) SetLease(now mono.Time, wanted Lease) {
	l := &s.lease
	if l.timer == nil {
		*l = leaseState{timer: s.Timer(s.sendLease), term: firstTerm, heldUntil: now}
	}
	if wanted.Terms != l.Terms {
		s.renewLease(now)
	}
	l.Lease = wanted
}

// Leased reports whether the sensor holds a lease of this node's.
func (s *Stream) Leased(now mono.Time) bool { return s.lease.timer != nil && now < s.lease.heldUntil }

func (s *Stream) renewLease(now mono.Time) {
	if l := &s.lease; l.timer != nil {
		delete(s.node.port.leases, string(l.asked)) // An answer to the earlier lease would be out of date.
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
	l.asked = lease.Lease{Holder: n.Name, Serial: n.Random.Uint32(), Term: l.term, Terms: l.Terms}.Name(s.Name)
	l.askedAt = now
	n.port.leases[string(l.asked)] = s
	n.express(now, ndn.Header{Collect: true}, ndn.Interest{Name: l.asked, Lifetime: fetchLifetime})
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
	l.answered = true
	if a.Refusal == "" {
		l.onAccepted(a)
	} else {
		s.onLeaseRefused(a)
	}
	if l.OnAnswer != nil {
		l.OnAnswer(now, a)
	}
}

func (l *leaseState) onAccepted(a lease.Answer) {
	l.failures, l.refusal = 0, ""
	l.term *= 2
	l.heldUntil = l.askedAt.Add(a.Term)
	l.unpaced = a.Kept == lease.Terms{}
	l.timer.Set(l.askedAt.Add(max(a.Term*3/4, time.Second)))
}

// onLeaseRefused logs each new reason once. It is no warning if the sensor offers other terms, since
// the method may be able to use those.
func (s *Stream) onLeaseRefused(a lease.Answer) {
	refusal := "the sensor refuses: " + units.Printable(a.Refusal)
	log := s.node.Log.Warn
	if a.Nearest != (lease.Terms{}) {
		log = s.node.Log.Info
	}
	if refusal != s.lease.refusal {
		log("a lease was refused", "stream", s.Name, "problem", refusal)
	}
	s.lease.refusal = refusal
}

// lost reports whether a sensor that used to accept leases has stopped answering, as it does when a link fails.
func (l *leaseState) lost() bool { return l.answered && l.refusal == "" && l.failures > silentAfter }

// problem says why the lease is not in force. It is empty if the lease is in force, or an answer may still come.
func (l *leaseState) problem(now mono.Time) string {
	if l.refusal == "" && (l.failures > silentAfter || l.failures == silentAfter && now.Sub(l.askedAt) >= fetchLifetime) {
		return "its producer does not answer leases: it is out of reach, or is not soma's, and so cannot be told when to publish"
	}
	return l.refusal
}
