package fw

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/fw/pit"
	"github.com/soma-ndn/soma/fw/route"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/wellknown"
	"github.com/soma-ndn/soma/strategy"
)

// maxLifetime caps how long an Interest stays pending, as in NFD.
const maxLifetime = 10 * 24 * time.Hour

// offer is an Interest on its way through the forwarder.
type offer struct {
	*ndn.Interest
	from   *Face
	nonce  ndn.Nonce
	expiry mono.Time
	// deadline is when the downstream wants an answer by; mono.Never if it did not say.
	deadline   mono.Time
	congestion uint64
	token      []byte
	collect    bool
	urgency    ndn.Urgency
	// recheck is set if a fresh copy from a store will not do.
	recheck bool
	// arrived is set if the forwarding hint names this node's region, and so is spent.
	arrived bool
	// route is the prefix that lookup has matched.
	route ndn.Name
	// overdue is set if the forwarder itself is trying again.
	overdue bool
}

func (f *Forwarder) onIncomingInterest(now mono.Time, from *Face, p *ndn.Packet) {
	i := &p.Interest
	if i.HasHopLimit && i.HopLimit == 0 {
		f.drop(DropHopLimit, Failure{At: now, Name: i.Name, Cause: CauseHopLimit, Face: from.ID})
		return
	}
	if !from.Local && under(i.Name, localhost) {
		f.drop(DropScope, Failure{At: now, Name: i.Name, Cause: CauseScope, Face: from.ID})
		return
	}
	if wellknown.IsBeacon(i.Name) && f.meshFace != nil {
		f.header = ndn.Header{IncomingFace: from.ID}
		f.send(now, f.meshFace, ndn.KindInterest, i.Wire) // a beacon has no answer to wait for
		return
	}
	o := f.newOffer(now, from, p)
	key := f.store.Key(i.Name)
	e := f.pit.Find(key.Hash, i)
	if f.dead.Has(now, key.Hash, o.nonce) || e != nil && loops(e, &o) {
		f.onInterestLoop(now, &o)
		return
	}
	if e != nil && e.Timing { // a new request must not wait on an old one's probes
		f.onInterestFinalize(now, e, true)
		e = nil
	} else if e != nil {
		f.observeExpired(now, e)
		f.pit.PruneIn(now, e)
	}

	best, final := f.consultStore(now, e, &o, key) // unless it is final, something newer upstream may beat it
	if final {
		f.onContentStoreHit(now, &o, best)
		return
	}
	if f.store.Urgent(key) {
		o.urgency = ndn.UrgentAlarm
	}
	if !f.admits(&o, f.config.PITBytes, from.Quota) && !f.admitsFavoured(now, &o) {
		f.onTableFull(now, &o, best)
		return
	}
	if e == nil {
		e = f.pit.Insert(key.Hash, i)
		e.Collect = true
	}
	e.Collect = e.Collect && o.collect
	e.Recheck = e.Recheck || o.recheck
	nextHop := p.Header.NextHopFace
	if e.Steered = nextHop != 0; key.Versioned() && f.meshHolds(e, &o) {
		nextHop = f.meshFace.ID
	}
	f.onContentStoreMiss(now, e, &o, nextHop, best)
}

// consultStore counts an Interest as demand if it is that, and returns the store's match for it, or nil. The entry may be nil.
func (f *Forwarder) consultStore(now mono.Time, e *pit.Entry, o *offer, key cs.Key) (best *cs.Entry, final bool) {
	switch {
	case isManagement(o.Name):
	case o.collect:
		if best, final = f.store.Peek(now, key, o.Interest); !final || o.recheck {
			return nil, false
		}
	case e == nil || len(e.In) == 0 || e.Collect && e.CanBePrefix: // a request does not wait for a refresh
		best, final = f.store.Lookup(now, key, o.Interest)
		if f.followsRequests(o.Name) && !f.observeRequest(now, o.Name, best, final) {
			o.recheck = true
		}
	case e.Downstream(o.from.ID) == nil:
		f.store.Count(now, key)
		if f.followsRequests(o.Name) {
			f.observeRequest(now, o.Name, nil, false)
		}
	}
	return best, final && !o.recheck
}

func wantsRecheck(p *ndn.Packet) bool {
	return p.Header.Recheck && p.Interest.CanBePrefix && !p.Interest.MustBeFresh
}

func (f *Forwarder) newOffer(now mono.Time, from *Face, p *ndn.Packet) offer {
	i := &p.Interest
	o := offer{
		Interest: i, from: from, nonce: i.Nonce, expiry: now.Add(min(i.PendingFor(), maxLifetime)),
		deadline: mono.Never, congestion: p.Header.CongestionMark, token: p.Header.PitToken, collect: p.Header.Collect,
		recheck: wantsRecheck(p), arrived: f.inRegion(i.Hint), urgency: p.Header.Urgency,
	}
	if o.urgency == ndn.UrgentControl && from.Application && from != f.meshFace {
		o.urgency = ndn.NotUrgent // Only nodes exchange routes and keys, so no program can crowd those out.
	}
	if !i.HasNonce {
		binary.BigEndian.PutUint32(o.nonce[:], f.config.Random.Uint32())
	}
	if p.Header.Deadline > 0 {
		o.deadline = now.Add(min(p.Header.Deadline, maxTimeout))
	}
	return o
}

// isManagement keeps a node's own control traffic out of the store and its demand.
func isManagement(name ndn.Name) bool {
	return wellknown.IsManagement(name) || wellknown.IsCall(name)
}

// loops reports whether the nonce has been here before. From the same
// point-to-point downstream it is a retransmission instead.
func loops(e *pit.Entry, o *offer) bool {
	if r := e.Downstream(o.from.ID); r != nil && r.Nonce == o.nonce && o.from.Link == PointToPoint {
		return false
	}
	return e.Saw(o.nonce)
}

func (f *Forwarder) onInterestLoop(now mono.Time, o *offer) {
	f.drop(DropLoop, Failure{At: now, Name: o.Name, Cause: CauseLoop, Face: o.from.ID})
	if f.strategyFor(o.Name).Traits().Nacks {
		f.onOutgoingNack(now, o.reply(now), o.Wire, ndn.NackDuplicate)
	}
}

func (f *Forwarder) onTableFull(now mono.Time, o *offer, best *cs.Entry) {
	if best != nil {
		f.counters.LastKnown++
		f.onContentStoreHit(now, o, best)
		return
	}
	f.drop(DropPITFull, Failure{At: now, Name: o.Name, Cause: CauseTableFull, Face: o.from.ID})
	f.onOutgoingNack(now, o.reply(now), o.Wire, ndn.NackCongestion)
	if !o.collect && f.followsRequests(o.Name) {
		f.observeOutcome(now, o.Name, Outcome{Result: Failed})
	}
}

func (f *Forwarder) onContentStoreHit(now mono.Time, o *offer, hit *cs.Entry) {
	f.counters.Satisfied++
	f.header = storedHeader(now, hit.Origin(), hit.StaleAt())
	f.addressReply(now, o.reply(now), hit.Urgent())
	f.onOutgoingData(now, o.from, hit.Name(), hit.Wire())
	if !o.collect && f.followsRequests(o.Name) {
		f.observeOutcome(now, o.Name, answered(now, Hit, hit.Origin(), hit.StaleAt()))
	}
}

func (f *Forwarder) onContentStoreMiss(now mono.Time, e *pit.Entry, o *offer, nextHop uint64, best *cs.Entry) {
	if len(e.In) == 0 {
		e.Satisfied = false // the entry may be left over from an answered request
	}
	f.pit.SetIn(e, pit.InRecord{Face: o.from.ID, Nonce: o.nonce, Collect: o.collect, Urgency: o.urgency, Arrival: now, Expiry: o.expiry, Interest: o.Wire, Token: o.token, Account: &o.from.pending})
	f.holdFallback(now, e, o, best)

	hops := []route.NextHop{{Face: nextHop}}
	if nextHop == 0 {
		hops = f.lookup(o)
	} else if e.Fallback.WidenAt = mono.Never; f.faces[nextHop] != nil && f.faces[nextHop].bars(o) == 0 {
		f.onOutgoingInterest(now, e, o, f.faces[nextHop])
		f.settle(now, e)
		return
	}
	s := f.strategyOver(o.Name, hops)
	if barred := f.forward(now, e, o, s, hops); barred.Cause != 0 {
		f.onNoRoute(now, e, s.Traits(), barred)
	}
	f.settle(now, e)
}

// forward lets the strategy choose among the hops that the Interest may take.
// If there is none, it returns why.
func (f *Forwarder) forward(now mono.Time, e *pit.Entry, o *offer, s strategy.Strategy, hops []route.NextHop) Failure {
	r := &f.request
	*r = strategy.Request{Now: now, Hops: r.Hops[:0], Entry: attemptOverAll(now, e), Overdue: o.overdue}
	barred := Failure{At: now, Name: e.Name, Cause: CauseNoRoute}
	for _, hop := range hops {
		to := f.faces[hop.Face]
		if to == nil {
			continue
		}
		if cause := to.bars(o); cause != 0 {
			barred.Cause, barred.Face = cause, to.ID
			continue
		}
		choice := strategy.Hop{Face: hop.Face, Cost: hop.Cost, Lagging: to.lagging, Drain: hop.Drain, Sleep: hop.Sleep}
		if out := e.Upstream(hop.Face); out != nil {
			// A refusal counts as an attempt in progress, so that a retry goes elsewhere.
			choice.Attempt = strategy.Attempt{Pending: now < out.Expiry, SentAt: out.SentAt, Backoff: out.Backoff}
		}
		r.Hops = append(r.Hops, choice)
	}
	if len(r.Hops) == 0 {
		return barred
	}
	measures := (len(r.Hops) > 1 || r.Overdue) && s.Traits().Measures
	if measures {
		f.describePaths(r, o)
	}
	s.Choose(r)
	if e.Backoff = r.Entry.Backoff; r.Timeout > 0 && e.Fallback.Wire == nil { // a fallback widens by itself
		e.OverdueAt = now.Add(r.Timeout)
	}
	if !f.sendChosen(now, e, *o, r, measures && !r.Entry.Pending) && !r.Overdue {
		f.failures.add(Failure{At: now, Name: e.Name, Cause: CauseSuppressed, Face: o.from.ID})
	}
	return Failure{}
}

// sendChosen reports whether any hop was chosen. Copies of a retransmission are never
// distinct, or one could go round a loop for ever.
func (f *Forwarder) sendChosen(now mono.Time, e *pit.Entry, o offer, r *strategy.Request, distinct bool) (sent bool) {
	for i := range r.Hops {
		hop := &r.Hops[i]
		if !hop.Chosen {
			continue
		}
		if sent && distinct {
			f.renew(&o)
		}
		out := f.onOutgoingInterest(now, e, &o, f.faces[hop.Face])
		if out.Backoff, sent = hop.Backoff, true; !r.MayIdle {
			out.Path = hop.Path
		}
	}
	return sent
}

func attemptOverAll(now mono.Time, e *pit.Entry) strategy.Attempt {
	a := strategy.Attempt{SentAt: math.MinInt64, Backoff: e.Backoff}
	for i := range e.Out {
		a.Pending, a.SentAt = a.Pending || e.Out[i].Pending(now), max(a.SentAt, e.Out[i].SentAt)
	}
	return a
}

// bars returns why the Interest cannot leave by the face, or 0 if it can. The
// scope rules sit here so that they hold under every strategy.
func (to *Face) bars(o *offer) Cause {
	switch {
	case to == o.from && to.Link != AdHoc:
		return CauseSameFace
	case to.Down:
		return CauseFaceDown
	case to.Local:
		return 0
	case under(o.Name, localhost), under(o.Name, localhop) && !o.from.Local:
		return CauseScope
	case o.HasHopLimit && o.HopLimit == 1:
		return CauseHopLimit
	}
	return 0
}

func (f *Forwarder) onNoRoute(now mono.Time, e *pit.Entry, traits strategy.Traits, why Failure) {
	if awaited, _ := e.Awaited(now); awaited > 0 {
		return // another downstream's copy got through
	}
	f.failures.add(why)
	switch {
	case e.Fallback.Wire != nil:
		f.noteUnanswered(now, e)
		f.sendFallback(now, e)
	case traits.AwaitsRoutes:
	default:
		f.counters.Drops[DropNoRoute]++
		f.refuse(now, e, traits, ndn.NackNoRoute)
	}
}

func (f *Forwarder) onOutgoingInterest(now mono.Time, e *pit.Entry, o *offer, to *Face) *pit.OutRecord {
	r := f.pit.Out(e, to.ID)
	r.Resend(pit.Sending{SentAt: now, Nonce: o.nonce}, o.expiry)
	wire := o.Wire
	if !o.HasNonce || o.HasHopLimit || o.arrived {
		f.wire = o.AppendForwarded(f.wire[:0], o.nonce, o.arrived)
		wire = f.wire
	}
	f.header = ndn.Header{IncomingFace: o.from.ID, CongestionMark: o.congestion, Deadline: upstreamDeadline(now, e, o, to), Recheck: e.Recheck, Collect: e.Collect, Urgency: o.urgency}
	f.send(now, to, ndn.KindInterest, wire)
	return r
}
