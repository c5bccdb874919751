package feed_test

import (
	"bytes"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/mesh/feed"
	"github.com/soma-ndn/soma/wban/mesh/meshtest"
	"github.com/soma-ndn/soma/wban/mesh/routing"
	"github.com/soma-ndn/soma/wban/reading"
)

const second = time.Second

// node is a machine with routing and a feed, and no other part of the mesh.
type node struct {
	*meshtest.Node
	net  *meshtest.Network
	feed *feed.Feed
	// got has the readings that have reached its forwarder, and news what it has heard of the nodes that it follows.
	got  []arrival
	news []uint64
}

type arrival struct {
	ndn.Aged
	at mono.Time
}

func add(net *meshtest.Network, name string) *node {
	n := &node{net: net}
	n.Node = net.Add(name, meshtest.Relay, func(m *meshtest.Node) {
		n.feed = feed.New(feed.Config{
			Port: m.Port, Router: m.Router, Faces: m.Faces,
			OnNews: func(_ mono.Time, _ ndn.Name, news feed.News) { n.news = append(n.news, news.Version) },
		})
		m.Listener = listener{n: n}
		m.Drive(n.feed)
	})
	return n
}

type listener struct {
	meshtest.NopListener
	n *node
}

func (l listener) OnNode(now mono.Time, other *routing.Node) { l.n.feed.OnNode(now, other) }

func (l listener) OnData(now mono.Time, _ uint64, d *ndn.Data, origin ndn.Origin) {
	l.n.got = append(l.n.got, arrival{ndn.Aged{Wire: bytes.Clone(d.Wire), Origin: origin}, now})
}

// row is a chest, a relay and a desk, once they know each other.
func row(net *meshtest.Network) (chest, relay, desk *node) {
	chest, relay, desk = add(net, "/chest"), add(net, "/relay"), add(net, "/desk")
	net.Row(chest.Node, relay.Node, desk.Node)
	net.Pass(2 * second)
	return chest, relay, desk
}

func (n *node) linkTo(other *node) *meshtest.Link { return n.net.Link(n.Node, other.Node) }

func (n *node) want(s *sensor, level feed.Level) {
	n.feed.Want(n.net.Now(), s.node.Name, s.stream, level)
	n.net.Pass(second)
}

// seqs lists the sequence numbers of the readings that have arrived.
func (n *node) seqs() (seqs []uint64) {
	for _, a := range n.got {
		at, _ := reading.PositionOf(ndn.NameOf(a.Wire))
		seqs = append(seqs, at.Seq)
	}
	return seqs
}

// expectLast checks that a sensor's last reading has arrived.
func (n *node) expectLast(s *sensor) {
	n.net.Helper()
	testkit.Equal(n.net, slices.ContainsFunc(n.got, func(a arrival) bool { return bytes.Equal(a.Wire, s.made[len(s.made)-1].Wire) }), true)
}

// sensor makes the readings of one stream, as a shim would.
type sensor struct {
	node   *node
	stream ndn.Name
	meta   ndn.MetaInfo
	signer ndn.Signer
	next   reading.Position
	made   []ndn.Aged
}

func (n *node) wear(stream string) *sensor {
	s := &sensor{
		node: n, stream: ndn.MustName(stream), next: reading.Position{Epoch: 1893456000},
		meta: ndn.MetaInfo{Class: ndn.Periodic, Period: second, Freshness: 1250 * time.Millisecond},
	}
	if n.Guard != nil {
		s.signer = n.net.Enrol(s.stream, trust.Sensor)
	}
	return s
}

func (s *sensor) content(values ...float64) []byte {
	r := reading.Reading{Signal: "hr", Unit: "beat/min", Time: meshtest.Wall(s.node.net.Now())}
	for i, value := range values {
		r.Samples = append(r.Samples, reading.Sample{Value: value, Offset: time.Duration(i+1-len(values)) * 4 * time.Millisecond})
	}
	content, err := r.Encode()
	testkit.Check(s.node.net, err)
	return content
}

func (s *sensor) make(content []byte) (carried bool) {
	now := s.node.net.Now()
	d := ndn.Data{Name: s.next.In(s.stream), MetaInfo: s.meta, Content: content}
	testkit.Check(s.node.net, d.Parse(d.AppendSigned(nil, s.signer)))
	s.next = s.next.Next()
	s.made = append(s.made, ndn.Aged{Wire: d.Wire, Origin: ndn.Origin{Born: now}})
	return s.node.feed.Publish(now, &d, ndn.Origin{Born: now})
}

// publish makes a reading, and then lets a second pass, some number of times.
func (s *sensor) publish(count int) {
	for range count {
		s.make(s.content(70 + float64(s.next.Seq%30)/10))
		s.node.net.Pass(second)
	}
}
