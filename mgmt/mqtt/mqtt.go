// Package mqtt publishes a gateway's readings and alarms to an MQTT 5 broker, at least once.
//
// It queues nothing itself. Package cursor says what the broker lacks, in three lanes: alarms, live readings and
// the backlog. A session sends each lane from its own goroutine, through a shared window of messages in flight,
// and tells the cursor what the broker answers. Nothing here waits for the broker while the node's lock is held.
package mqtt

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/soma-ndn/soma/internal/sleep"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/mgmt/mqtt/cursor"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// answerTimeout bounds the wait for a connection, and for the broker's next answer.
	answerTimeout = 10 * time.Second
	// The pause before the next connection doubles between these.
	minRedial, maxRedial = 100 * time.Millisecond, 5 * time.Second
	// troubleShown is how long the status goes on showing a refusal after it last happened.
	troubleShown = 10 * time.Second
	// tagLength is the length of the random part of a client ID, in characters of 5 bits each.
	tagLength = 8
)

// Source gives access to the node's cursor.
type Source interface {
	// WithCursor calls work with the node's lock held. It is safe for concurrent use.
	WithCursor(work func(mono.Time, *cursor.Cursor))
}

// Config says where to publish.
type Config struct {
	Node ndn.Name
	// Address is HOST:PORT. TLS is nil for none.
	Address string
	TLS     *tls.Config
	// Destination identifies the broker to the cursor, which remembers separately what each broker has taken.
	Destination string
	// ClientID and User may be empty, and Password nil.
	ClientID string
	User     string
	Password []byte
	// Topic is the first levels of every topic.
	Topic string
}

// Publisher keeps a connection to a broker, and publishes over it. It is safe for concurrent use.
type Publisher struct {
	Source Source
	Log    *slog.Logger

	published atomic.Uint64

	mu         sync.Mutex
	status     api.Broker
	troubledAt time.Time
}

// Run publishes until ctx ends, and connects again whenever the connection fails. Only one Run may be active at a
// time.
func (p *Publisher) Run(ctx context.Context, config Config) {
	p.Source.WithCursor(func(now mono.Time, c *cursor.Cursor) {
		c.Rewind(now, config.Destination)
		if config.ClientID == "" {
			config.ClientID = "soma" + config.Node.String() + "-" + c.Tag(now, rand.Text()[:tagLength])
		}
	})
	limit := new(sizeLimit)
	for pause := minRedial; ; pause = min(2*pause, maxRedial) {
		began := time.Now()
		err := p.runSession(ctx, config, limit)
		p.Source.WithCursor(func(now mono.Time, c *cursor.Cursor) { c.Rewind(now, config.Destination) })
		if ctx.Err() != nil {
			p.disconnected(nil)
			return
		}
		p.disconnected(err)
		if !errors.Is(err, packetTooLarge) {
			limit = new(sizeLimit) // The broker may come back with a different limit.
		}
		if time.Since(began) > answerTimeout+maxRedial {
			pause = minRedial
		}
		sleep.For(ctx, pause)
	}
}

// Status describes the connection. Cursor.Count fills in the counts of what waits.
func (p *Publisher) Status() api.Broker {
	p.mu.Lock()
	defer p.mu.Unlock()
	status := p.status
	status.Published = p.published.Load()
	if status.Connected && time.Since(p.troubledAt) > troubleShown {
		status.Error = ""
	}
	return status
}

func (p *Publisher) connected(config Config) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.status.Connected = true
	p.status.Error = ""
	p.Log.Info("publishing to the MQTT broker", "client", config.ClientID)
}

// disconnected notes the end of a connection or of an attempt. So that retries do not flood the log, it logs only
// the first failure, and after that each new reason that the broker itself gives.
func (p *Publisher) disconnected(cause error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	was := p.status
	p.status.Connected = false
	p.status.Error = ""
	if cause == nil {
		return
	}
	p.status.Error = cause.Error()
	_, fromBroker := errors.AsType[reason](cause)
	if was.Connected || was.Error == "" || fromBroker && was.Error != p.status.Error {
		p.Log.Warn("cannot publish to the MQTT broker; what it lacks is kept for it", "error", cause)
	}
}

// troubled notes that a connected broker has not got a message. It logs only the first of a series of such errors.
func (p *Publisher) troubled(err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.status.Error == "" || time.Since(p.troubledAt) > troubleShown {
		p.Log.Warn("the MQTT broker does not get every message; what it lacks is kept for it", "error", err)
	}
	p.status.Error = err.Error()
	p.troubledAt = time.Now()
}
