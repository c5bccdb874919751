package refresh

import (
	"errors"
	"fmt"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/wban/publisher"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/reading"
)

// owner stands for the node itself among the producers in its registry.
const owner = "node"

// Producer publishes a stream of the node's own. To the rest of the network it is a sensor on this node.
type Producer struct {
	// Prepare, if set, hears of each Interest for the newest reading that the store has not
	// answered. It may Publish, and calls answer once, now or later.
	Prepare func(now mono.Time, answer func(now mono.Time))

	node      *Node
	stream    ndn.Name
	publisher *publisher.Publisher
	// exactFrom is past the last reading whose age is only a lower bound.
	exactFrom reading.Position
	now       mono.Time // of the present call to the publisher
}

// Produce makes the node a stream's producer, and gives it a route that other nodes learn.
func (n *Node) Produce(now mono.Time, stream ndn.Name) (*Producer, error) {
	epoch := reading.ClockEpoch(n.Wall(now))
	if newest, ok := n.Newest(stream); ok {
		epoch = max(epoch, newest.Epoch+1)
	}
	p := &Producer{node: n, stream: stream.Clone(), publisher: publisher.New(stream.Clone(), epoch, nil)}
	n.port.producers.Set(stream, p)
	_, _, err := n.Registry.Claim(stream, FaceID, owner, epoch)
	if err = errors.Join(err, n.Forwarder.AddRoute(now, stream, fw.Route{Face: FaceID, Expiry: mono.Never})); err != nil {
		return nil, fmt.Errorf("producing %s: %w", stream, err)
	}
	return p, nil
}

// Publish makes the stream's next reading. Of origin it takes Born and AtLeast.
func (p *Producer) Publish(now mono.Time, origin cs.Origin, meta ndn.MetaInfo, content []byte) error {
	if p.now = now; origin.AtLeast {
		p.exactFrom = p.publisher.Next().Next()
	}
	wire, wanted, err := p.publisher.Publish(now, origin.Born, meta, content)
	if err == nil && !wanted {
		p.node.inject(now, ndn.Header{HasTrail: true, Trail: ndn.Trail{Age: now.Sub(origin.Born), AtLeast: origin.AtLeast}}, wire)
	}
	return err
}

func (p *Producer) onInterest(now mono.Time, i *ndn.Interest) {
	if at, claimed := p.publisher.Claim(i); claimed && p.publisher.Overtaken(at) {
		p.now = now
		p.publisher.Jump(at.Epoch + 1)
	}
	from := asker{p, i, now}
	answer := func(now mono.Time) {
		p.now = now
		p.publisher.Ask(now, i, from)
	}
	if p.Prepare != nil && i.CanBePrefix && i.Name.Equal(p.stream) {
		p.Prepare(now, answer)
	} else {
		answer(now)
	}
}

// asker implements publisher.Asker.
type asker struct {
	*Producer
	interest *ndn.Interest
	arrival  mono.Time
}

func (a asker) Expiry() mono.Time { return a.arrival.Add(a.interest.PendingFor()) }

func (a asker) ReplyAged(wire []byte, trail ndn.Trail) error {
	var d ndn.Data
	if err := d.Parse(wire); err != nil {
		return err
	}
	at, _ := reading.PositionOf(d.Name)
	trail.AtLeast, trail.Answers, trail.Held = at.Compare(a.exactFrom) < 0, a.interest.Nonce, a.now.Sub(a.arrival)
	a.node.inject(a.now, ndn.Header{HasTrail: true, Trail: trail}, wire)
	return nil
}

func (a asker) Refuse(reason ndn.NackReason) {
	a.node.inject(a.now, ndn.Header{Nack: reason}, a.interest.Wire)
}
