package mgmt

import (
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/privacy"
	"github.com/soma-ndn/soma/wban/refresh/drift/leaser"
)

// maxFailures is how many of a name's latest failures an explanation lists.
const maxFailures = 8

// why explains where an Interest for a name would go, why recent ones failed, and what is stored under the name.
func (m *Manager) why(now mono.Time, q nodecall.NameRequest) api.Why {
	name := q.Name
	store := m.config.Forwarder.Store()
	x := m.config.Forwarder.Explain(name)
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
	e, _ := store.Peek(now, store.Key(name), &ndn.Interest{CanBePrefix: true})
	if e != nil {
		w.Stored = new(describeEntry(now, store, e))
	}
	if m.config.Refresh != nil {
		w.Need = m.config.Refresh.Promise(now, stream)
	}
	// A need that was stated elsewhere shows only in the content of the stream's newest reading.
	isNewest := e != nil && !e.Superseded() && e.Stream().Equal(stream)
	if d := new(ndn.Data); w.Need == nil && isNewest && d.Parse(e.Wire()) == nil {
		d, _ = privacy.Decrypt(m.config.Privacy.Keys(), d)
		w.Need = leaser.Overheard(stream, d.Content, now.Sub(e.Origin().Born))
	}
	if !m.config.Privacy.MayRead(stream) {
		w.NotAllowed = privacy.NotAllowed(m.config.Name, stream).Error()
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

// remoteOf returns the URI of a face's other end, or nothing if the face has closed.
func (m *Manager) remoteOf(id uint64) string {
	if isInternal(id) {
		return internalURI
	}
	if f := m.config.Faces.Get(id); f != nil {
		return f.RemoteURI
	}
	return ""
}
