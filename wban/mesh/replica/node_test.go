package replica_test

import (
	"fmt"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/storage/segment"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/mesh/feed"
	"github.com/soma-ndn/soma/wban/mesh/meshtest"
	"github.com/soma-ndn/soma/wban/mesh/placement"
	"github.com/soma-ndn/soma/wban/mesh/replica"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
)

// This file has the nodes and sensors of the scenarios in this package's tests.

// node is a machine with routing and replication, and no other part of the mesh.
type node struct {
	*meshtest.Node
	net       *meshtest.Network
	catalog   *replica.Catalog
	collector *replica.Collector
	archive   *history.Archive
	feed      *feed.Feed
	chooser   *placement.Chooser
	// files has the archive's blocks, and policy what it records. Both outlast a restart.
	files  segment.Memory
	policy history.Policy
	// behind makes the archive seem too far behind its disk to take more.
	behind bool
	// watched is the stream that its alarm rule names, if it has one.
	watched ndn.Name
	// adverts counts those that it has been sent.
	adverts int
	purged  []string
}

func add(net *meshtest.Network, name string, role meshtest.Role) *node {
	n := &node{net: net, files: segment.Memory{Size: 1 << 30}}
	net.Add(name, role, n.install)
	return n
}

func (n *node) install(m *meshtest.Node) {
	n.Node = m
	now := n.net.Now()
	files := segment.InMemory(n.files.Size)
	if m.Disk != nil {
		files = &segment.Store{Folder: &n.files, Worker: m.Disk}
	}
	var err error
	n.archive, err = history.Open(now, history.Config{Owner: listener{n: n}, Journal: m.Journal, Files: files, Wall: meshtest.Wall, Log: m.Log})
	testkit.Check(n.net, err)
	n.feed = feed.New(feed.Config{Port: m.Port, Router: m.Router, Faces: m.Faces, OnNews: func(now mono.Time, node ndn.Name, news feed.News) { n.collector.OnNews(now, node, news) }})
	n.chooser = placement.NewChooser(placement.Config{Router: m.Router, Faces: m.Faces, OnChange: func(mono.Time) {}})
	n.catalog = replica.NewCatalog(now, replica.Config{
		Feed: n.feed, Port: m.Port, Router: m.Router, Store: m.Forwarder.Store(), Archive: archive{n.archive, n}, Registry: m.Registry, Guard: m.Guard,
		OnPurge: func(stream ndn.Name) { n.purged = append(n.purged, stream.String()) },
	})
	n.collector = replica.NewCollector(n.catalog, replica.CollectorConfig{
		Rules: n, OnAdvert: func(mono.Time, ndn.Name, reading.Position) { n.adverts++ },
		GivesReceipts: m.Role == meshtest.Gateway && m.Disk != nil,
	})
	m.Listener = listener{n: n}
	m.Drive(n.feed, n.chooser, n.catalog, n.collector, n.archive)
	n.configure()
}

// configure applies the node's policy, and tells other nodes what it records and has.
func (n *node) configure() {
	now := n.net.Now()
	n.archive.Configure(now, n.policy)
	for stream := range n.archive.Streams(nil) {
		n.announce(now, stream)
	}
	n.collector.SetWishes(now, replica.Wishes{Recorded: n.policy.Prefixes})
}

func (n *node) announce(now mono.Time, stream ndn.Name) {
	if info := n.Router.Self().Info; !info.MayHaveHistoryOf(stream) {
		info.AddHistory(stream)
		n.Router.SetInfo(now, info)
	}
}

func (n *node) HasRules() bool               { return n.watched != nil }
func (n *node) Watches(stream ndn.Name) bool { return n.watched.Equal(stream) }

// record has the node record the streams under a prefix from now on.
func (n *node) record(prefix string) {
	n.policy.Prefixes = []ndn.Name{ndn.MustName(prefix)}
	n.configure()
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
	testkit.Equal(n.net, show(n.archive.Spans(s.stream)), spans)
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

func (l listener) Holds(i *ndn.Interest) bool { return l.n.archive.Has(i.Name) }

// OnInterest answers with whatever the archive has, and leaves it to the asker to check signatures.
func (l listener) OnInterest(now mono.Time, r *rpc.Request) {
	if stream, at, isReading := reading.Locate(r.Name); isReading {
		l.n.archive.Get(now, stream, at, func(now mono.Time, packet ndn.Aged) {
			if !l.n.Guard.Acceptable(packet.Wire) { // A node gives no other a reading that has lost its signature.
				packet = ndn.Aged{}
			}
			r.Answer(now, packet)
		})
		return
	}
	stream, span, _ := block.Locate(r.Name)
	l.n.archive.Block(now, stream, span, func(now mono.Time, b *block.Block) {
		if b == nil {
			r.Answer(now, ndn.Aged{})
			return
		}
		r.Answer(now, b.Aged)
	})
}

func (l listener) OnData(now mono.Time, face uint64, d *ndn.Data, origin ndn.Origin) {
	if stream, at, ok := reading.Locate(d.Name); ok {
		l.n.catalog.Archive.Record(now, d, origin)
		l.n.catalog.Saw(now, face, d, origin)
		l.n.collector.OnReading(now, stream, at, d.Class)
		if l.n.archive.Covers(stream) {
			l.n.announce(now, stream)
		}
	}
}

func (l listener) OnNode(now mono.Time, n *routing.Node) {
	l.n.feed.OnNode(now, n)
	l.n.chooser.OnNode(now)
	l.n.collector.OnNode(now, n)
}

func (l listener) OnClaim(now mono.Time, stream ndn.Name) {
	if l.n.Registry.Producer(stream) != 0 {
		l.n.chooser.Need(now)
	}
	l.n.collector.OnClaim(now, stream)
}

func (listener) ProducerOf(ndn.Name) history.Producer       { return history.Elsewhere }
func (l listener) OnChanged(now mono.Time, stream ndn.Name) { l.n.catalog.Changed(now, stream) }
func (l listener) OnDamaged(now mono.Time, stream ndn.Name) { l.n.collector.OnDamaged(now, stream) }
func (l listener) OnExpired(stream ndn.Name, spans reading.Spans) {
	l.n.catalog.DropExpired(stream, spans)
}

func (l listener) OnSealed(now mono.Time, stream ndn.Name) {
	l.n.announce(now, stream)
	l.n.collector.OnSealed(now, stream)
}

// archive is a node's real archive, which takes nothing while the node is behind.
type archive struct {
	*history.Archive
	node *node
}

func (a archive) Accepting() bool { return !a.node.behind && a.Archive.Accepting() }

func (a archive) Record(now mono.Time, d *ndn.Data, origin ndn.Origin) {
	if !a.node.behind {
		a.Archive.Record(now, d, origin)
	}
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
