package fw

import (
	"slices"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/fw/pit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// This file holds the pipelines' calls to their observers.

// meshHolds reports whether an Interest for a reading should go to the mesh's face.
func (f *Forwarder) meshHolds(e *pit.Entry, in *incomingInterest) bool {
	if f.meshFace == nil || in.from == f.meshFace {
		return false
	}
	if asked := e.Upstream(f.meshFace.ID); asked != nil && asked.Nack != 0 {
		return false
	}
	return slices.ContainsFunc(f.observers, func(o Observer) bool { return o.Holds(in.Interest) })
}

// welcomes reports whether to accept Data that no Interest asked for.
func (f *Forwarder) welcomes(from *Face, d *ndn.Data) bool {
	return from.Application && slices.ContainsFunc(f.observers, func(o Observer) bool { return o.Welcomes(from.ID, d) })
}

// declined reports whether an observer wants a stream left out of the store.
func (f *Forwarder) declined(now mono.Time, stream ndn.Name) bool {
	if !f.store.Admit || f.store.NewestOf(stream) != nil {
		return false
	}
	return slices.ContainsFunc(f.requestObservers, func(o Observer) bool { return !o.Admits(now, stream) })
}

func (f *Forwarder) preferredVictim(now mono.Time) *cs.Entry {
	for _, o := range f.requestObservers {
		if e := o.Victim(now); e != nil {
			return e
		}
	}
	return nil
}

// followsRequests reports whether any observer wants to hear of Interests with this name,
// which must be that of a stream and not of one reading.
func (f *Forwarder) followsRequests(name ndn.Name) bool {
	return len(f.requestObservers) > 0 && namesStream(name)
}

func namesStream(name ndn.Name) bool {
	stream, _ := name.Split()
	return len(stream) == len(name)
}

// observeRequest tells of a request, and reports whether the store's match, if it is final, may answer it.
func (f *Forwarder) observeRequest(now mono.Time, stream ndn.Name, match *cs.Entry, final bool) (mayAnswer bool) {
	if !final {
		match = nil
	}
	mayAnswer = true
	for _, o := range f.requestObservers {
		mayAnswer = o.OnRequest(now, stream, match) && mayAnswer
	}
	return mayAnswer || !final
}

func (f *Forwarder) observeOutcome(now mono.Time, stream ndn.Name, outcome Outcome) {
	for _, o := range f.requestObservers {
		o.OnOutcome(now, stream, outcome)
	}
}

func (f *Forwarder) observeFetch(now mono.Time, stream ndn.Name, fetch Fetch) {
	for _, o := range f.requestObservers {
		o.OnFetch(now, stream, fetch)
	}
}

func answered(now mono.Time, result Result, origin ndn.Origin, staleAt mono.Time) Outcome {
	return Outcome{Result: result, Age: now.Sub(origin.Born), Fresh: now < staleAt}
}

// observeEnd tells the outcome of all the requests in an entry. A request that has expired has failed, whatever the others got.
func (f *Forwarder) observeEnd(now mono.Time, e *pit.Entry, outcome Outcome) {
	if !f.followsRequests(e.Name) {
		return
	}
	f.observeExpired(now, e)
	for i := range e.In {
		if r := &e.In[i]; !r.Collect && now < r.Expiry {
			outcome.Wait = now.Sub(r.Arrival)
			f.observeOutcome(now, e.Name, outcome)
		}
	}
}

// observeExpired tells that the requests whose lifetimes have run out have failed.
func (f *Forwarder) observeExpired(now mono.Time, e *pit.Entry) {
	for i := range e.In {
		if r := &e.In[i]; !r.Collect && r.Expiry <= now && f.followsRequests(e.Name) {
			f.observeOutcome(now, e.Name, Outcome{Result: Failed, Wait: r.Expiry.Sub(r.Arrival)})
		}
	}
}

// observeFetched tells of a successful fetch, if one of the entries that the Data matches asked for the stream's newest reading.
func (f *Forwarder) observeFetched(now mono.Time, stream ndn.Name, arrival cs.Arrival) {
	if slices.ContainsFunc(f.matches, func(e *pit.Entry) bool { return e.Name.Equal(stream) && !e.Timing }) {
		f.observeFetch(now, stream, Fetch{OK: true, Delay: arrival.Delay, Demand: !arrival.Collected})
	}
}

// noteUnanswered tells the store and the observers that upstream has brought nothing for an entry.
func (f *Forwarder) noteUnanswered(now mono.Time, e *pit.Entry) {
	f.store.Unanswered(now, f.store.Key(e.Name))
	if !f.followsRequests(e.Name) {
		return
	}
	fetch := Fetch{Demand: !e.Collect}
	for i := range e.Out {
		fetch.Delay = max(fetch.Delay, now.Sub(e.Out[i].SentAt))
	}
	f.observeFetch(now, e.Name, fetch)
}
