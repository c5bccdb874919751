package fw

import (
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/fw/pit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// Observer is the part of a node that decides when readings are refreshed. It hears of
// requests, which are the Interests for a stream's newest reading that no node made for
// itself. Its methods are called within a pipeline, so they must not call the forwarder,
// nor keep what they are given.
type Observer interface {
	// OnRequest hears that a request has come. A retransmission is none.
	OnRequest(now mono.Time, stream ndn.Name)
	// Serves reports whether a copy that the store would answer with will do. If not,
	// the Interest looks upstream, and the copy is its fallback.
	Serves(now mono.Time, stored *cs.Entry) bool
	// OnOutcome hears how a request has ended.
	OnOutcome(now mono.Time, stream ndn.Name, o Outcome)
	// OnFetch hears how asking upstream for a stream's newest has ended, before any Data is stored.
	OnFetch(now mono.Time, stream ndn.Name, f Fetch)
	// OnData hears of each Data that has been offered to the store.
	OnData(now mono.Time, d *ndn.Data, origin ndn.Origin)
}

// Result is how a request has ended.
type Result uint8

// The results.
const (
	// Failed is a Nack, or no answer in time.
	Failed Result = iota
	// Hit is an answer from the store, at once.
	Hit
	// Fetched is an answer from upstream.
	Fetched
	// LastKnown is an answer from the store, after upstream had nothing better.
	LastKnown
)

// Outcome is what an asker got.
type Outcome struct {
	Result Result
	// Wait is how long the asker waited, and Age the answer's true age, or a lower bound of it.
	Wait, Age time.Duration
	Fresh     bool
}

// Fetch is what came of asking upstream.
type Fetch struct {
	OK bool
	// Delay is how long that took.
	Delay time.Duration
	// Demand is set if a request caused it.
	Demand bool
}

// SetObserver attaches an observer.
func (f *Forwarder) SetObserver(o Observer) { f.observer = o }

func namesStream(name ndn.Name) bool {
	stream, _ := name.Split()
	return len(stream) == len(name)
}

func answered(now mono.Time, result Result, origin ndn.Origin, staleAt mono.Time) Outcome {
	return Outcome{Result: result, Age: now.Sub(origin.Born), Fresh: now < staleAt}
}

// observeRequest tells of an Interest that is demand, and reports whether the store's final match, if any, must not answer it.
func (f *Forwarder) observeRequest(now mono.Time, name ndn.Name, match *cs.Entry, final bool) (expired bool) {
	if !namesStream(name) {
		return false
	}
	f.observer.OnRequest(now, name)
	return final && !f.observer.Serves(now, match)
}

// observeAtOnce tells the outcome of an Interest that did not have to wait.
func (f *Forwarder) observeAtOnce(now mono.Time, o *offer, outcome Outcome) {
	if !o.collect && namesStream(o.Name) {
		f.observer.OnOutcome(now, o.Name, outcome)
	}
}

// observeEnd tells the outcome of an entry's requests. Those that have expired have failed.
func (f *Forwarder) observeEnd(now mono.Time, e *pit.Entry, outcome Outcome) {
	if f.observer == nil || !namesStream(e.Name) {
		return
	}
	f.observeExpired(now, e)
	for i := range e.In {
		if r := &e.In[i]; !r.Collect && now < r.Expiry {
			outcome.Wait = now.Sub(r.Arrival)
			f.observer.OnOutcome(now, e.Name, outcome)
		}
	}
}

func (f *Forwarder) observeExpired(now mono.Time, e *pit.Entry) {
	for i := 0; f.observer != nil && i < len(e.In); i++ {
		if r := &e.In[i]; !r.Collect && r.Expiry <= now && namesStream(e.Name) {
			f.observer.OnOutcome(now, e.Name, Outcome{Wait: r.Expiry.Sub(r.Arrival)})
		}
	}
}

// observeFetch tells of Data that answers an Interest for its stream's newest.
func (f *Forwarder) observeFetch(now mono.Time, d *ndn.Data, arrival cs.Arrival) {
	stream, _ := d.Name.Split()
	for _, e := range f.matches {
		if e.Name.Equal(stream) && !e.Timing {
			f.observer.OnFetch(now, stream, Fetch{OK: true, Delay: arrival.Delay, Demand: !arrival.Collected})
			return
		}
	}
}

// noteUnanswered records that upstream has brought nothing for an entry.
func (f *Forwarder) noteUnanswered(now mono.Time, e *pit.Entry) {
	f.store.Unanswered(now, f.store.Key(e.Name))
	if f.observer != nil && namesStream(e.Name) {
		fetch := Fetch{Demand: !e.Collect}
		for i := range e.Out {
			fetch.Delay = max(fetch.Delay, now.Sub(e.Out[i].SentAt))
		}
		f.observer.OnFetch(now, e.Name, fetch)
	}
}
