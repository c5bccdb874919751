package fw

import (
	"github.com/soma-ndn/soma/fw/pit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/strategy"
)

func (f *Forwarder) onIncomingNack(now mono.Time, from *Face, p *ndn.Packet) {
	i := &p.Interest
	var out *pit.OutRecord
	e := f.pit.Find(f.store.Hash(i.Name), i)
	if e != nil && from.Link == PointToPoint {
		out = e.Upstream(from.ID)
	}
	if out == nil || !i.HasNonce || out.Nonce != i.Nonce {
		f.counters.Drops[DropStrayNack]++
		return
	}
	f.onRefusal(now, from, e, p.Header.Nack)
}

// Reject takes Data that has failed verification as its sender's refusal, so that the
// Interests which it would have answered need not wait out their lifetimes.
func (f *Forwarder) Reject(now mono.Time, from *Face, d *ndn.Data) {
	f.matches = f.pit.Match(f.matches[:0], f.store.Hash(d.Name), d)
	for _, e := range f.matches {
		if out := e.Upstream(from.ID); out != nil && out.Pending(now) && from.Link == PointToPoint {
			f.onRefusal(now, from, e, ndn.NackNoRoute)
		}
	}
}

// onRefusal records an upstream's Nack. Once no upstream is left to wait for, the downstreams get the fallback or
// a Nack.
func (f *Forwarder) onRefusal(now mono.Time, from *Face, e *pit.Entry, reason ndn.NackReason) {
	e.Upstream(from.ID).Nack = reason
	if e.Timing {
		if !f.awaitOtherPaths(now, e) {
			f.settle(now, e)
		}
		return
	}
	f.failures.add(Failure{At: now, Name: e.Name, Cause: CauseNack, Face: from.ID, Nack: reason})

	if from == f.meshFace && !e.Steered && e.Fallback.Wire == nil {
		f.failOver(now, e)
	}
	traits := f.strategyFor(e.Name).Traits()
	switch awaited, last := e.Awaited(now); {
	case e.Fallback.Wire != nil:
		if f.fallBackIfExhausted(now, e) {
			f.noteUnanswered(now, e)
		}
	case awaited == 0:
		f.refuse(now, e, traits, mildest(e))
	case awaited == 1 && traits.Nacks:
		// If the last upstream is also waiting for us, neither would ever give up.
		if r := e.Downstream(last); r != nil {
			f.onOutgoingNack(now, replyTo(r), r.Interest, mildest(e))
			f.pit.RemoveIn(e, last)
		}
	}
	f.settle(now, e)
}

// mildest returns the least severe reason that any upstream gave, which is the one to pass downstream.
func mildest(e *pit.Entry) ndn.NackReason {
	reason := ndn.NackNone
	for i := range e.Out {
		if r := e.Out[i].Nack; r != 0 {
			reason = min(reason, r)
		}
	}
	return reason
}

// refuse gives up on every downstream, and tells them so if the strategy does.
func (f *Forwarder) refuse(now mono.Time, e *pit.Entry, traits strategy.Traits, reason ndn.NackReason) {
	for i := range e.In {
		if r := &e.In[i]; traits.Nacks && now < r.Expiry {
			f.onOutgoingNack(now, replyTo(r), r.Interest, reason)
		}
	}
	f.noteUnanswered(now, e)
	f.observeEnd(now, e, Outcome{})
	f.pit.ClearIn(e)
}

// onOutgoingNack returns a downstream's own Interest to it.
func (f *Forwarder) onOutgoingNack(now mono.Time, r reply, interest []byte, reason ndn.NackReason) {
	if to := f.faces[r.face]; to.Link == PointToPoint {
		f.header = ndn.Header{PitToken: r.token, Nack: reason, Urgency: r.urgency}
		f.send(now, to, ndn.KindNack, interest)
	}
}
