package fw

import (
	"encoding/binary"
	"slices"

	"github.com/soma-ndn/soma/fw/pit"
	"github.com/soma-ndn/soma/fw/route"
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
	switch {
	case e.Fallback.Wire != nil:
		f.fallBackIfExhausted(now, e)
	case wasAwaited && !e.Awaits(now) && !e.Steered:
		f.failOver(now, e)
	}
	f.settle(now, e)
}

// failOver offers the strategy the hops that have not been tried. With none, the
// Interest stays pending, for a retransmission or a new route.
func (f *Forwarder) failOver(now mono.Time, e *pit.Entry) {
	for i := len(e.In) - 1; i >= 0; i-- {
		in, ok := f.revive(now, &e.In[i])
		if !ok {
			continue
		}
		f.renewNonce(&in)
		hops := slices.DeleteFunc(slices.Clone(f.lookup(&in)), func(hop route.NextHop) bool { return e.Upstream(hop.Face) != nil })
		if f.forward(now, e, &in, f.strategyOver(e.Name, hops), hops).Cause == 0 {
			return
		}
	}
}

// renewNonce gives an Interest a new nonce. With the old one, a node that both of its paths cross would take it for a
// loop.
func (f *Forwarder) renewNonce(in *incomingInterest) {
	binary.BigEndian.PutUint32(in.nonce[:], f.config.Random.Uint32())
	if in.HasNonce {
		renewed := *in.Interest // The downstream's record keeps the original.
		renewed.Wire, renewed.Nonce = in.WithNonce(in.nonce), in.nonce
		in.Interest = &renewed
	}
}
