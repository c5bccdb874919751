// Package fw is the forwarding plane: the Interest, Data and Nack pipelines, under NFD's names for them, and the
// tables that they use. Package face feeds it packets, cs stores Data for it, and strategy chooses its next hops.
// The layers above follow it as an Observer, and it knows nothing else of them.
//
// A Forwarder has one owner. It opens no socket and reads no clock: packets and the present instant go in, packets
// come out through each face's Output, and NextWake says when it next needs to run. Every table has a bound, and
// forwarding a packet allocates nothing.
package fw

import (
	"math/rand/v2"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/fw/deadnonce"
	"github.com/soma-ndn/soma/fw/pit"
	"github.com/soma-ndn/soma/fw/route"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nametree"
	"github.com/soma-ndn/soma/ndn/wellknown"
	"github.com/soma-ndn/soma/strategy"
)

// Config describes a forwarder.
type Config struct {
	Store *cs.Store
	// Random supplies nonces.
	Random *rand.Rand
	// PITBytes bounds the memory of pending Interests. Past it, new ones are
	// refused with a Congestion Nack.
	PITBytes int
	// Regions are the names that this node answers to in a forwarding hint.
	Regions []ndn.Name
}

// Forwarder moves packets between faces.
type Forwarder struct {
	// Refuses, if set, reports whether Data from a face must be neither stored nor passed on. It is called as an Observer's methods are.
	Refuses func(face uint64, d *ndn.Data) bool

	config   Config
	counters Counters
	faces    map[uint64]*Face
	store    *cs.Store
	pit      *pit.Table
	dead     deadnonce.List
	fib      route.FIB
	rib      *route.RIB
	choices  nametree.Map[strategy.Strategy]
	// forLearned is the strategy for routes that the mesh has learned. It gives way once an operator has chosen a
	// strategy for the root, which rootChosen records.
	forLearned strategy.Strategy
	rootChosen bool
	paths      map[pathKey]*strategy.Path
	failures   failureLog
	newHops    []newHop
	meshFace   *Face     // nil in a forwarder that has no mesh
	sweepAt    mono.Time // when to sweep the PIT; mono.Never unless it has lacked room
	sweptAt    mono.Time

	observers        []Observer
	requestObservers []Observer // the observers that asked for AllEvents

	// Scratch space, so that the pipelines allocate nothing.
	header  ndn.Header
	wire    []byte
	revived ndn.Interest
	request strategy.Request
	matches []*pit.Entry
	replies []reply
}

// New returns a forwarder with no faces, and NFD's default strategy choices.
func New(config Config) *Forwarder {
	f := &Forwarder{
		config: config, store: config.Store, faces: map[uint64]*Face{}, pit: pit.New(config.Store.Hash),
		forLearned: strategy.NewQoI(), paths: map[pathKey]*strategy.Path{}, sweepAt: mono.Never,
	}
	f.rib = route.NewRIB(&f.fib)
	f.fib.OnNewHop = func(name ndn.Name, face uint64) { f.newHops = append(f.newHops, newHop{name, face}) }
	f.choices.Set(nil, strategy.BestRoute{})
	f.choices.Set(ndn.MustName("/localhost"), strategy.Multicast{})
	f.choices.Set(ndn.MustName("/localhost/nfd"), strategy.BestRoute{})
	f.choices.Set(ndn.MustName("/ndn/broadcast"), strategy.Multicast{})
	return f
}

// Receive runs one packet through its pipeline. It keeps nothing of p.
func (f *Forwarder) Receive(now mono.Time, from *Face, p *ndn.Packet) {
	f.counters.In[p.Kind]++
	switch p.Kind {
	case ndn.KindInterest:
		f.onIncomingInterest(now, from, p)
	case ndn.KindData:
		f.onIncomingData(now, from, p)
	case ndn.KindNack:
		f.onIncomingNack(now, from, p)
	}
}

// NextWake is when Wake next has work, or mono.Never.
func (f *Forwarder) NextWake() mono.Time {
	_, at := f.pit.Next()
	return min(at, f.rib.NextExpiry(), f.sweepAt)
}

// Wake handles the deadlines and expiries that have come.
func (f *Forwarder) Wake(now mono.Time) {
	f.rib.Expire(now)
	f.onNewNextHops(now)
	f.sweep(now)
	for e, at := f.pit.Next(); at <= now; e, at = f.pit.Next() {
		switch {
		case e.OverdueAt != 0 && e.OverdueAt <= now:
			f.onOverdue(now, e)
		case e.Fallback.Wire == nil:
		case e.Fallback.Deadline <= now:
			f.noteSilence(now, e)
			f.sendFallback(now, e)
		case e.Fallback.WidenAt <= now:
			f.widen(now, e)
		}
		f.settle(now, e)
	}
}

// settle sets an entry's timer, or ends it if nothing is left to wait for.
func (f *Forwarder) settle(now mono.Time, e *pit.Entry) {
	if f.pit.Schedule(now, e) {
		return
	}
	if !e.Satisfied && len(e.In) > 0 {
		f.noteSilence(now, e)
		f.observeEnd(now, e, Outcome{})
	}
	f.onInterestFinalize(now, e, true)
}

// noteSilence records a timeout for each upstream that has neither answered nor refused.
func (f *Forwarder) noteSilence(now mono.Time, e *pit.Entry) {
	if wellknown.IsCall(e.Name) {
		return // A call that waits for news gets no answer if there is none.
	}
	f.noteUnanswered(now, e)
	for i := range e.Out {
		if r := &e.Out[i]; r.Nack == 0 && !r.Answered {
			f.failures.add(Failure{At: now, Name: e.Name, Cause: CauseTimeout, Face: r.Face})
		}
	}
}

// onInterestFinalize ends an entry. With mayLoop, its nonces join the dead nonce list. That is needed unless the
// answer stays in the store, where it would stop a copy of the Interest that came round a loop.
func (f *Forwarder) onInterestFinalize(now mono.Time, e *pit.Entry, mayLoop bool) {
	noteMisses(now, e)
	if e.Satisfied {
		f.counters.Satisfied++
	} else {
		f.counters.Unsatisfied++
	}
	if mayLoop {
		for i := range e.Out {
			f.dead.Add(now, e.Hash, e.Out[i].Nonce)
		}
	}
	f.pit.Remove(e)
}

// Store returns the content store.
func (f *Forwarder) Store() *cs.Store { return f.store }

// Counters returns the live counters. Link services count their drops there too.
func (f *Forwarder) Counters() *Counters { return &f.counters }

// Usage is how full the tables are.
type Usage struct{ PITEntries, PITBytes, PITLimit, FIBEntries int }

// Usage returns how full the tables are.
func (f *Forwarder) Usage() Usage {
	return Usage{f.pit.Len(), f.pit.Bytes(), f.config.PITBytes, f.fib.Len()}
}
