package fw

import (
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/fw/pit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/wellknown"
	"github.com/soma-ndn/soma/strategy"
)

// For a strategy that measures, the forwarder keeps a strategy.Path for each next hop of
// a prefix that has several. An out-record points to its path until the outcome is known.

const (
	// maxPaths bounds the measured paths. When it is reached, all are forgotten and measured afresh.
	maxPaths = 8192
	// lateAnswerWait is how long an answered Interest stays, to time the other paths that it took.
	lateAnswerWait = time.Second
)

type pathKey struct{ prefixHash, face uint64 }

// describePaths adds to a request what a measuring strategy needs.
func (f *Forwarder) describePaths(r *strategy.Request, in *incomingInterest) {
	r.Class = f.classOf(in)
	r.MayIdle = wellknown.IsCall(in.Name)
	prefixHash := f.store.Hash(in.route)
	for i := range r.Hops {
		key := pathKey{prefixHash, r.Hops[i].Face}
		if f.paths[key] == nil {
			if len(f.paths) == maxPaths {
				clear(f.paths)
			}
			f.paths[key] = new(strategy.Path)
		}
		r.Hops[i].Path = f.paths[key]
	}
}

// classOf returns the class of the stream that an Interest asks for. Until the store knows the class, an
// Interest that says it is for an alarm is believed. A call between nodes belongs to no stream.
func (f *Forwarder) classOf(in *incomingInterest) ndn.Class {
	class, known := f.store.Class(f.store.Key(in.Name))
	if !known && in.urgency == ndn.UrgentAlarm && !wellknown.IsCall(in.Name) {
		return ndn.Emergency
	}
	return class
}

// onOverdue lets the strategy try another path, once. The Interest gets a new nonce,
// since a node that saw the first would drop it as a loop.
func (f *Forwarder) onOverdue(now mono.Time, e *pit.Entry) {
	e.OverdueAt = 0
	in, ok := f.reviveLatest(now, e)
	if !ok {
		return
	}
	for i := range e.Out {
		e.Out[i].Overdue = true
	}
	in.overdue = true
	f.renewNonce(&in)
	hops := f.lookup(&in)
	f.forward(now, e, &in, f.strategyOver(e.Name, hops), hops)
}

// notePath records a Data as a success of the path that it came by, for each Interest that it answers.
func notePath(now mono.Time, in *incomingData, arrival cs.Arrival, entries []*pit.Entry) {
	for _, e := range entries {
		if r := e.Upstream(in.from.ID); r != nil && r.Path != nil {
			r.Path.Answered(now, strategy.Answer{Wait: now.Sub(r.SentAt), Latency: arrival.Delay, Size: len(in.Wire), Interference: float64(arrival.Interference)})
			r.Path = nil
		}
	}
}

// awaitOtherPaths keeps an answered entry for a short while, to time the other paths that its Interest took. It
// reports whether any of them may still answer. A path that was overdue or refused counts as a miss at once.
func (f *Forwarder) awaitOtherPaths(now mono.Time, e *pit.Entry) (waits bool) {
	for i := range e.Out {
		switch r := &e.Out[i]; {
		case r.Path == nil:
		case r.Overdue || !r.Pending(now):
			r.Path.Missed(now)
			r.Path = nil
		default:
			r.Expiry = min(r.Expiry, now.Add(lateAnswerWait))
			waits = true
		}
	}
	if !waits {
		return false
	}
	for i := range e.Out {
		e.Out[i].Answered = e.Out[i].Path == nil
	}
	e.Timing = true
	e.OverdueAt = 0
	f.pit.ClearIn(e)
	f.pit.ClearFallback(e)
	f.settle(now, e)
	return true
}

// noteMisses records a miss for each path of an ending entry that timed out or was congested.
func noteMisses(now mono.Time, e *pit.Entry) {
	for i := range e.Out {
		if r := &e.Out[i]; r.Path != nil && (r.Nack == 0 && r.Expiry <= now || r.Nack == ndn.NackCongestion) {
			r.Path.Missed(now)
		}
	}
}
