package strategy

import (
	"math"
	"time"

	"github.com/soma-ndn/soma/ndn"
)

const (
	// The floors keep the jitter of a fast wire from looking like a difference.
	latencyFloor = 0.002 // seconds
	energyFloor  = 0.01  // nanojoules for a byte
	worstLoss    = 0.98
	// loyalty is how much better another path has to score than the one in use.
	loyalty = 0.1
	// unmeasured puts a path that has never answered behind any that has.
	unmeasured = 1000
	// A rival loses less than rivalLoss, and scores within rivalBurden of the best: a factor of 2.7.
	rivalLoss, rivalBurden = 0.25, 1
	// Every probeEvery'th Interest probes, or more do while a path is little known or has gone
	// untried for stalest. No path is probed twice within probeGap.
	probeEvery, probeEveryFew = 16, 4
	probeGap, stalest         = time.Second, 30 * time.Second
)

// QoI sends an Interest by the path with the best Quality of Information for its
// class of traffic. If that path is overdue it tries the next, and now and then it
// probes another. An emergency takes every path.
type QoI struct{ weights [ndn.Periodic + 1]weights }

// NewQoI returns the strategy.
func NewQoI() *QoI {
	return &QoI{[...]weights{
		ndn.OnDemand: ranks{energy: 3, reliability: 1, throughput: 2}.weigh(),
		ndn.Periodic: ranks{latency: 1, energy: 2, reliability: 4, throughput: 3}.weigh(),
	}}
}

// Traits implements Strategy.
func (*QoI) Traits() Traits { return Traits{Name: "qoi", Version: 1, Nacks: true, Measures: true} }

// Choose implements Strategy.
func (q *QoI) Choose(r *Request) {
	switch {
	case len(r.Hops) == 1 && !r.Overdue:
		BestRoute{}.Choose(r)
	case r.Class == ndn.Emergency:
		Multicast{}.Choose(r)
	case hasSleepers(r.Hops):
		chooseAmongSleepers(r)
	case r.Overdue:
		take(r, q.best(r, func(h *Hop) bool { return !h.Pending }))
	case r.Entry.suppressed(r.Now):
	case r.Entry.Pending:
		q.chooseAgain(r)
	default:
		q.chooseFirst(r)
	}
}

func (q *QoI) chooseFirst(r *Request) {
	best := q.best(r, func(*Hop) bool { return true })
	for i := range r.Hops {
		r.Hops[i].Path.current = &r.Hops[i] == best
	}
	if best.Chosen = true; r.MayIdle {
		return
	}
	var other *Hop
	if best.Lagging {
		other = q.best(r, func(h *Hop) bool { return !h.Lagging })
	} else if other = dueForProbe(r, best); other != nil && q.rivals(r.Class, other, best) {
		best.Chosen, best, other = false, other, nil
	}
	take(r, best)
	take(r, other)
	r.Timeout = best.Path.timeout()
}

// rivals reports whether a path is good enough to be probed with the Interest itself. That
// is the fairer test, since on a radio a copy has to contend with the original.
func (q *QoI) rivals(class ndn.Class, h, best *Hop) bool {
	return !h.Lagging && h.Path.Answers > 0 && h.Path.Loss < rivalLoss && q.burden(class, h) < q.burden(class, best)+rivalBurden
}

// chooseAgain sends a retransmission by the best path that is not pending, or else the one used longest ago.
func (q *QoI) chooseAgain(r *Request) {
	next := q.best(r, func(h *Hop) bool { return !h.Pending })
	if next == nil {
		next = &r.Hops[0]
		for i := range r.Hops {
			if r.Hops[i].SentAt < next.SentAt {
				next = &r.Hops[i]
			}
		}
	}
	take(r, next)
}

func take(r *Request, h *Hop) {
	if h != nil {
		h.Chosen, h.Path.tried, h.Path.triedAt = true, true, r.Now
	}
}

// dueForProbe returns the other hop that has gone untried longest, when it is time to probe one.
func dueForProbe(r *Request, used *Hop) (oldest *Hop) {
	for i := range r.Hops {
		if h := &r.Hops[i]; h != used && (oldest == nil || oldest.Path.tried && (!h.Path.tried || h.Path.triedAt < oldest.Path.triedAt)) {
			oldest = h
		}
	}
	p, every := oldest.Path, probeEvery
	idle := r.Now.Sub(p.triedAt)
	if idle >= stalest || p.Answers+p.Misses < fewAnswers {
		every = probeEveryFew
	}
	if used.Path.unprobed++; p.tried && (used.Path.unprobed < every || idle < probeGap) {
		return nil
	}
	used.Path.unprobed = 0
	return oldest
}

// best returns the eligible hop with the lowest burden, or nil.
func (q *QoI) best(r *Request, eligible func(*Hop) bool) (best *Hop) {
	lowest := math.Inf(1)
	for i := range r.Hops {
		h := &r.Hops[i]
		if !eligible(h) {
			continue
		}
		burden := q.burden(r.Class, h)
		if h.Path.current {
			burden -= loyalty
		}
		if burden < lowest {
			best, lowest = h, burden
		}
	}
	return best
}

// burden is the logarithm of the attributes' weighted product, with each turned so that
// less is better. In a product they need no common unit, and a third path cannot change
// the order of two others. Loss counts in every attribute, since what is lost costs its
// time and energy again. Energy is dearer by the square of the weakest relay's charge.
func (q *QoI) burden(class ndn.Class, h *Hop) float64 {
	p, w := h.Path, &q.weights[class]
	charge, tries := 1-float64(min(h.Drain, 99))/100, 1/(1-min(p.Loss, worstLoss))
	if p.Answers == 0 {
		return unmeasured + math.Log(float64(h.Cost+1)*tries/charge)
	}
	return w[latency]*math.Log(p.Latency+latencyFloor+(tries-1)*p.timeout().Seconds()) +
		w[energy]*math.Log((p.Energy+energyFloor)*tries/(charge*charge)) +
		w[reliability]*math.Log(tries) +
		w[throughput]*math.Log((p.Latency+latencyFloor)*tries/p.bytes)
}
