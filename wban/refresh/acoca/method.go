package acoca

import (
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/need"
	"github.com/soma-ndn/soma/wban/refresh"
)

// method implements refresh.Method.
type method struct {
	node   *refresh.Node
	groups map[need.Need]*group // no more than the node has needs
}

// New returns a node's method. It never wakes the node but to refresh a stream.
func New(_ mono.Time, node *refresh.Node) refresh.Method {
	return &method{node: node, groups: map[need.Need]*group{}}
}

func (m *method) Keep(now mono.Time, s *refresh.Stream) refresh.Keeper {
	g := m.groups[s.Need]
	if g == nil {
		g = &group{node: m.node, need: s.Need, selector: selector{printed: s.Need.AsPrinted, tuning: fixedTuning()}, began: now}
		if m.groups[s.Need] = g; s.Need.Learn {
			g.learner = newLearner(m.node.UnlockedRandom())
		}
	}
	k := &keeper{group: g, stream: s, requests: requestLog{began: now}}
	k.timer = s.Timer(k.refresh)
	return k
}

// group is what the streams with the same need share: a threshold, the weights and their learner.
type group struct {
	node *refresh.Node
	need need.Need
	selector

	began   mono.Time // the present window
	account ledger    // of that window
	learner *learner  // nil unless the need asks for one
	busy    bool      // the learner is at work, and nothing else may touch it
	lessons int
}

// advance ends the window if it is over, and has the learner study it. A window with no
// requests teaches nothing, and one that finds the learner still at work is passed over.
func (g *group) advance(now mono.Time) {
	if now.Sub(g.began) < window {
		return
	}
	if g.learner != nil && !g.busy && g.account.requests > 0 {
		g.busy = true
		g.node.RunUnlocked(now, g.learner.lesson(g.summary()), func(mono.Time) {
			g.tuning, g.busy, g.lessons = g.learner.tuning(), false, g.lessons+1
		})
	}
	g.began, g.account, g.lifetimes, g.delays = now, ledger{}, mean{}, mean{}
}

func (g *group) summary() summary {
	a := &g.account
	share := func(money float64) float64 {
		return min(ratio(a.perRequest(money), g.need.Price+g.need.Penalty+g.need.Cost), 1)
	}
	return summary{
		fullness: g.node.Store.Crowding(),
		earned:   share(a.earned), penalties: share(a.penalties), fetches: share(a.fetches),
		late: a.perRequest(float64(a.requests - a.onTime)), hits: a.perRequest(float64(a.hits)),
		lifetime: g.lifetimes.value() / maxLifetime, delay: g.delays.value() / maxDelay,
	}
}
