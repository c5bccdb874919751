package fw

import (
	"encoding/binary"
	"slices"

	"github.com/soma-ndn/soma/fw/pit"
	"github.com/soma-ndn/soma/ndn/mono"
)

// onUpstreamLost stops waiting for a face that has closed or gone down, and looks elsewhere.
func (f *Forwarder) onUpstreamLost(now mono.Time, e *pit.Entry, face uint64) {
	out := e.Upstream(face)
	wasAwaited := out != nil && out.Pending(now)
	if out != nil {
		f.failures.add(Failure{At: now, Name: e.Name, Cause: CauseFaceDown, Face: face})
		f.pit.RemoveOut(e, face)
	}
	switch awaited, _ := e.Awaited(now); {
	case e.Fallback.Wire != nil:
		f.fallBackIfExhausted(now, e)
	case wasAwaited && awaited == 0 && !e.Steered:
		f.failOver(now, e)
	}
	f.settle(now, e)
}

// failOver offers the strategy the hops that have not been tried. With none, the
// Interest stays pending, for a retransmission or a new route.
func (f *Forwarder) failOver(now mono.Time, e *pit.Entry) {
	for i := len(e.In) - 1; i >= 0; i-- {
		o, ok := f.offerAgain(now, &e.In[i])
		if !ok {
			continue
		}
		f.renew(&o)
		hops := f.lookup(&o)
		hops = slices.DeleteFunc(slices.Clone(hops), func(hop NextHop) bool { return e.Upstream(hop.Face) != nil })
		if f.forward(now, e, &o, f.strategyOver(e.Name, hops), hops).Cause == 0 {
			return
		}
	}
}

// renew gives an offer another nonce. Where its two paths meet, the old one would be
// taken for a loop.
func (f *Forwarder) renew(o *offer) {
	binary.BigEndian.PutUint32(o.nonce[:], f.config.Random.Uint32())
	if o.HasNonce {
		renewed := *o.Interest // the downstream's record keeps its own
		renewed.Wire, renewed.Nonce = o.WithNonce(o.nonce), o.nonce
		o.Interest = &renewed
	}
}
