package refresh

import (
	"errors"
	"fmt"

	"github.com/soma-ndn/soma/fw/route"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/wellknown"
	"github.com/soma-ndn/soma/wban/publisher"
)

// owner is the token under which the node's own streams are claimed in the registry.
const owner = "node"

// A Producer handles the Interests for a stream that the node itself publishes, if the store has not answered
// them. It may retain i and from. Own is set if a node sent the Interest of its own accord, with no user waiting.
type Producer func(now mono.Time, i *ndn.Interest, own bool, from publisher.Asker)

// Produce makes the node the producer of a stream. Other nodes learn a route to it, just as for a sensor on this
// node.
func (n *Node) Produce(now mono.Time, stream ndn.Name, epoch uint64, p Producer) error {
	n.port.producers.Set(stream, p)
	_, _, err := n.Registry.Claim(stream, wellknown.RefreshFace, owner, epoch)
	if err = errors.Join(err, n.Forwarder.AddRoute(now, stream, route.Route{Face: wellknown.RefreshFace, Expiry: mono.Never})); err != nil {
		return fmt.Errorf("producing %s: %w", stream, err)
	}
	return nil
}

// Push publishes a reading that no Interest is waiting for. The node must be the stream's producer.
func (n *Node) Push(now mono.Time, wire []byte, trail ndn.Trail) {
	n.inject(now, ndn.Header{HasTrail: true, Trail: trail}, wire)
}

// asker implements publisher.Asker.
type asker struct {
	node     *Node
	interest *ndn.Interest
	arrival  mono.Time
}

func (a asker) Expiry() mono.Time { return a.arrival.Add(a.interest.PendingFor()) }

func (a asker) ReplyAged(wire []byte, trail ndn.Trail) error {
	a.node.later(a.node.port.since, func(now mono.Time) {
		trail.Answers, trail.Held = a.interest.Nonce, now.Sub(a.arrival)
		a.node.deliver(now, ndn.Header{HasTrail: true, Trail: trail}, wire)
	})
	return nil
}

func (a asker) Refuse(reason ndn.NackReason) {
	a.node.inject(a.node.port.since, ndn.Header{Nack: reason}, a.interest.Wire)
}
