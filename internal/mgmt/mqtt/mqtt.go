// Package mqtt publishes a gateway's readings and alarms to an MQTT 5 broker, at least once.
//
// It keeps nothing itself. What the broker has not acknowledged stays marked as unsent
// in the node's state, and is read from there again.
package mqtt

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/eclipse/paho.golang/packets"
	"github.com/eclipse/paho.golang/paho"

	"github.com/soma-ndn/soma/internal/control"
	"github.com/soma-ndn/soma/internal/wban/mesh"
	"github.com/soma-ndn/soma/ndn"
)

const (
	// patience bounds the wait for a connection, and for each acknowledgement.
	patience  = 10 * time.Second
	keepAlive = 15 // seconds
	// The pause before the next connection doubles between these.
	minRedial, maxRedial = 100 * time.Millisecond, 5 * time.Second
	// idlePause is how soon a new reading is noticed, and refusalPause how soon what was refused is tried again.
	idlePause, refusalPause = 100 * time.Millisecond, time.Second
	// inFlight is how many streams have a reading under way, and how many an alarm.
	inFlight = 16
)

// Source is the node. Its methods are safe for concurrent use.
type Source interface {
	// Alarms and Readings return the next batch, which is empty if there is none or ctx has ended.
	Alarms(ctx context.Context) []mesh.Outgoing
	Readings(ctx context.Context) []mesh.Outgoing
	// Sent calls the Sent of each.
	Sent([]mesh.Outgoing)
}

// Config says where to publish.
type Config struct {
	Node ndn.Name
	// Address is HOST:PORT. TLS is nil for none.
	Address string
	TLS     *tls.Config
	// User may be empty, and Password nil.
	User     string
	Password []byte
	// Topic is the first levels of every topic.
	Topic string
}

// Publisher is safe for concurrent use.
type Publisher struct {
	Source Source
	Log    *slog.Logger

	mu        sync.Mutex
	status    control.Broker
	refusedAt time.Time
}

// Status lacks the counts that the node keeps.
func (p *Publisher) Status() control.Broker {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.status
}

// report logs only what has changed.
func (p *Publisher) report(connected bool, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	was := p.status
	if p.status.Connected, p.status.Error = connected, ""; err != nil {
		p.status.Error = err.Error()
	}
	if err != nil && (was.Error == "" || was.Connected != connected) {
		p.Log.Warn("cannot publish to the MQTT broker; what it lacks is kept for it", "error", err)
	} else if err == nil && connected && (!was.Connected || was.Error != "") {
		p.Log.Info("publishing to the MQTT broker")
	}
}

// Run connects again and again, until ctx ends. Call it once at a time.
func (p *Publisher) Run(ctx context.Context, config Config) {
	for pause := minRedial; ; pause = min(2*pause, maxRedial) {
		began := time.Now()
		err := p.session(ctx, config)
		if ctx.Err() != nil {
			p.report(false, nil)
			return
		}
		if p.report(false, err); time.Since(began) > patience+maxRedial {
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

func (c Config) dial(ctx context.Context) (net.Conn, error) {
	if c.TLS != nil {
		return (&tls.Dialer{Config: c.TLS}).DialContext(ctx, "tcp", c.Address)
	}
	return new(net.Dialer).DialContext(ctx, "tcp", c.Address)
}

// session runs one connection until it fails. It is only ever closed, so that the broker publishes the will.
func (p *Publisher) session(ctx context.Context, config Config) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	connecting, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	conn, err := config.dial(connecting)
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	c := paho.NewClient(paho.ClientConfig{
		Conn: packets.NewThreadSafeConn(conn), PacketTimeout: patience, OnClientError: fail,
		OnServerDisconnect: func(d *paho.Disconnect) { fail(fmt.Errorf("the broker hung up, with the reason 0x%02X", d.ReasonCode)) },
	})
	status := config.topic("status", config.Node)
	ack, err := c.Connect(connecting, &paho.Connect{
		ClientID: "soma" + config.Node.String(), KeepAlive: keepAlive, CleanStart: true,
		Username: config.User, UsernameFlag: config.User != "", Password: config.Password, PasswordFlag: config.Password != nil,
		WillMessage: &paho.WillMessage{Topic: status, Payload: []byte("offline"), QoS: 1, Retain: true},
	})
	if err != nil && ack != nil {
		return fmt.Errorf("the broker refuses the connection: %s", (&packets.Connack{ReasonCode: ack.ReasonCode}).Reason())
	} else if err != nil {
		return fmt.Errorf("%s does not answer as an MQTT 5 broker: %w", config.Address, err)
	}
	s := session{p, config, c, fail}
	_ = s.publish(ctx, &paho.Publish{Topic: status, Payload: []byte("online"), QoS: 1, Retain: true}) // a broker may allow only the other topics
	p.report(true, nil)
	var alarms sync.WaitGroup // they go beside the readings, so that none waits behind a backlog
	alarms.Go(func() { s.drain(ctx, p.Source.Alarms) })
	s.drain(ctx, p.Source.Readings)
	alarms.Wait()
	return context.Cause(ctx)
}

type session struct {
	*Publisher
	config Config
	client *paho.Client
	fail   context.CancelCauseFunc
}

// drain sends one batch after another.
func (s session) drain(ctx context.Context, next func(context.Context) []mesh.Outgoing) {
	for ctx.Err() == nil {
		asked := time.Now()
		count, err := s.send(ctx, next(ctx), asked)
		if s.noteRefusal(err) && ctx.Err() == nil {
			s.report(true, err)
		}
		if count == 0 && err != nil {
			sleep(ctx, refusalPause)
		} else if count < inFlight {
			sleep(ctx, idlePause)
		}
	}
}

// noteRefusal is false while the status should go on showing a recent one.
func (p *Publisher) noteRefusal(err error) (due bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if err != nil {
		p.refusedAt = time.Now()
	}
	return err != nil || time.Since(p.refusedAt) > patience
}

// send keeps each stream's order. A stream that is refused does not hold up the others. The batch's ages are as of asked, or later.
func (s session) send(ctx context.Context, batch []mesh.Outgoing, asked time.Time) (count int, refusal error) {
	streams := map[string][]mesh.Outgoing{}
	for _, o := range batch {
		streams[string(o.Stream)] = append(streams[string(o.Stream)], o)
	}
	var sent []mesh.Outgoing
	var mu sync.Mutex
	var senders sync.WaitGroup
	turns := make(chan struct{}, inFlight)
	for _, messages := range streams {
		turns <- struct{}{}
		senders.Go(func() {
			taken, err := s.sendStream(ctx, messages, asked)
			mu.Lock()
			defer mu.Unlock()
			if sent = append(sent, messages[:taken]...); err != nil {
				refusal = err
			}
			<-turns
		})
	}
	if senders.Wait(); len(sent) > 0 {
		s.Source.Sent(sent)
		s.mu.Lock()
		s.status.Published += uint64(len(sent))
		s.mu.Unlock()
	}
	return len(sent), refusal
}

func (s session) sendStream(ctx context.Context, messages []mesh.Outgoing, asked time.Time) (taken int, err error) {
	for _, o := range messages {
		if m := s.config.message(o, time.Since(asked)); m != nil {
			if err := s.publish(ctx, m); err != nil {
				return taken, err
			}
		}
		taken++
	}
	return taken, nil
}

// publish ends the session unless the broker answers.
func (s session) publish(ctx context.Context, m *paho.Publish) error {
	answer, err := s.client.Publish(ctx, m)
	switch {
	case answer != nil && answer.ReasonCode >= 0x80:
		return fmt.Errorf("the broker refuses the topic %s: %s", m.Topic, (&packets.Puback{ReasonCode: answer.ReasonCode}).Reason())
	case err != nil && !errors.Is(err, paho.ErrInvalidArguments):
		s.fail(err)
	}
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}
