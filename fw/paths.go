package fw

import (
	"maps"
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
	// maxPaths bounds them. When it is reached, all are measured afresh.
	maxPaths = 8192
	// lateAnswerWait is how long an answered Interest stays, to time the other paths that it took.
	lateAnswerWait = time.Second
)

type pathKey struct{ prefixHash, face uint64 }

// describePaths adds to a request what a measuring strategy needs.
func (f *Forwarder) describePaths(r *strategy.Request, o *offer) {
	r.Class, r.MayIdle = f.classOf(o), wellknown.IsCall(o.Name)
	prefixHash := f.store.Hash(o.route)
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
func (f *Forwarder) classOf(o *offer) ndn.Class {
	class, known := f.store.Class(f.store.Key(o.Name))
	if !known && o.urgency == ndn.UrgentAlarm && !wellknown.IsCall(o.Name) {
		return ndn.Emergency
	}
	return class
}

func (f *Forwarder) forgetPaths(face uint64) {
	maps.DeleteFunc(f.paths, func(key pathKey, _ *strategy.Path) bool { return key.face == face })
}

// onOverdue lets the strategy try another path, once. The Interest gets a new nonce,
// since a node that saw the first would drop it as a loop.
func (f *Forwarder) onOverdue(now mono.Time, e *pit.Entry) {
	if e.OverdueAt = 0; len(e.In) == 0 {
		return
	}
	o, ok := f.offerAgain(now, &e.In[len(e.In)-1])
	if !ok {
		return
	}
	for i := range e.Out {
		e.Out[i].Overdue = true
	}
	o.overdue = true
	f.renew(&o)
	hops := f.lookup(&o)
	f.forward(now, e, &o, f.strategyOver(e.Name, hops), hops)
}

// notePath tells the path that a Data came by, for each Interest that it answers.
func notePath(now mono.Time, in *incoming, arrival cs.Arrival, entries []*pit.Entry) {
	for _, e := range entries {
		if r := e.Upstream(in.from.ID); r != nil && r.Path != nil {
			wait := now.Sub(r.SentAt)
			r.Path.Answered(now, strategy.Answer{Wait: wait, Latency: arrival.Delay, Size: len(in.Wire), Interference: float64(arrival.Interference)})
			r.Path = nil
		}
	}
}

// awaitOtherPaths keeps an answered entry for the paths that may still answer in good
// time, and reports whether there is one. Those that were overdue or refused have missed.
func (f *Forwarder) awaitOtherPaths(now mono.Time, e *pit.Entry) (waits bool) {
	for i := range e.Out {
		switch r := &e.Out[i]; {
		case r.Path == nil:
		case r.Overdue || !r.Pending(now):
			r.Path.Missed(now)
			r.Path = nil
		default:
			r.Expiry, waits = min(r.Expiry, now.Add(lateAnswerWait)), true
		}
	}
	if !waits {
		return false
	}
	for i := range e.Out {
		e.Out[i].Answered = e.Out[i].Path == nil
	}
	e.Timing, e.OverdueAt = true, 0
	f.pit.ClearIn(e)
	f.pit.ClearFallback(e)
	f.settle(now, e)
	return true
}

// noteMisses tells the paths whose time has run out.
func noteMisses(now mono.Time, e *pit.Entry) {
	for i := range e.Out {
		if r := &e.Out[i]; r.Path != nil && (r.Nack == 0 && r.Expiry <= now || r.Nack == ndn.NackCongestion) {
			r.Path.Missed(now)
		}
	}
}
