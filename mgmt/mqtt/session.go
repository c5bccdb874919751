package mqtt

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/soma-ndn/soma/internal/sleep"
	"github.com/soma-ndn/soma/mgmt/mqtt/broker"
	"github.com/soma-ndn/soma/mgmt/mqtt/cursor"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// batchSize is how many items a lane takes from the cursor at once. It is small, so that the two lanes of
	// readings leave most of the journal's concurrent reads to the rest of the node.
	batchSize = 32
	// idlePause is how soon a lane that had nothing looks again.
	idlePause = 50 * time.Millisecond
)

// session publishes over one connection.
type session struct {
	*Publisher
	config   Config
	conn     *broker.Conn
	limit    *sizeLimit
	suspects *suspects
	window   *window
	// turn is shared by the lanes while they send, and held by one alone while it tries a suspect topic.
	turn sync.RWMutex
	// unanswered has the messages in flight, in the order in which they were sent.
	unanswered chan flight
	// lostSubscription is set if the connection ends before the broker has answered it.
	lostSubscription []flight
}

// flight is a message that the broker has yet to answer.
type flight struct {
	channel
	item    *delivery
	size    int
	sentAt  time.Time
	receipt broker.Receipt
}

// delivery is an item on its way, in one message or in several. Once its first message is sent, only the goroutine
// that runs collect changes it.
type delivery struct {
	lane   cursor.Lane
	settle func(mono.Time, cursor.Outcome) // It is nil for the "online" message.
	// missing counts the messages that the broker has not taken.
	missing int
}

func (p *Publisher) newSession(config Config, conn *broker.Conn, limit *sizeLimit, suspects *suspects) *session {
	return &session{
		Publisher: p, config: config, conn: conn, limit: limit, suspects: suspects,
		window: newWindow(conn.InFlight), unanswered: make(chan flight, maxWindow),
	}
}

// run publishes until the connection ends, and returns why it did.
func (s *session) run() error {
	context.AfterFunc(s.conn.Life, s.window.close)
	s.connected(s.config, s.conn)
	var running sync.WaitGroup
	running.Go(s.takeAcks)
	for lane := range cursor.Lanes {
		running.Go(func() { s.drain(lane) })
	}
	lost := s.collect()
	running.Wait()
	for len(s.unanswered) > 0 {
		lost = append(lost, <-s.unanswered)
	}
	lost = append(lost, s.lostSubscription...)
	return fmt.Errorf("%s: %w", s.conn.Address, s.learnFrom(context.Cause(s.conn.Life), lost))
}

// learnFrom looks for the cause of a connection's end among the messages that were in flight. It returns that cause,
// with what it has found.
func (s *session) learnFrom(cause error, lost []flight) error {
	if errors.Is(cause, broker.PacketTooLarge) {
		// The broker does not say which message it means, but the largest in flight is certainly too large.
		largest := 0
		for _, f := range lost {
			largest = max(largest, f.size)
		}
		s.limit.learn(largest)
		return cause
	}
	if !errors.Is(cause, broker.ErrHungUp) {
		return cause
	}
	blamed := s.suspects.hungUp(time.Now(), lost)
	if blamed == nil {
		return cause
	}
	s.limit.doubt(blamed.size)
	return fmt.Errorf("%w; %w", cause, blame(blamed.topic))
}

// drain sends a lane's items until the connection ends. The lane of alarms also carries the status.
func (s *session) drain(lane cursor.Lane) {
	owesStatus := lane == cursor.Alarms
	for s.conn.Life.Err() == nil {
		if owesStatus {
			owesStatus = !s.announce()
		}
		asked := time.Now()
		batch := s.next(lane)
		for _, item := range batch {
			topic := s.config.topicOf(item)
			sent := s.onChannel(channel{lane, topic}, func() { s.deliver(lane, item, asked) })
			if !sent {
				s.troubled(blame(topic))
				s.settle(item.Settle, cursor.Refused)
			}
		}
		if len(batch) == 0 {
			sleep.For(s.conn.Life, idlePause)
		}
	}
}

// announce says that the gateway is online, unless that topic is held back.
func (s *session) announce() (sent bool) {
	online := broker.Message{Topic: s.conn.Version.StatusTopic(s.config.statusTopic()), Payload: []byte("online"), Retain: true}
	return s.onChannel(channel{cursor.Alarms, online.Topic}, func() { s.send(&delivery{lane: cursor.Alarms}, online) })
}

// onChannel calls send, unless its channel is held back. For a suspect one, nothing else is in flight meanwhile.
func (s *session) onChannel(c channel, send func()) (sent bool) {
	switch s.suspects.verdict(time.Now(), c) {
	case heldBack:
		return false
	case alone:
		s.turn.Lock()
		defer s.turn.Unlock()
		s.window.awaitEmpty()
		send()
		s.window.awaitEmpty()
	default:
		s.turn.RLock()
		defer s.turn.RUnlock()
		send()
	}
	return true
}

func (s *session) next(lane cursor.Lane) []cursor.Item {
	read := make(chan []cursor.Item, 1)
	s.Source.WithCursor(func(now mono.Time, c *cursor.Cursor) {
		c.Next(now, lane, batchSize, func(batch []cursor.Item) { read <- batch })
	})
	select {
	case batch := <-read:
		return batch
	case <-s.conn.Life.Done():
		return nil
	}
}

// deliver sends an item that the cursor handed out at the time asked. It builds the messages only when the window
// has a place for the first, so that the age in them includes the wait.
func (s *session) deliver(lane cursor.Lane, item cursor.Item, asked time.Time) {
	if !s.window.enter(lane) {
		return
	}
	messages, err := s.config.messages(item, time.Since(asked), s.limit.within(s.conn.PacketSize))
	if len(messages) == 0 {
		s.window.giveBack(lane)
		s.passOver(item, err)
		return
	}
	if err != nil {
		s.Log.Warn("an alarm goes to the MQTT broker in short", "alarm", item.Alarm.Name, "error", err)
	}
	d := &delivery{lane: lane, settle: item.Settle, missing: len(messages)}
	s.write(d, messages[0])
	for _, m := range messages[1:] {
		s.send(d, m)
	}
}

// passOver settles an item for which no message is sent. If tooLarge is nil, the item needed none.
func (s *session) passOver(item cursor.Item, tooLarge error) {
	if tooLarge == nil {
		s.settle(item.Settle, cursor.Taken)
		return
	}
	if item.Alarm != nil {
		s.Log.Error("an alarm is too large for the MQTT broker, and is kept for it", "alarm", item.Alarm.Name, "error", tooLarge)
	}
	s.troubled(tooLarge)
	s.settle(item.Settle, cursor.TooLarge)
}

func (s *session) settle(settle func(mono.Time, cursor.Outcome), outcome cursor.Outcome) {
	s.Source.WithCursor(func(now mono.Time, _ *cursor.Cursor) { settle(now, outcome) })
}

// send waits for a place in the window, and writes a message.
func (s *session) send(d *delivery, m broker.Message) {
	if s.window.enter(d.lane) {
		s.write(d, m)
	}
}

func (s *session) write(d *delivery, m broker.Message) {
	sentAt := time.Now()
	s.unanswered <- flight{channel: channel{d.lane, m.Topic}, item: d, size: m.Size(), sentAt: sentAt, receipt: s.conn.Publish(m)}
}

// collect handles the broker's answers until the connection ends. It returns the message whose answer it was
// waiting for, if any.
func (s *session) collect() (lost []flight) {
	for {
		select {
		case f := <-s.unanswered:
			answer, ok := s.conn.Await(f.receipt)
			if !ok {
				return []flight{f}
			}
			s.suspects.answered(f.channel)
			s.window.leave(f.lane, time.Since(f.sentAt))
			s.onAnswer(f, answer.Refusal)
		case <-s.conn.Life.Done():
			return nil
		}
	}
}

func (s *session) onAnswer(f flight, refusal error) {
	switch {
	case f.item.settle == nil: // A refusal of "online" is ignored, since a broker may allow only the data's topics.
	case refusal != nil:
		if errors.Is(refusal, broker.PacketTooLarge) {
			s.limit.learn(f.size)
		}
		s.troubled(fmt.Errorf("the broker refuses the topic %s: %w", f.topic, refusal))
		s.settle(f.item.settle, cursor.Refused)
	default:
		s.limit.passed(f.size)
		f.item.missing--
		if f.item.missing == 0 {
			s.published.Add(1)
			s.settle(f.item.settle, cursor.Taken)
		}
	}
}
