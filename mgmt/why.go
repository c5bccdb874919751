package mgmt

import (
	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/refresh/drift/leaser"
)

// maxFailures is how many of a name's latest failures an explanation lists.
const maxFailures = 8

func (m *Manager) why(now mono.Time, name ndn.Name) api.Why {
	store, x := m.config.Forwarder.Store(), m.config.Forwarder.Explain(name)
	stream, _ := name.Split()
	w := api.Why{
		Name: name, Stream: stream, Strategy: x.Strategy.Traits().Name, Class: x.Class.String(), Pending: x.Pending,
		Heard:    store.Heard(store.Key(name)) || m.config.Streams.Knows(stream) || m.config.Members.HasLost(name),
		NextHops: []api.Hop{}, Failures: []api.Failure{},
	}
	for _, hop := range x.Hops {
		w.Route = &x.Prefix
		w.NextHops = append(w.NextHops, m.describeHop(hop))
	}
	for _, f := range x.Failures[:min(len(x.Failures), maxFailures)] {
		failure := api.Failure{Name: f.Name, Ago: units.Seconds(now.Sub(f.At)), Cause: f.Cause.String(), Face: f.Face, Remote: m.remoteOf(f.Face)}
		if f.Nack != 0 {
			failure.Nack = f.Nack.String()
		}
		w.Failures = append(w.Failures, failure)
	}
	e := m.newestUnder(now, name)
	if e != nil {
		w.Stored = describeEntry(now, store, e)
	}
	if m.config.Refresh != nil {
		w.Need = m.config.Refresh.Promise(now, stream)
	}
	if d := new(ndn.Data); w.Need == nil && e != nil && !e.Superseded() && e.Stream().Equal(stream) && d.Parse(e.Wire()) == nil {
		w.Need = leaser.Overheard(stream, d.Content, now.Sub(e.Origin().Born))
	}
	if m.config.Derived != nil {
		w.Derived = m.config.Derived.Why(now, stream)
	}
	return w
}

func (m *Manager) describeHop(hop fw.ExplainedHop) api.Hop {
	h := api.Hop{Face: hop.Face, Remote: m.remoteOf(hop.Face), Cost: hop.Cost, Barred: hop.Barred.String()}
	if hop.Drain > 0 {
		h.Battery = 100 - int(hop.Drain)
	}
	if p := hop.Path; p != nil && p.Answers+p.Misses > 0 {
		h.Path = &api.Path{Answers: p.Answers, Misses: p.Misses, Latency: p.Latency, Energy: p.Energy, Reliability: 1 - p.Loss, Throughput: p.Throughput()}
	}
	return h
}

// remoteOf is empty for a face that has closed.
func (m *Manager) remoteOf(id uint64) string {
	if isInternal(id) {
		return internalURI
	}
	if f := m.config.Faces.Get(id); f != nil {
		return f.RemoteURI
	}
	return ""
}

func describeEntry(now mono.Time, store *cs.Store, e *cs.Entry) *api.Stored {
	origin, v := e.Origin(), store.Value(now, e)
	return &api.Stored{
		Name: e.Name(), Age: units.Seconds(now.Sub(origin.Born)), AgeExact: !origin.AtLeast, Fresh: e.Fresh(now),
		Hops: int(origin.Hops), Level: int(store.Config().Level), Policy: store.Config().Policy,
		VoI: api.VoI{
			Tier: v.Tier.String(), Score: v.Score, Rate: v.Rate, Popularity: v.Popularity,
			Use: v.Use, Validity: units.Seconds(v.Validity),
			Cost: v.Cost, Delay: units.Seconds(v.Delay), Interference: v.Interference, Class: v.Class.String(),
			Silence: v.Silence, Size: v.Size,
		},
	}
}
