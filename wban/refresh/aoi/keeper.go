package aoi

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/refresh"
	"github.com/soma-ndn/soma/wban/refresh/lease"
)

const (
	// A plan stands until the rate passes the one it was made for, or falls below this part of it.
	replanBelow = 0.6
	// A reading stays fresh a little past its window, for the next to arrive: by a part of
	// the age allowed, and at most maxGrace. The plan leaves room for that.
	gracePart, maxGrace = 200, 250 * time.Millisecond
	// A lease grows to last leaseWindows, or minLease, so that renewals are few beside fetches.
	leaseWindows, minLease = 30, time.Minute
	// maxAlike bounds how many answers in a row count as one, and so how late a shortfall is seen.
	maxAlike = 16
)

type method struct{ node *refresh.Node }

// New returns the method for a node.
func New(_ mono.Time, node *refresh.Node) refresh.Method { return method{node} }

// keeper plans for one stream, and leases the plan to its sensor.
type keeper struct {
	refresh.Passive
	node   *refresh.Node
	stream *refresh.Stream

	arrivals arrivals
	answers  answers
	reserve  reserve
	source   time.Duration // between the sensor's own samples; 0 until it has said

	plan       Plan
	plannedFor float64 // a rate
	terms      lease.Terms
	infeasible *Infeasible
}

func (m method) Keep(now mono.Time, s *refresh.Stream) refresh.Keeper {
	k := &keeper{node: m.node, stream: s}
	k.reserve.timer = s.Timer(k.fetchReserve)
	k.replan(now)
	return k
}

func (k *keeper) OnRequest(now mono.Time) {
	k.arrivals.add(now)
	k.followRate(now)
}

func (k *keeper) OnOutcome(now mono.Time, o fw.Outcome) {
	n, wasShort, alike := k.stream.Need, k.answers.short, 1.0
	if rate := k.arrivals.rate(now); !math.IsInf(rate, 1) {
		alike = min(1+rate*k.terms.Window.Seconds(), maxAlike)
	}
	if k.answers.add(o.Result != fw.Failed && o.Age <= n.MaxAge, n.Confidence, alike); k.answers.short != wasShort {
		k.replan(now)
	}
}

// Serves keeps to the present window, which may be shorter than the one that a copy was published with.
func (k *keeper) Serves(now mono.Time, stored *cs.Entry) bool {
	age := now.Sub(stored.Origin().Born)
	return age < k.terms.Window && (!k.reserve.unasked || age <= k.stream.Need.MaxAge)
}

func (k *keeper) onAnswer(now mono.Time, a lease.Answer) {
	if (a.SourcePeriod - k.source).Abs() > k.source/20 { // a measured period wavers
		k.source = min(a.SourcePeriod, lease.MaxInterval)
		k.replan(now)
	}
	k.followRate(now)
}

func (k *keeper) followRate(now mono.Time) {
	if rate := k.arrivals.rate(now); !k.answers.short && (rate > k.plannedFor || rate < replanBelow*k.plannedFor) {
		k.replan(now)
	}
}

// replan solves for a rate on the high side. If answers have been too old, requests are not
// as the model has them, so it solves for an infinite rate, which assumes nothing of their number.
func (k *keeper) replan(now mono.Time) {
	if k.plannedFor = k.arrivals.upper(now); k.answers.short {
		k.plannedFor = math.Inf(1)
	}
	n := k.stream.Need
	q := ProblemOf(n, k.plannedFor, refresh.ShortestPeriod(k.node.Budget))
	q.Step = k.source.Seconds()
	grace := min(n.MaxAge/gracePart, maxGrace)
	withGrace := q
	withGrace.MaxAge -= grace.Seconds()
	k.plan, _ = withGrace.Solve()

	if q.keeps(q.Freshest()) {
		k.infeasible = nil
	} else if e := refuse(n, q, limitOf(n, k.node.Budget, k.source)); k.infeasible == nil || e != *k.infeasible {
		k.infeasible = &e
		k.node.Log.Warn("a need cannot be met, so the nearest is kept", "stream", k.stream.Name, "problem", e.Cause(), "nearest", e.Nearest)
	}
	longest := lease.MaxInterval.Seconds()
	k.terms = lease.Terms{Period: duration(min(k.plan.Period, longest)), Window: duration(min(float64(k.plan.Window)*k.plan.Period+grace.Seconds(), longest))}
	k.stream.SetLease(now, refresh.Lease{Terms: k.terms, Longest: max(leaseWindows*k.terms.Window, minLease), OnAnswer: k.onAnswer})
}

func (k *keeper) Report(now mono.Time, p *refresh.Promise) {
	n := k.stream.Need
	p.Measure, p.Promised = "answers no older than "+units.Age(n.MaxAge), new(n.Confidence)
	if k.answers.all > 0 {
		p.Achieved = new(float64(k.answers.young) / float64(k.answers.all))
	}
	p.Plan = fmt.Sprintf("a sample every %s, each served for %s", units.Age(k.terms.Period), units.Age(k.terms.Window))
	p.Figures = map[string]float64{"window": float64(k.plan.Window), "period_s": units.Seconds(k.terms.Period)}
	if rate := k.arrivals.rate(now); !math.IsInf(rate, 1) {
		p.Plan += fmt.Sprintf(", at %.3g requests a second", rate)
		p.Figures["rate_per_s"], p.Figures["mean_age_s"] = rate, k.plan.MeanAge(rate)
	}
	switch {
	case k.infeasible != nil:
		p.Problem, p.Nearest = k.infeasible.Cause(), k.infeasible.Nearest.String()
	case k.answers.short:
		p.Problem = cmp.Or(p.Problem, fmt.Sprintf("lately only %.0f%% of requests got an answer that young", 100*k.answers.recent()))
	}
}
