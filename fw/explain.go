package fw

import (
	"github.com/soma-ndn/soma/fw/route"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/strategy"
)

// Cause is why an Interest was not forwarded, or not answered.
type Cause uint8

// The causes. Zero means none.
const (
	CauseNoRoute Cause = iota + 1
	CauseFaceDown
	CauseSameFace
	CauseScope
	CauseHopLimit
	CauseLoop
	CauseSuppressed
	CauseTableFull
	CauseNack
	CauseTimeout
)

// String returns the name under which the cause is reported.
func (c Cause) String() string {
	return [...]string{
		"", "no_route", "face_down", "same_face", "scope", "hop_limit", "loop", "suppressed", "pit_full", "nack", "timeout",
	}[c]
}

// Failure is something that went wrong for one Interest.
type Failure struct {
	At    mono.Time
	Name  ndn.Name
	Cause Cause
	// Face is the one at fault, or else the one that the Interest came by; 0 if neither.
	Face uint64
	Nack ndn.NackReason
}

const (
	loggedFailures = 256
	maxLoggedName  = 256 // bytes; a longer name is cut at a component
)

// failureLog keeps the latest failures.
type failureLog struct {
	ring []Failure
	next int
}

func (l *failureLog) add(f Failure) {
	if len(l.ring) < loggedFailures {
		l.ring = append(l.ring, Failure{})
	}
	end := len(f.Name)
	if end > maxLoggedName {
		for rest := f.Name; len(f.Name)-len(rest) <= maxLoggedName; _, rest = rest.Cut() {
			end = len(f.Name) - len(rest)
		}
	}
	slot := &l.ring[l.next]
	f.Name = append(slot.Name[:0], f.Name[:end]...)
	*slot = f
	l.next = (l.next + 1) % loggedFailures
}

func (f *Forwarder) drop(reason Drop, why Failure) {
	f.counters.Drops[reason]++
	f.failures.add(why)
}

// Explanation is where an Interest from a local application would go, and what
// became of the latest ones.
type Explanation struct {
	Strategy strategy.Strategy
	Class    ndn.Class
	// Prefix is the FIB entry that matches, if there are Hops.
	Prefix ndn.Name
	Hops   []ExplainedHop
	// Pending counts the Interests that wait at or under the name.
	Pending int
	// Failures are those at or under the name, latest first.
	Failures []Failure
}

// ExplainedHop is a next hop, and what keeps the Interest from it, if anything.
type ExplainedHop struct {
	route.NextHop
	Barred Cause
	// Path is nil unless the hop has been measured. It is not to be changed.
	Path *strategy.Path
}

// Explain describes the forwarding of a name, and changes nothing.
func (f *Forwarder) Explain(name ndn.Name) Explanation {
	in := incomingInterest{Interest: &ndn.Interest{Name: name}, from: &Face{Local: true}}
	hops := f.lookup(&in)
	x := Explanation{Strategy: f.strategyOver(name, hops), Class: f.classOf(&in), Prefix: in.route}
	for _, hop := range hops {
		x.Hops = append(x.Hops, ExplainedHop{hop, f.faces[hop.Face].bars(&in), f.paths[pathKey{f.store.Hash(in.route), hop.Face}]})
	}
	for e := range f.pit.All() {
		if e.Name.HasPrefix(name) && len(e.In) > 0 && !isManagement(e.Name) {
			x.Pending++
		}
	}
	for i := range f.failures.ring {
		failure := f.failures.ring[(f.failures.next+len(f.failures.ring)-1-i)%len(f.failures.ring)]
		if failure.Name.HasPrefix(name) {
			failure.Name = failure.Name.Clone()
			x.Failures = append(x.Failures, failure)
		}
	}
	return x
}
