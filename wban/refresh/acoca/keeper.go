package acoca

import (
	"cmp"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/refresh"
)

const (
	// crowded is the share of the store that newest readings must fill before any is turned away.
	crowded = 0.9
	// A refresh starts ahead of expiry by leadFactor times the slowest recent fetch, and by leastLead more.
	leadFactor, leastLead = 1.25, 5 * time.Millisecond
	// leastRetry is the least time after a refresh that brought nothing.
	leastRetry = 2 * time.Second
)

// keeper implements refresh.Keeper.
type keeper struct {
	refresh.Passive
	group  *group
	stream *refresh.Stream
	timer  *refresh.Timer // for the next refresh

	requests requestLog
	fetches  fetchLog
	account  ledger // since the stream was taken on
	policy   shifter
	verdict  verdict

	// These are of the newest reading, once one has come.
	heard     bool
	meta      struct{ freshFor, period time.Duration }
	emergency bool
	expiresAt mono.Time
}

func (k *keeper) source() provider {
	n := &k.group.need
	return k.fetches.describe(provider{
		lifetime: cmp.Or(n.Lifetime, k.meta.freshFor, k.meta.period).Seconds(),
		freshFor: k.meta.freshFor.Seconds(),
		interval: cmp.Or(n.Sampling, k.meta.period).Seconds(),
	}, n.Deadline)
}

func (k *keeper) expiry() float64 { return k.source().expiry(k.group.need.Freshness) }

func (k *keeper) features() features { return describe(&k.group.need, k.source(), k.requests.demand()) }

func (k *keeper) OnRequest(now mono.Time) {
	k.requests.advance(now)
	k.requests.present++
	k.review(now)
}

// OnOutcome books the price or the penalty. A stale answer is better than none, but earns nothing.
func (k *keeper) OnOutcome(now mono.Time, o fw.Outcome) {
	g := k.group
	g.advance(now)
	good := o.Fresh || k.meta.freshFor == 0 && (o.Result == fw.Hit || o.Result == fw.Fetched)
	for _, account := range []*ledger{&k.account, &g.account} {
		account.book(&g.need, good && o.Wait <= g.need.Deadline, o.Result == fw.Hit)
	}
}

func (k *keeper) OnFetch(now mono.Time, f fw.Fetch) {
	g := k.group
	k.account.pay(&g.need)
	g.account.pay(&g.need)
	k.fetches.add(f.Delay, g.need.Deadline, f.OK)
	k.requests.advance(now)
	if k.policy.fetched(f.OK); f.OK { // or a source that has gone would start being refreshed, as unreliable
		k.policy.evaluate(g.need.MayRefresh && k.worthRefreshing(now))
	}
}

func (k *keeper) OnReading(now mono.Time, d *ndn.Data, origin ndn.Origin) {
	class, _ := k.group.node.Store.Class(k.group.node.Store.Key(k.stream.Name))
	k.heard, k.emergency, k.meta.freshFor, k.meta.period = true, class == ndn.Emergency, d.Freshness, d.Period
	k.requests.advance(now)
	k.review(now)

	expiry := seconds(k.expiry())
	lead := min(seconds(leadFactor*k.fetches.slowest)+leastLead, expiry*3/4)
	if k.expiresAt = origin.Born.Add(expiry); k.expiresAt <= now {
		k.expiresAt = now.Add(expiry) // upstream has nothing fresher, so asking again at once is no use
	}
	if k.policy.proactive {
		k.timer.Set(max(k.expiresAt.Add(-lead), now.Add(expiry/4)))
	}
}

// Serves holds a copy to its expiry period, if it has a lifetime to work one out from.
func (k *keeper) Serves(now mono.Time, _ *cs.Entry) bool {
	return now < k.expiresAt || k.source().lifetime == 0
}

func (k *keeper) Admits(now mono.Time) bool {
	k.requests.advance(now)
	k.review(now)
	return !k.rejected(now)
}

// exemption says why the stream is kept whatever its confidence. It is empty if it is not.
func (k *keeper) exemption() string {
	switch store := k.group.node.Store; {
	case k.group.need.Critical:
		return "it is critical"
	case k.emergency:
		return "its class is emergency"
	case store.Config().Level == cs.L2:
		return "this node keeps last known values"
	case !k.heard || store.Crowding() < crowded:
		return "the store has room"
	}
	return ""
}

func (k *keeper) rejected(now mono.Time) bool { return !k.verdict.admitted && now < k.verdict.until }

// review renews a verdict that has lapsed, and tells the store from when the stream may go first.
func (k *keeper) review(now mono.Time) {
	if k.exemption() != "" {
		k.verdict = verdict{}
		k.stream.SetExpendable(mono.Never)
		return
	}
	if expiry := k.expiry(); !k.verdict.stands(now, &k.requests, expiry) {
		k.verdict = k.group.decide(now, k.features(), k.requests.demand(), expiry)
	}
	if k.verdict.admitted { // with no more requests, nothing would review it after its two quiet windows
		k.stream.SetExpendable(min(k.verdict.until, k.requests.began.Add(3*window)))
	} else {
		k.stream.SetExpendable(now)
	}
}

// worthRefreshing is the policy rule.
func (k *keeper) worthRefreshing(now mono.Time) bool {
	expiry := k.expiry()
	return k.source().suitsProactive(k.group.need.Freshness) && !k.rejected(now) &&
		k.requests.demand().paysOff(expiry) && !k.requests.quiet(1/expiry) && expiry*k.group.node.Budget >= 1
}

// refresh fetches ahead of expiry. The reading that comes sets the timer anew.
func (k *keeper) refresh(now mono.Time) {
	if !k.policy.proactive {
		return
	}
	if !k.stream.Fetch(now) {
		k.policy.evaluate(false)
	}
	k.timer.Set(now.Add(max(seconds(k.expiry()), leastRetry)))
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }
