package refresh

import (
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
)

// tally counts what has happened to a stream since the node began to keep it.
type tally struct {
	requests, hits, stale, failed uint64
	refreshes, leases, overBudget uint64
	age, wait                     float64 // These are in seconds, summed over the answers.
}

func (t *tally) add(o fw.Outcome) {
	t.requests++
	if o.Result == fw.Failed {
		t.failed++
		return
	}
	if o.Result == fw.Hit {
		t.hits++
	}
	if !o.Fresh {
		t.stale++
	}
	t.age += o.Age.Seconds()
	t.wait += o.Wait.Seconds()
}

func (t *tally) mean(sum float64) float64 {
	return units.Seconds(units.FromSeconds(sum / float64(max(t.requests-t.failed, 1))))
}

func (s *Stream) report(now mono.Time) Promise {
	t := &s.tally
	p := Promise{
		Stream: s.Name, Method: string(s.Need.Method), Need: s.Need.String(), Problem: s.lease.problem(now),
		Requests: t.requests, Hits: t.hits, Stale: t.stale, Failed: t.failed, MeanAge: t.mean(t.age), MeanWait: t.mean(t.wait),
		Refreshes: t.refreshes, Leases: t.leases, OverBudget: t.overBudget,
	}
	for _, k := range s.keepers {
		k.Report(now, &p)
	}
	if s.lease.unpaced && s.Leased(now) {
		p.Plan = "the sensor publishes every sample for now, as a node's alarm rule has asked it to"
	}
	return p
}

// Promise reports on one stream. It is nil unless a need or a method applies to it.
func (n *Node) Promise(now mono.Time, stream ndn.Name) *Promise {
	if s, known := n.streams.Get(stream); known {
		return new(s.report(now))
	}
	_, st, needed := n.needs.Longest(stream)
	if !needed || alarm.InStream(stream) {
		return nil
	}
	p := Promise{Stream: stream, Method: string(st.need.Method), Need: st.need.String(), Problem: "no reading of it has come to this node"}
	for range n.streams.Under(stream) {
		return nil // The name is only a prefix, and the streams under it have their own reports.
	}
	if n.crowded && n.Store.Heard(n.Store.Key(stream)) {
		p.Problem = "needs apply to more streams than a node keeps"
	}
	return &p
}

// Promises reports on every stream in name order, and then on the needs that apply to no stream yet.
func (n *Node) Promises(now mono.Time) (all []Promise) {
	for _, s := range n.streams.All() {
		all = append(all, s.report(now))
	}
	for under := range n.needs.All() {
		if _, known := n.streams.Get(under); !known {
			if p := n.Promise(now, under); p != nil {
				all = append(all, *p)
			}
		}
	}
	return all
}
