package broker

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/soma-ndn/soma/internal/sleep"
)

// The pause between two tries of one server doubles between these.
const minRedial, maxRedial = 100 * time.Millisecond, 5 * time.Second

// Dialer makes one connection after another to a broker. It stays with a server for as long as that works, and
// otherwise goes round the list. It is not safe for concurrent use.
type Dialer struct {
	Options

	// at is the index of the server that was last tried, and triedAt is when. Last is nil if that try failed.
	at      int
	triedAt time.Time
	last    *Conn
	pause   time.Duration
	// told has the reasons that IsNews has seen since the last connection.
	told map[string]bool
}

// Next tries to connect once, after a pause if it has tried before. The last connection must have ended.
// The new one ends when ctx does. An error names the server.
func (d *Dialer) Next(ctx context.Context) (*Conn, error) {
	if !d.triedAt.IsZero() {
		d.prepareRetry(ctx)
	}
	d.triedAt = time.Now()
	server := d.Servers[d.at]
	c, err := negotiate(ctx, d.Options, server)
	d.last = c
	if err != nil {
		return nil, fmt.Errorf("%s: %w", server.Address, err)
	}
	d.told = nil
	return c, nil
}

// IsNews reports whether a failure is worth logging. So that retries do not flood a log, that is only the first
// since the last connection, and then each reason that a server itself gives, once.
func (d *Dialer) IsNews(failure error) bool {
	isFirst := d.told == nil
	if isFirst {
		d.told = map[string]bool{}
	}
	reason, fromBroker := errors.AsType[Reason](failure)
	if !fromBroker {
		return isFirst
	}
	key := d.Servers[d.at].Address + reason.Error()
	isNew := !d.told[key]
	d.told[key] = true
	return isNew
}

// Hurry shortens the next pause. It is for a caller that knows why the connection ended, and will not do that again.
func (d *Dialer) Hurry() { d.pause = 0 }

func (d *Dialer) prepareRetry(ctx context.Context) {
	// A server that is cut off from its cluster may still accept connections, and then take nothing.
	hasWorked := d.last != nil && d.last.hasAnswered.Load() && !errors.Is(context.Cause(d.last.Life), errSilent)
	if !hasWorked {
		d.at = (d.at + 1) % len(d.Servers)
	}
	if d.last != nil && time.Since(d.triedAt) > AnswerTimeout+maxRedial {
		d.Hurry()
	}
	d.pause = min(max(2*d.pause, minRedial), maxRedial)
	if hasWorked {
		sleep.For(ctx, d.pause)
	} else {
		sleep.For(ctx, d.pause/time.Duration(len(d.Servers)))
	}
}

// negotiate connects in MQTT 5 wherever it can, since a broker of 3.1.1 may drop a forbidden message without a word.
func negotiate(ctx context.Context, o Options, server Server) (*Conn, error) {
	if o.Version != Auto {
		return connect(ctx, o, server, o.Version)
	}
	c, err := connect(ctx, o, server, V5)
	if errors.Is(err, ErrHungUp) {
		// Some brokers hang up on a version that they do not know, but so does a proxy while its broker restarts.
		// So a hang-up counts as a refusal only if it happens again after the server has been seen to work.
		c, err = connect(ctx, o, server, V311)
		if err != nil {
			return nil, err
		}
		c.Fail(nil)
		c, err = connect(ctx, o, server, V5)
	}
	if errors.Is(err, ErrHungUp) || errors.Is(err, unsupportedVersion) {
		return connect(ctx, o, server, V311)
	}
	return c, err
}

// connect connects with a retained will at QoS 1. If the broker refuses either feature, it tries again without. It
// cannot know in advance, because a broker states its limits only after accepting a client.
func connect(ctx context.Context, o Options, server Server, version Version) (*Conn, error) {
	g := greeting{Options: o, server: server, willQoS: 1, willRetain: true}
	g.Version = version
	for {
		c, err := g.greet(ctx)
		switch {
		case errors.Is(err, retainNotSupported) && g.willRetain:
			g.willRetain = false
		case errors.Is(err, qosNotSupported) && g.willQoS > 0:
			g.willQoS = 0
		default:
			return c, err
		}
	}
}

func (g greeting) dial(ctx context.Context) (net.Conn, error) {
	dialer := &net.Dialer{Timeout: AnswerTimeout}
	if g.TLS != nil {
		return (&tls.Dialer{NetDialer: dialer, Config: g.TLS}).DialContext(ctx, "tcp", g.server.Address)
	}
	return dialer.DialContext(ctx, "tcp", g.server.Address)
}

func (g greeting) greet(ctx context.Context) (*Conn, error) {
	socket, err := g.dial(ctx)
	if err != nil {
		return nil, err
	}
	c := &Conn{
		Address: g.server.Address, Version: g.Version, codec: v5{}, socket: socket, input: bufio.NewReader(socket),
		deliveries: make(chan Delivery, maxUnread), pending: map[uint16]chan Answer{},
	}
	if g.Version == V311 {
		c.codec = v311{}
	}
	c.Life, c.Fail = context.WithCancelCause(ctx)
	context.AfterFunc(c.Life, func() { _ = socket.Close() })

	c.write(c.codec.connect(g))
	packet, err := c.read(AnswerTimeout)
	terms, accepted := packet.(Terms)
	if err == nil && !accepted {
		err = errMalformed
	}
	if err != nil {
		c.Fail(err)
		return nil, context.Cause(c.Life)
	}
	c.Terms = terms
	c.Retain = terms.Retain && g.willRetain
	go c.keepReading()
	go c.keepPinging()
	return c, nil
}
