package acoca

import (
	"fmt"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/refresh"
)

func (k *keeper) Report(now mono.Time, p *refresh.Promise) {
	k.requests.advance(now)
	g, d := k.group, k.requests.demand()
	confidence, threshold := g.confidence(k.features(), d), g.threshold()
	if now < k.verdict.until {
		confidence, threshold = k.verdict.confidence, k.verdict.threshold
	}
	p.Measure = "fresh answers within " + g.need.Deadline.String()
	if k.account.requests > 0 {
		p.Achieved = new(k.account.perRequest(float64(k.account.onTime)))
	}
	p.Figures = map[string]float64{
		"gain_per_request": k.account.gainPerRequest(), "confidence": confidence, "threshold": threshold,
		"expiry_s": k.expiry(), "rate": d.rate, "fetch_s": k.source().latency, "proactive": 0, "admitted": 1,
	}
	policy := "reactive"
	if k.policy.proactive {
		policy = "proactive"
		p.Figures["proactive"] = 1
	}
	if k.rejected(now) {
		p.Figures["admitted"] = 0
	}
	p.Plan = fmt.Sprintf("gain %.3f a request; %s, expiry %s; confidence %.2f against %.2f, %s",
		k.account.gainPerRequest(), policy, units.Age(units.FromSeconds(k.expiry())), confidence, threshold, k.explainVerdict(now))
	if g.learner != nil {
		p.Figures["lessons"] = float64(g.lessons)
		p.Plan += fmt.Sprintf("; weights %.2f and bias %.2f, lessons %d", g.tuning.weights, g.tuning.bias, g.lessons)
	}
	k.reportProblem(now, p)
}

// explainVerdict says, for the Plan, whether the stream is stored and for how long.
func (k *keeper) explainVerdict(now mono.Time) string {
	v := k.verdict
	switch left := units.Age(v.until.Sub(now)); {
	case k.exemption() != "":
		return "stored since " + k.exemption()
	case now >= v.until:
		return "to be scored at its next request"
	case v.until == mono.Never:
		return "stored while demand lasts"
	case v.admitted:
		return "stored for " + left + " more"
	case v.paidOff:
		return "kept out for " + left + " more"
	default:
		return "kept out for " + left + " more, as it is asked for too seldom"
	}
}

// reportProblem reports a source that does not answer, or that is too slow for the deadline and is not refreshed
// ahead of requests.
func (k *keeper) reportProblem(now mono.Time, p *refresh.Promise) {
	nearest, source := k.group.need, k.source()
	switch {
	case k.policy.givenUp():
		p.Problem = "its source does not answer"
	case source.late > 0.5 && k.fetches.slowest > nearest.Deadline.Seconds() && !k.policy.proactive:
		p.Problem = fmt.Sprintf("a fetch takes %s, so each miss is late", units.Age(units.FromSeconds(source.latency)))
		if !nearest.MayRefresh && k.worthRefreshing(now) {
			nearest.MayRefresh = true
		} else {
			nearest.Deadline = units.FromSeconds(leadFactor*k.fetches.slowest).Truncate(time.Millisecond) + time.Millisecond
		}
		p.Nearest = nearest.String()
	}
}
