// Package mqtt publishes a gateway's readings and alarms to an MQTT broker, at least once. If it is set to, it also
// takes acknowledgements of alarms from there.
//
// It queues nothing itself. Package cursor says what the broker lacks, in three lanes: alarms, live readings and
// the backlog. A session sends each lane from its own goroutine, through a shared window of messages in flight,
// and tells the cursor what the broker answers. Nothing here waits for the broker while the node's lock is held.
// Package broker has the connection.
package mqtt

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/mgmt/mqtt/broker"
	"github.com/soma-ndn/soma/mgmt/mqtt/cursor"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/nodecall"
)

// troubleShown is how long the status goes on showing a refusal after it last happened.
const troubleShown = 10 * time.Second

// Source gives access to the node's cursor.
type Source interface {
	// WithCursor calls work with the node's lock held. It is safe for concurrent use.
	WithCursor(work func(mono.Time, *cursor.Cursor))
}

// Desk is what a Publisher uses of an api.Node.
type Desk interface {
	Acknowledge(context.Context, api.Act) (nodecall.Alarms, error)
}

// Config says where to publish.
type Config struct {
	Node ndn.Name
	// Broker may leave ClientID empty. Its Will and Lasting are ignored.
	Broker broker.Options
	// Destination identifies the broker to the cursor, which remembers separately what each broker has taken.
	Destination string
	// Topic is the first levels of every topic.
	Topic string
	// State is the node's state folder.
	State string
	// TakesAcks is set if alarms may be acknowledged through the broker.
	TakesAcks bool
}

// Publisher keeps a connection to a broker, and publishes over it. It is safe for concurrent use.
type Publisher struct {
	Source Source
	Desk   Desk
	Log    *slog.Logger

	published atomic.Uint64

	mu         sync.Mutex
	status     api.Broker
	troubledAt time.Time
	// lasting is a fault of the present connection that will not pass, or is empty.
	lasting string
}

// Run publishes until ctx ends, and connects again whenever the connection fails. Only one Run may be active at a
// time.
func (p *Publisher) Run(ctx context.Context, config Config) {
	var seed string
	p.Source.WithCursor(func(now mono.Time, c *cursor.Cursor) {
		c.Rewind(now, config.Destination)
		seed = c.Tag(now, rand.Text())
	})
	if config.Broker.ClientID == "" {
		config.Broker.ClientID = broker.ClientID(config.Node.String(), seed, config.State)
	}
	config.Broker.Will = &broker.Message{Topic: config.statusTopic(), Payload: []byte("offline")}
	config.Broker.Lasting = config.TakesAcks

	dialer := broker.Dialer{Options: config.Broker}
	limit := new(sizeLimit)
	suspects := newSuspects()
	for ctx.Err() == nil {
		conn, err := dialer.Next(ctx)
		if err == nil {
			err = p.newSession(config, conn, limit, suspects).run()
			p.Source.WithCursor(func(now mono.Time, c *cursor.Cursor) { c.Rewind(now, config.Destination) })
		}
		if ctx.Err() != nil {
			break
		}
		p.disconnected(err)
		if dialer.IsNews(err) {
			p.Log.Warn("cannot publish to the MQTT broker; what it lacks is kept for it", "error", err)
		}
		if errors.Is(err, errBlamed) {
			dialer.Hurry()
		}
		if conn == nil {
			limit = new(sizeLimit) // The broker may come back with a different limit.
		}
	}
	p.disconnected(nil)
}

// Status describes the connection. Cursor.Count fills in the counts of what waits.
func (p *Publisher) Status() api.Broker {
	p.mu.Lock()
	defer p.mu.Unlock()
	status := p.status
	status.Published = p.published.Load()
	if status.Connected && time.Since(p.troubledAt) > troubleShown {
		status.Error = p.lasting
	}
	return status
}

func (p *Publisher) connected(config Config, conn *broker.Conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.status = api.Broker{Connected: true, Server: conn.Address, Version: string(conn.Version), ClientID: config.Broker.ClientID}
	p.troubledAt = time.Time{}
	p.lasting = ""
	p.Log.Info("publishing to the MQTT broker", "client", config.Broker.ClientID, "server", conn.Address, "version", conn.Version)
}

// disconnected notes the end of a connection or of an attempt. The cause is nil if the bridge has been stopped.
func (p *Publisher) disconnected(cause error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.status = api.Broker{}
	if cause != nil {
		p.status.Error = cause.Error()
	}
}

// impaired notes a fault that lasts as long as the connection.
func (p *Publisher) impaired(err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.lasting = err.Error()
	p.Log.Error("no acknowledgement can come through the MQTT broker", "error", err)
}

// troubled notes that a connected broker has not got a message. It logs only the first of a series of such errors.
func (p *Publisher) troubled(err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if time.Since(p.troubledAt) > troubleShown {
		p.Log.Warn("the MQTT broker does not get every message; what it lacks is kept for it", "error", err)
	}
	p.status.Error = err.Error()
	p.troubledAt = time.Now()
}
