// Package mqtt publishes a gateway's readings and alarms to an MQTT 5 broker, at least once.
//
// It queues nothing itself. The node's cursor says what the broker lacks, in three lanes: alarms,
// live readings and the backlog. A session sends each lane from a goroutine of its own, through
// a window that they share, and tells the cursor what the broker answers.
package mqtt

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"log/slog"
	"sync"
	"time"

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
	// troubleShown is how long the status shows a refusal that has not come again.
	troubleShown = 10 * time.Second
	// tagLength is that of the random part of a client's ID, in characters of 5 bits.
	tagLength = 8
)

// Source is the node.
type Source interface {
	// WithCursor calls work as the node's owner. It is safe for concurrent use.
	WithCursor(work func(mono.Time, *cursor.Cursor))
}

// Config says where to publish.
type Config struct {
	Node ndn.Name
	// Address is HOST:PORT. TLS is nil for none.
	Address string
	TLS     *tls.Config
	// Destination names the broker in the cursor's account.
	Destination string
	// ClientID and User may be empty, and Password nil.
	ClientID string
	User     string
	Password []byte
	// Topic is the first levels of every topic.
	Topic string
}

// Publisher is safe for concurrent use.
type Publisher struct {
	Source Source
	Log    *slog.Logger

	mu         sync.Mutex
	status     api.Broker
	troubledAt time.Time
}

// Run connects again and again, until ctx ends. Call it once at a time.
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
			limit = new(sizeLimit) // the broker may come back with another
		}
		if time.Since(began) > answerTimeout+maxRedial {
			pause = minRedial
		}
		sleep(ctx, pause)
	}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}

// Status lacks the counts that the cursor keeps.
func (p *Publisher) Status() api.Broker {
	p.mu.Lock()
	defer p.mu.Unlock()
	status := p.status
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

// disconnected logs a cause only if it is the first since there was a connection, or the broker's word after a silence.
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

// troubled notes a message that a connected broker does not get. Of a spell of them, it logs the first.
func (p *Publisher) troubled(err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.status.Error == "" || time.Since(p.troubledAt) > troubleShown {
		p.Log.Warn("the MQTT broker does not get every message; what it lacks is kept for it", "error", err)
	}
	p.status.Error = err.Error()
	p.troubledAt = time.Now()
}

func (p *Publisher) countPublished() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.status.Published++
}
