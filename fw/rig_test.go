package fw

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/fw/route"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/strategy"
)

const ms = time.Millisecond

// world runs real forwarders in virtual time.
type world struct {
	*testing.T
	now    mono.Time
	nodes  []*node
	flying []flight
	serial uint64
}

type flight struct {
	at    mono.Time
	to    *port
	frame []byte
}

type node struct {
	*Forwarder
	*world
}

// port is a face. It records what leaves by it, or carries that to its peer.
type port struct {
	Face
	node  *node
	got   []*ndn.Packet
	peer  *port
	delay time.Duration
	cut   bool
}

func newWorld(t *testing.T) *world { return &world{T: t} }

func (w *world) node(changes ...func(*Config)) *node {
	store, err := cs.New(cs.Config{Level: cs.L2, Capacity: cs.Capacity{Amount: 100}, Policy: "voi"})
	testkit.Check(w, err)
	config := Config{Store: store, Random: rand.New(rand.NewPCG(1, 1)), PITBytes: 1 << 20}
	for _, change := range changes {
		change(&config)
	}
	n := &node{New(config), w}
	w.nodes = append(w.nodes, n)
	return n
}

func (n *node) face(f Face, prefixes ...string) *port {
	n.serial++
	p := &port{Face: f, node: n}
	p.ID, p.Output = n.serial, p
	n.AddFace(&p.Face)
	for _, prefix := range prefixes {
		p.route(prefix, 0)
	}
	return p
}

func (n *node) app(prefixes ...string) *port {
	return n.face(Face{Local: true, Application: true}, prefixes...)
}

func (n *node) remote(prefixes ...string) *port { return n.face(Face{}, prefixes...) }

// linkTo routes prefix to another node, over a link with the given delay each way.
func (n *node) linkTo(upstream *node, prefix string, delay time.Duration) *port {
	near, far := n.remote(prefix), upstream.remote()
	near.peer, far.peer, near.delay, far.delay = far, near, delay, delay
	return near
}

func (n *node) use(s strategy.Strategy) *node {
	testkit.Check(n, n.SetStrategy(nil, s))
	return n
}

func (n *node) dropped(reason Drop, want uint64) {
	n.Helper()
	testkit.Equal(n, n.counters.Drops[reason], want)
}

func (w *world) wait(d time.Duration) {
	for end := w.now.Add(d); ; {
		next := mono.Never
		if len(w.flying) > 0 {
			next = w.flying[0].at
		}
		for _, n := range w.nodes {
			next = min(next, n.NextWake())
		}
		if w.now = min(next, end); next > end {
			return
		}
		for len(w.flying) > 0 && w.flying[0].at <= w.now {
			f := w.flying[0]
			w.flying = w.flying[1:]
			f.to.node.Receive(w.now, &f.to.Face, parse(w, f.frame))
		}
		for _, n := range w.nodes {
			n.Wake(w.now)
		}
	}
}

func parse(t testkit.T, wire []byte) *ndn.Packet {
	var frame ndn.Frame
	var p ndn.Packet
	testkit.Check(t, frame.Parse(wire))
	testkit.Check(t, p.Parse(&frame.Header, frame.Payload))
	return &p
}

func (p *port) Send(now mono.Time, _ ndn.Kind, wire []byte, h *ndn.Header) {
	w, frame := p.node.world, (&ndn.Frame{Header: *h, Payload: wire}).Append(nil)
	p.got = append(p.got, parse(w, frame))
	if p.peer != nil && !p.cut {
		w.flying = append(w.flying, flight{now.Add(p.delay), p.peer, frame})
		slices.SortStableFunc(w.flying, func(a, b flight) int { return cmp.Compare(a.at, b.at) })
	}
}

func (p *port) route(prefix string, cost uint64) *port {
	r := route.Route{Face: p.ID, Cost: cost, ChildInherit: true, Expiry: mono.Never}
	testkit.Check(p.node, p.node.AddRoute(p.node.now, ndn.MustName(prefix), r))
	return p
}

func (p *port) inject(h ndn.Header, wire []byte) {
	n := p.node
	n.Receive(n.now, &p.Face, parse(n, (&ndn.Frame{Header: h, Payload: bytes.Clone(wire)}).Append(nil)))
	n.wait(0)
}

type tweak func(*ndn.Packet)

func canBePrefix(p *ndn.Packet) { p.Interest.CanBePrefix = true }
func mustBeFresh(p *ndn.Packet) { p.Interest.MustBeFresh = true }

func urgent(p *ndn.Packet)    { p.Header.Urgency = ndn.UrgentAlarm }
func emergency(p *ndn.Packet) { p.Data.Class = ndn.Emergency }

func nonce(n uint32) tweak {
	return func(p *ndn.Packet) { binary.BigEndian.PutUint32(p.Interest.Nonce[:], n) }
}

func hopLimit(n uint8) tweak {
	return func(p *ndn.Packet) { p.Interest.HasHopLimit, p.Interest.HopLimit = true, n }
}

func hint(uris ...string) tweak {
	return func(p *ndn.Packet) {
		for _, uri := range uris {
			p.Interest.Hint = append(p.Interest.Hint, ndn.NewHint(ndn.MustName(uri))...)
		}
	}
}

func lifetime(d time.Duration) tweak { return func(p *ndn.Packet) { p.Interest.Lifetime = d } }
func freshFor(d time.Duration) tweak { return func(p *ndn.Packet) { p.Data.Freshness = d } }
func token(s string) tweak           { return func(p *ndn.Packet) { p.Header.PitToken = []byte(s) } }

func (p *port) ask(uri string, tweaks ...tweak) {
	p.node.serial++
	packet := ndn.Packet{Interest: ndn.Interest{Name: ndn.MustName(uri), HasNonce: true}}
	for _, apply := range append([]tweak{nonce(1<<31 + uint32(p.node.serial))}, tweaks...) {
		apply(&packet)
	}
	p.inject(packet.Header, packet.Interest.Append(nil))
}

func (p *port) put(uri string, tweaks ...tweak) {
	packet := ndn.Packet{Data: ndn.Data{Name: ndn.MustName(uri)}}
	for _, apply := range tweaks {
		apply(&packet)
	}
	p.inject(packet.Header, packet.Data.Append(nil))
}

func (p *port) nack(i *ndn.Packet, reason ndn.NackReason) {
	p.inject(ndn.Header{Nack: reason}, i.Interest.Wire)
}

// want checks all that has left by the face since the last call, written as
// "I /name", "D /name" or "NoRoute /name", and returns the last packet.
func (p *port) want(packets ...string) (last *ndn.Packet) {
	p.node.Helper()
	var got []string
	for _, last = range p.got {
		switch last.Kind {
		case ndn.KindInterest:
			got = append(got, fmt.Sprint("I ", last.Interest.Name))
		case ndn.KindData:
			got = append(got, fmt.Sprint("D ", last.Data.Name))
		case ndn.KindNack:
			got = append(got, fmt.Sprint(last.Header.Nack, " ", last.Interest.Name))
		}
	}
	p.got = nil
	testkit.Equal(p.node, strings.Join(got, ", "), strings.Join(packets, ", "))
	return last
}

// fetch runs a whole exchange between two faces, with time for it to cross links.
func fetch(consumer, producer *port, uri string, tweaks ...tweak) *ndn.Packet {
	w := consumer.node.world
	w.Helper()
	consumer.ask(uri)
	for len(w.flying) > 0 {
		w.wait(w.flying[0].at.Sub(w.now))
	}
	producer.want("I " + uri)
	producer.put(uri, tweaks...)
	for len(w.flying) > 0 {
		w.wait(w.flying[0].at.Sub(w.now))
	}
	return consumer.want("D " + uri)
}
