package replica_test

import (
	"fmt"
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/mesh/meshtest"
	"github.com/soma-ndn/soma/wban/mesh/replica"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
)

// This file has the nodes and sensors of the scenarios in replica_test.go.

// node is a machine with routing and replication, and no other part of the mesh.
type node struct {
	*meshtest.Node
	net       *meshtest.Network
	catalog   *replica.Catalog
	collector *replica.Collector
	archive   archive
	// watched is the stream that its alarm rule names, if it has one.
	watched ndn.Name
	// skips is its SkipOnDemandAdverts, from the next restart on.
	skips bool
	// adverts counts those that it has been sent.
	adverts int
	purged  []string
}

func add(net *meshtest.Network, name string, role meshtest.Role) *node {
	n := &node{net: net}
	n.archive = archive{node: n, spans: map[string]reading.Spans{}, packets: map[string]ndn.Aged{}}
	n.Node = net.Add(name, role, func(m *meshtest.Node) {
		n.catalog = replica.NewCatalog(net.Now(), replica.Config{
			Port: m.Port, Router: m.Router, Store: m.Forwarder.Store(), Archive: &n.archive, Registry: m.Registry, Guard: m.Guard,
			OnPurge: func(stream ndn.Name) { n.purged = append(n.purged, stream.String()) },
		})
		n.collector = replica.NewCollector(n.catalog, replica.CollectorConfig{
			Rules: n, SkipOnDemandAdverts: n.skips, OnAdvert: func(mono.Time, ndn.Name, reading.Position) { n.adverts++ },
		})
		m.Listener = listener{n: n}
		m.Drive(n.catalog, n.collector)
	})
	return n
}

func (n *node) HasRules() bool               { return n.watched != nil }
func (n *node) Watches(stream ndn.Name) bool { return n.watched.Equal(stream) }

// record has the node record the streams under a prefix from now on.
func (n *node) record(prefix string) {
	n.archive.prefix = ndn.MustName(prefix)
	info := n.Router.Self().Info
	info.Records = true
	n.Router.SetInfo(n.net.Now(), info)
	n.collector.LookAgain(n.net.Now())
}

func (n *node) linkTo(other *node) *meshtest.Link { return n.net.Link(n.Node, other.Node) }

// show writes a set of readings as epoch:from-to for each span, as in "1:0-4 2:0-0".
func show(spans reading.Spans) (text string) {
	for _, span := range spans {
		text += fmt.Sprintf(" %d:%d-%d", span.Epoch, span.From, span.To)
	}
	return text[min(len(text), 1):]
}

// expect checks which of a sensor's readings the node holds.
func (n *node) expect(s *sensor, spans string) {
	n.net.Helper()
	testkit.Equal(n.net, show(n.catalog.Holds(s.stream)), spans)
}

// expectRecorded checks which of them it has recorded.
func (n *node) expectRecorded(s *sensor, spans string) {
	n.net.Helper()
	testkit.Equal(n.net, show(n.archive.spans[string(s.stream)]), spans)
}

// holders asks who holds a sensor's readings.
func (n *node) holders(s *sensor) (found []string) {
	n.collector.Holders(n.net.Now(), s.stream, func(_ mono.Time, holders []replica.Holder) {
		for _, h := range holders {
			found = append(found, fmt.Sprint(h.Node, " ", h.Reachable, " ", show(h.Spans)))
		}
	})
	n.net.Pass(time.Second)
	return found
}

// listener passes a node's events to its catalog and its collector, as node/core does.
type listener struct {
	meshtest.NopListener
	n *node
}

func (l listener) Holds(i *ndn.Interest) bool { return l.n.archive.packets[string(i.Name)].Wire != nil }

func (l listener) OnInterest(now mono.Time, r *rpc.Request) {
	r.Answer(now, l.n.archive.packets[string(r.Name)])
}

func (l listener) OnData(now mono.Time, face uint64, d *ndn.Data, origin ndn.Origin) {
	if stream, at, ok := reading.Locate(d.Name); ok {
		l.n.archive.Record(now, d, origin)
		l.n.catalog.Saw(now, face, stream, at, d)
		l.n.collector.OnReading(now, stream, d.Class)
	}
}

func (l listener) OnNode(now mono.Time, n *routing.Node)  { l.n.collector.OnNode(now, n) }
func (l listener) OnClaim(now mono.Time, stream ndn.Name) { l.n.collector.OnClaim(now, stream) }
func (l listener) Digest() uint64                         { return l.n.catalog.Digest() }

func (l listener) OnDigest(now mono.Time, node ndn.Name, digest uint64) {
	l.n.collector.OnDigest(now, node, digest)
}

// archive is a replica.Archive in memory, which outlasts its node's restarts.
type archive struct {
	node    *node
	prefix  ndn.Name // nil if nothing is to be recorded
	full    bool
	spans   map[string]reading.Spans // by stream
	packets map[string]ndn.Aged      // by name
}

func (a *archive) Covers(stream ndn.Name) bool  { return a.prefix != nil && stream.HasPrefix(a.prefix) }
func (a *archive) Overlaps(under ndn.Name) bool { return a.Covers(under) || a.prefix.HasPrefix(under) }
func (a *archive) Accepting() bool              { return !a.full }

func (a *archive) Record(now mono.Time, d *ndn.Data, origin ndn.Origin) {
	stream, at, _ := reading.Locate(d.Name)
	if a.Covers(stream) && !a.full && !a.spans[string(stream)].Has(at) {
		a.spans[string(stream)] = a.spans[string(stream)].Add(reading.Only(at))
		a.packets[string(d.Name)] = ndn.Aged{Wire: slices.Clone(d.Wire), Origin: origin}
		a.node.catalog.Changed(now, stream)
	}
}

func (a *archive) Streams(ndn.Name) iter.Seq[ndn.Name] {
	var streams []ndn.Name
	for _, stream := range slices.Sorted(maps.Keys(a.spans)) {
		streams = append(streams, ndn.Name(stream))
	}
	return slices.Values(streams)
}

func (a *archive) Spans(stream ndn.Name) (reading.Spans, reading.Position) {
	return a.spans[string(stream)], reading.Position{}
}

func (a *archive) Get(now mono.Time, stream ndn.Name, at reading.Position, done func(mono.Time, ndn.Aged)) {
	done(now, a.packets[string(at.In(stream))])
}

// Read gives one reading at a time.
func (a *archive) Read(now mono.Time, stream ndn.Name, from reading.Position, _ int, done func(mono.Time, []ndn.Aged, error)) {
	var page []ndn.Aged
	if at, ok := a.spans[string(stream)].FirstMissing(from); ok {
		page = append(page, a.packets[string(at.In(stream))])
	}
	done(now, page, nil)
}

// sensor is the producer of one stream. Like a shim, it gives its node each reading as it is made,
// and answers for its past readings by name.
type sensor struct {
	stream ndn.Name
	class  ndn.Class
	next   reading.Position
	past   map[string][]byte // by name
	key    *trust.Identity   // nil with no keys
	node   *node
	face   *face.Face // nil while it is not connected
}

// wear connects a new periodic sensor to the node.
func (n *node) wear(stream string, epoch uint64) *sensor {
	s := &sensor{stream: ndn.MustName(stream), class: ndn.Periodic, next: reading.Position{Epoch: epoch}, past: map[string][]byte{}, node: n}
	if n.Guard != nil {
		s.key = n.net.Enrol(s.stream, trust.Sensor)
	}
	s.connect()
	return s
}

func (s *sensor) connect() {
	s.face = s.node.AddProducer(s.stream, s.next.Epoch, s.answer)
	if s.key != nil {
		s.face.Holder = s.key.Statement
	}
}

func (s *sensor) disconnect() {
	s.node.Registry.Release(s.face.ID())
	s.node.Faces.Close(s.node.net.Now(), s.face)
	s.face = nil
}

// make makes some readings, in one instant.
func (s *sensor) make(count int) {
	var signer ndn.Signer
	if s.key != nil {
		signer = s.key
	}
	for range count {
		d := ndn.Data{Name: s.next.In(s.stream), Content: []byte("72"), MetaInfo: ndn.MetaInfo{Class: s.class, Freshness: time.Second}}
		s.next = s.next.Next()
		s.past[string(d.Name)] = d.AppendSigned(nil, signer)
		s.send(ndn.Header{HasTrail: true, Trail: ndn.Trail{Stored: true}}, s.past[string(d.Name)])
	}
}

// publish makes a reading, and then lets a second pass, some number of times.
func (s *sensor) publish(count int) {
	for range count {
		s.make(1)
		s.node.net.Pass(time.Second)
	}
}

func (s *sensor) answer(_ mono.Time, wire []byte) {
	var frame ndn.Frame
	var p ndn.Packet
	testkit.Check(s.node.net, frame.Parse(wire))
	testkit.Check(s.node.net, p.Parse(&frame.Header, frame.Payload))
	if data := s.past[string(p.Interest.Name)]; data != nil {
		s.send(ndn.Header{HasTrail: true, Trail: ndn.Trail{Answers: p.Interest.Nonce}}, data)
	} else {
		s.send(ndn.Header{Nack: ndn.NackNoRoute}, p.Interest.Wire)
	}
}

func (s *sensor) send(header ndn.Header, wire []byte) {
	if s.face != nil {
		s.face.Receive(s.node.net.Now(), 0, (&ndn.Frame{Header: header, Payload: wire}).Append(nil))
	}
}
