// Package subscriber takes the readings that boards and phones publish on an MQTT broker, for soma sense.
//
// The broker is the queue. The session lasts between connections, and a message is confirmed only once package intake
// has it on the node's disk, or has refused it for good. So after a crash on either side the broker brings it again.
// Messages are stored in rounds: all that have come meanwhile share one write to the disk.
package subscriber

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/soma-ndn/soma/mgmt/mqtt/broker"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/intake"
)

const (
	// maxRound bounds the messages that are stored together.
	maxRound = 128
	// stopGrace is how long a round may go on after the subscriber has been stopped. If it ends in that time, the
	// next run gets no repeats.
	stopGrace = 2 * time.Second
	// maxLag is how long a message may wait at the broker, and its age still count as exact.
	maxLag = 2 * time.Second
)

// ErrRefused means that the broker does not allow a subscription.
var ErrRefused = errors.New("the broker refuses the subscription")

// Store is what a subscriber uses of an intake.Intake.
type Store interface {
	Store(ctx context.Context, wearer ndn.Name, batch intake.Batch) (intake.Receipt, error)
}

// Config says what to take, and where to put it.
type Config struct {
	Broker broker.Options
	// Patterns must have passed CheckPatterns.
	Patterns []Pattern
	// Reading settles what a message does not say. Its Arrived and Signal are ignored.
	Reading intake.Options
	// Signals, unless it is empty, has the only signals that are taken, each with the name that it is to have.
	Signals map[string]string
	Store   Store
	Log     *slog.Logger
}

type subscriber struct {
	Config
	complaints *complaints
}

// Run takes messages until ctx ends, and then returns nil. It waits for the broker and for the node however long that
// takes, and fails only if one of them refuses it outright.
func Run(ctx context.Context, config Config) error {
	working, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(stopGrace, stop) })()

	s := &subscriber{Config: config, complaints: newComplaints(config.Log)}
	dialer := broker.Dialer{Options: config.Broker}
	for ctx.Err() == nil {
		conn, err := dialer.Next(working)
		if err == nil {
			fatal := s.serve(ctx, working, conn)
			if fatal != nil {
				return fatal
			}
			err = fmt.Errorf("%s: %w", conn.Address, context.Cause(conn.Life))
		}
		if ctx.Err() == nil && dialer.IsNews(err) {
			s.Log.Warn("waiting for the MQTT broker", "error", err)
		}
	}
	return nil
}

// serve takes one connection's messages, until that or ctx ends. A round that is under way goes on until working ends.
func (s *subscriber) serve(ctx, working context.Context, conn *broker.Conn) error {
	var subscribing sync.WaitGroup
	defer subscribing.Wait()
	defer conn.Fail(nil)
	subscribing.Go(func() { s.subscribe(conn) })

	backlog := newBacklog(conn)
	for {
		deliveries := gather(ctx, conn)
		if len(deliveries) == 0 {
			break
		}
		began := time.Now()
		err := s.storeRound(working, deliveries, backlog.mayHaveWaited())
		if working.Err() != nil {
			break
		}
		if err != nil {
			return err
		}
		for _, d := range deliveries {
			conn.Confirm(d)
		}
		backlog.afterRound(time.Since(began))
	}
	if cause := context.Cause(conn.Life); errors.Is(cause, ErrRefused) {
		return cause
	}
	return nil
}

// subscribe asks for every pattern at once, and then waits for the answers.
func (s *subscriber) subscribe(conn *broker.Conn) {
	var receipts []broker.Receipt
	for _, p := range s.Patterns {
		receipts = append(receipts, conn.Subscribe(p.Filter()))
	}
	for i, receipt := range receipts {
		filter := s.Patterns[i].Filter()
		// The answer may lie behind messages that wait for the node, so it has no time limit.
		select {
		case answer := <-receipt:
			if answer.Refusal != nil {
				conn.Fail(fmt.Errorf("%w to %s: %w", ErrRefused, filter, answer.Refusal))
				return
			}
			if answer.QoS == 0 {
				s.Log.Warn("the MQTT broker allows only QoS 0, so it will not bring again what a crash loses", "topic", filter)
			}
		case <-conn.Life.Done():
			return
		}
	}
	s.Log.Info("subscribed at the MQTT broker", "client", s.Broker.ClientID, "server", conn.Address, "version", conn.Version)
}

// gather waits for a message, and returns it with those that have come behind it. It returns none once the connection
// or ctx has ended.
func gather(ctx context.Context, conn *broker.Conn) (deliveries []broker.Delivery) {
	for ctx.Err() == nil && len(deliveries) < maxRound && (len(deliveries) == 0 || len(conn.Deliveries()) > 0) {
		select {
		case d, isOpen := <-conn.Deliveries():
			if !isOpen {
				return deliveries
			}
			// What can no longer be confirmed will come again, and would then be stored twice if it has no date.
			if conn.Life.Err() == nil || !d.ComesAgain() {
				deliveries = append(deliveries, d)
			}
		case <-ctx.Done():
		}
	}
	return deliveries
}
