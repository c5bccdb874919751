package refresh

import (
	"bytes"
	"encoding/binary"

	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nametree"
	"github.com/soma-ndn/soma/ndn/wellknown"
)

// port is the frame's face on its forwarder. Packets wait, either way, until Serve.
type port struct {
	face      fw.Face
	work      []func(now mono.Time)
	since     mono.Time          // when work was last added
	leases    map[string]*Stream // by the name of the lease that awaits its answer
	producers nametree.Map[Producer]
}

func (n *Node) openPort(now mono.Time) {
	n.port = port{face: fw.Face{ID: wellknown.RefreshFace, Local: true, Application: true, Output: hooks{n}}, since: now, leases: map[string]*Stream{}}
	n.Forwarder.AddFace(&n.port.face)
}

func (n *Node) later(now mono.Time, do func(mono.Time)) {
	n.port.work, n.port.since = append(n.port.work, do), now
}

// Serve sends and handles the packets that wait. Call it after each packet; it is cheap when there are none.
func (n *Node) Serve(now mono.Time) {
	for len(n.port.work) > 0 {
		do := n.port.work[0]
		n.port.work[0], n.port.work = nil, n.port.work[1:]
		do(now)
	}
}

// Send implements fw.Output.
func (h hooks) Send(now mono.Time, _ ndn.Kind, wire []byte, header *ndn.Header) {
	if p := new(ndn.Packet); p.Parse(header, bytes.Clone(wire)) == nil {
		h.later(now, func(now mono.Time) { h.receive(now, p) })
	}
}

// receive ignores what answers a fetch, since the hooks have heard of that.
func (n *Node) receive(now mono.Time, p *ndn.Packet) {
	switch {
	case p.Kind == ndn.KindInterest:
		if _, producer, ok := n.port.producers.Longest(p.Interest.Name); ok {
			producer(now, &p.Interest, p.Header.Collect, asker{n, &p.Interest, now})
		}
	case p.Kind == ndn.KindData && p.Data.ContentType == ndn.ContentReply:
		if s := n.port.leases[string(p.Data.Name)]; s != nil {
			s.onLeaseAnswer(now, p.Data.Content)
		}
	}
}

// express sends an Interest of the node's own.
func (n *Node) express(now mono.Time, i ndn.Interest) {
	n.ask(now, ndn.Header{Collect: true, Recheck: i.CanBePrefix}, i)
}

func (n *Node) ask(now mono.Time, header ndn.Header, i ndn.Interest) {
	i.HasNonce = true
	binary.BigEndian.PutUint32(i.Nonce[:], n.Random.Uint32())
	n.inject(now, header, i.Append(nil))
}

// inject gives the forwarder a packet, once its pipeline has returned.
func (n *Node) inject(now mono.Time, header ndn.Header, wire []byte) {
	n.later(now, func(now mono.Time) { n.deliver(now, header, wire) })
}

// deliver loses a packet that is too large.
func (n *Node) deliver(now mono.Time, header ndn.Header, wire []byte) {
	var p ndn.Packet
	if p.Parse(&header, wire) == nil {
		n.Forwarder.Receive(now, &n.port.face, &p)
	}
}
