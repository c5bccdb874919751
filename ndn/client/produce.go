package client

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nfd"
)

// Request is an Interest for a prefix that the client serves. It may be kept,
// and answered later from any goroutine.
type Request struct {
	ndn.Interest
	client  *Client
	token   []byte
	arrival mono.Time
}

// Serve registers a prefix, and calls handle for each Interest under it until
// the client is closed. Calls come one at a time and hold up all other traffic,
// so a handler must not wait, least of all on Express.
func (c *Client) Serve(ctx context.Context, prefix ndn.Name, handle func(*Request)) error {
	c.mu.Lock()
	c.handlers.Set(prefix, handle)
	c.mu.Unlock()
	err := c.register(ctx, prefix)
	if err != nil {
		c.mu.Lock()
		c.handlers.Delete(prefix)
		c.mu.Unlock()
	}
	return err
}

func (c *Client) registerAll(ctx context.Context) error {
	var prefixes []ndn.Name
	c.mu.Lock()
	for prefix := range c.handlers.All() {
		prefixes = append(prefixes, prefix)
	}
	c.mu.Unlock()
	for _, prefix := range prefixes {
		if err := c.register(ctx, prefix); err != nil {
			return err
		}
	}
	return nil
}

func (c *Client) register(ctx context.Context, prefix ndn.Name) error {
	c.mu.Lock()
	at := time.Now().Truncate(time.Millisecond)
	if !at.After(c.commandAt) { // NFD wants each command's time to be later than the last
		at = c.commandAt.Add(time.Millisecond)
	}
	c.commandAt = at
	c.mu.Unlock()
	parameters := nfd.Parameters{Name: append(ndn.Name{}, prefix...)}
	reply, err := c.Express(ctx, nfd.Command("rib/register", parameters, rand.Uint64(), at))
	if errors.Is(err, ErrTimeout) { // The node is busy, and has not refused.
		err = fmt.Errorf("%w: %w", ErrNoAnswer, err)
	}
	if err == nil {
		_, err = nfd.Result(reply.Content)
	}
	if err != nil {
		return fmt.Errorf("registering %s: %w", prefix, err)
	}
	return nil
}

func (c *Client) onInterest(p *ndn.Packet) {
	c.mu.Lock()
	r := &Request{Interest: p.Interest, client: c, token: p.Header.PitToken, arrival: c.clock.Now()}
	_, handle, ok := c.handlers.Longest(r.Name)
	c.mu.Unlock()
	if ok {
		handle(r)
	}
}

// Expiry is when the asker stops waiting, on the clock of Client.Now.
func (r *Request) Expiry() mono.Time { return r.arrival.Add(r.PendingFor()) }

// Reply answers with an encoded Data, whose age starts now. It fails only if the
// packet is too large.
func (r *Request) Reply(data []byte) error { return r.reply(ndn.Header{}, data) }

// ReplyAged answers with a Data that the producer has kept. Of the trail it uses
// Age, AtLeast and Stale.
func (r *Request) ReplyAged(data []byte, trail ndn.Trail) error {
	trail = ndn.Trail{Age: trail.Age, AtLeast: trail.AtLeast, Stale: trail.Stale, Stored: true, Answers: r.Nonce, Held: r.client.Now().Sub(r.arrival)}
	return r.reply(ndn.Header{HasTrail: true, Trail: trail}, data)
}

func (r *Request) reply(header ndn.Header, data []byte) error {
	if err := checkSize(data); err != nil {
		return err
	}
	header.PitToken = r.token
	r.client.send(header, data)
	return nil
}

// PushAged hands the node a reading that nobody has asked for. A soma node takes it if this client has
// announced the stream, and other forwarders drop it. Of the trail it uses Age, AtLeast and Stale.
func (c *Client) PushAged(data []byte, trail ndn.Trail) {
	trail = ndn.Trail{Age: trail.Age, AtLeast: trail.AtLeast, Stale: trail.Stale, Stored: true}
	c.send(ndn.Header{HasTrail: true, Trail: trail}, data)
}

// Refuse answers with a Nack.
func (r *Request) Refuse(reason ndn.NackReason) {
	r.client.send(ndn.Header{PitToken: r.token, Nack: reason}, r.Wire)
}
