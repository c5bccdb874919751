package client

import (
	"context"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// Errors of Express, beside a Nack.
var (
	ErrTimeout = errors.New("no answer within the Interest's lifetime")
	ErrDamaged = errors.New("the answer does not match its digest")
)

// Nack is the error of an Interest that the network refused.
type Nack struct{ Reason ndn.NackReason }

func (n Nack) Error() string { return "refused with a Nack: " + n.Reason.String() }

// Reply is the Data that answered an Interest.
type Reply struct {
	ndn.Data
	// Born is when the reading was captured, on the clock of Client.Now.
	Born mono.Time
	// AgeExact is false if the reading may be older than Born says, because a
	// forwarder on the path does not carry age.
	AgeExact bool
	// Congested is set if a forwarder marked the Data, to ask for a lower rate.
	Congested bool
}

// call is an Interest that waits.
type call struct {
	interest ndn.Interest
	sentAt   mono.Time
	result   chan outcome // takes one, without blocking
}

type outcome struct {
	reply *Reply
	err   error
}

// Express sends an Interest, with a new nonce, and waits out its lifetime for
// the Data. It checks digest signatures, and no others.
func (c *Client) Express(ctx context.Context, interest ndn.Interest) (*Reply, error) {
	if len(interest.Name) == 0 {
		return nil, errors.New("an Interest needs a name longer than /")
	}
	k := &call{interest: interest, result: make(chan outcome, 1)}
	key := string(interest.Name)
	c.mu.Lock()
	wire := c.stamp(k)
	c.pending[key] = append(c.pending[key], k)
	c.mu.Unlock()
	defer c.forget(key, k)
	if err := checkSize(wire); err != nil {
		return nil, err
	}
	expiry := time.NewTimer(interest.PendingFor())
	defer expiry.Stop()
	c.send(ndn.Header{WantTrail: true}, wire)
	select {
	case o := <-k.result:
		return o.reply, o.err
	case <-expiry.C:
		return nil, ErrTimeout
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	case <-c.life.Done():
		return nil, ErrClosed
	}
}

// stamp readies a call for sending. The caller holds the lock.
func (c *Client) stamp(k *call) (wire []byte) {
	k.sentAt, k.interest.HasNonce = c.clock.Now(), true
	binary.BigEndian.PutUint32(k.interest.Nonce[:], rand.Uint32())
	return k.interest.Append(nil)
}

func (c *Client) forget(key string, k *call) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.pending[key] = slices.DeleteFunc(c.pending[key], func(other *call) bool { return other == k }); len(c.pending[key]) == 0 {
		delete(c.pending, key)
	}
}

func (c *Client) repeatPending() {
	var wires [][]byte
	c.mu.Lock()
	for _, calls := range c.pending {
		for _, k := range calls {
			wires = append(wires, c.stamp(k))
		}
	}
	c.mu.Unlock()
	for _, wire := range wires {
		c.send(ndn.Header{WantTrail: true}, wire)
	}
}

func (k *call) finish(o outcome) {
	select {
	case k.result <- o:
	default: // it has its answer already
	}
}

func (c *Client) onData(p *ndn.Packet) {
	d, trail := &p.Data, p.Header.Trail
	digest := d.Digest()
	full := d.Name.Append(ndn.Component{Type: ndn.TypeImplicitDigest, Value: digest[:]})
	c.mu.Lock()
	defer c.mu.Unlock()
	now := c.clock.Now()
	var answered []*call
	roundTrip := time.Duration(mono.Never)
	for rest := full; len(rest) > 0; {
		_, rest = rest.Cut()
		for _, k := range c.pending[string(full[:len(full)-len(rest)])] {
			if k.interest.Matches(d) && (!k.interest.MustBeFresh || !trail.Stale) {
				answered, roundTrip = append(answered, k), min(roundTrip, now.Sub(k.sentAt))
			}
		}
	}
	for _, k := range answered {
		if d.Damaged() {
			k.finish(outcome{err: ErrDamaged})
			continue
		}
		r := &Reply{Data: *d, Born: now, Congested: p.Header.CongestionMark > 0}
		if p.Header.HasTrail {
			r.Born, r.AgeExact = now.Add(-trail.Age-trail.Transit(roundTrip)), !trail.AtLeast
		}
		k.finish(outcome{reply: r})
	}
}

func (c *Client) onNack(p *ndn.Packet) {
	c.mu.Lock()
	defer c.mu.Unlock()
	// The forwarder keeps one record for our equal Interests, and refuses them all
	// with the latest one's nonce.
	calls := c.pending[string(p.Interest.Name)]
	if !slices.ContainsFunc(calls, func(k *call) bool { return k.interest.Nonce == p.Interest.Nonce }) {
		return
	}
	for _, k := range calls {
		if k.interest.CanBePrefix == p.Interest.CanBePrefix && k.interest.MustBeFresh == p.Interest.MustBeFresh {
			k.finish(outcome{err: Nack{p.Header.Nack}})
		}
	}
}
