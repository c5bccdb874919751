package refresh

import (
	"bytes"
	"encoding/binary"

	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nametree"
)

// port is a Node's face on the forwarder. Packets in both directions are queued until Serve, so that the forwarder
// is never entered from inside its own pipeline.
type port struct {
	face      fw.Face
	work      []func(now mono.Time)
	since     mono.Time          // This is when work was last added.
	leases    map[string]*Stream // These streams await an answer to the lease with that name.
	producers nametree.Map[Producer]
}

func (n *Node) later(now mono.Time, do func(mono.Time)) {
	n.port.work = append(n.port.work, do)
	n.port.since = now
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
func (n observer) Send(now mono.Time, _ ndn.Kind, wire []byte, header *ndn.Header) {
	if p := new(ndn.Packet); p.Parse(header, bytes.Clone(wire)) == nil {
		n.later(now, func(now mono.Time) { n.receive(now, p) })
	}
}

// receive handles a packet from the forwarder. It ignores the answers to fetches, which the observer has already
// seen.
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

// express gives an Interest a nonce, and sends it.
func (n *Node) express(now mono.Time, header ndn.Header, i ndn.Interest) {
	i.HasNonce = true
	binary.BigEndian.PutUint32(i.Nonce[:], n.Random.Uint32())
	n.inject(now, header, i.Append(nil))
}

// inject gives the forwarder a packet, once its pipeline has returned.
func (n *Node) inject(now mono.Time, header ndn.Header, wire []byte) {
	n.later(now, func(now mono.Time) { n.deliver(now, header, wire) })
}

// deliver gives the forwarder a packet now. A packet that is too large to parse is dropped.
func (n *Node) deliver(now mono.Time, header ndn.Header, wire []byte) {
	var p ndn.Packet
	if p.Parse(&header, wire) == nil {
		n.Forwarder.Receive(now, &n.port.face, &p)
	}
}
