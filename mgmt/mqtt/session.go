package mqtt

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/eclipse/paho.golang/packets"

	"github.com/soma-ndn/soma/internal/sleep"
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
	config Config
	conn   *conn
	limit  *sizeLimit
	window *window
	// unanswered has the messages in flight, in the order in which they were sent.
	unanswered chan flight
}

// flight is a message that the broker has yet to answer.
type flight struct {
	*delivery
	topic   string
	size    int
	sentAt  time.Time
	receipt receipt
}

// delivery is an item on its way, in one message or in several. Once its first message is sent, only the goroutine
// that runs collect changes it.
type delivery struct {
	lane   cursor.Lane
	settle func(mono.Time, cursor.Outcome) // It is nil for the "online" message.
	// missing counts the messages that the broker has not taken.
	missing int
}

// runSession connects, and publishes until the connection fails.
func (p *Publisher) runSession(ctx context.Context, config Config, limit *sizeLimit) error {
	c, err := connect(ctx, config)
	if err != nil {
		return err
	}
	s := &session{Publisher: p, config: config, conn: c, limit: limit, window: newWindow(c.inFlight), unanswered: make(chan flight, maxWindow)}
	context.AfterFunc(c.life, s.window.close)
	p.connected(config)

	online := &packets.Publish{Topic: config.statusTopic(), Payload: []byte("online"), Retain: c.retain}
	s.send(&delivery{lane: cursor.Alarms}, online)
	var lanes sync.WaitGroup
	for lane := range cursor.Lanes {
		lanes.Go(func() { s.drain(lane) })
	}
	largest := s.collect()
	lanes.Wait()

	err = context.Cause(c.life)
	if errors.Is(err, packetTooLarge) {
		// The broker does not say which message it means, but the largest in flight is certainly too large.
		for len(s.unanswered) > 0 {
			largest = max(largest, (<-s.unanswered).size)
		}
		limit.learn(largest)
	}
	return err
}

// drain sends a lane's items until the connection ends.
func (s *session) drain(lane cursor.Lane) {
	for s.conn.life.Err() == nil {
		asked := time.Now()
		batch := s.next(lane)
		for _, item := range batch {
			s.deliver(lane, item, asked)
		}
		if len(batch) == 0 {
			sleep.For(s.conn.life, idlePause)
		}
	}
}

func (s *session) next(lane cursor.Lane) []cursor.Item {
	read := make(chan []cursor.Item, 1)
	s.Source.WithCursor(func(now mono.Time, c *cursor.Cursor) {
		c.Next(now, lane, batchSize, func(batch []cursor.Item) { read <- batch })
	})
	select {
	case batch := <-read:
		return batch
	case <-s.conn.life.Done():
		return nil
	}
}

// deliver sends an item that the cursor handed out at the time asked. It builds the messages only when the window
// has a place for the first, so that the age in them includes the wait.
func (s *session) deliver(lane cursor.Lane, item cursor.Item, asked time.Time) {
	if !s.window.enter(lane) {
		return
	}
	messages, err := s.config.messages(item, time.Since(asked), s.limit.within(s.conn.packetSize))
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
func (s *session) send(d *delivery, m *packets.Publish) {
	if s.window.enter(d.lane) {
		s.write(d, m)
	}
}

func (s *session) write(d *delivery, m *packets.Publish) {
	f := flight{delivery: d, topic: m.Topic, size: sizeOf(m), sentAt: time.Now()}
	// A failed write needs no report here. The connection's reader fails too, perhaps with the broker's reason. If
	// it does not, the wait for the receipt times out.
	f.receipt, _ = s.conn.send(m)
	s.unanswered <- f
}

// collect handles the broker's answers until the connection ends. It returns the size of the message whose answer
// it was waiting for, or 0.
func (s *session) collect() (size int) {
	for {
		select {
		case f := <-s.unanswered:
			answer, ok := s.await(f.receipt)
			if !ok {
				return f.size
			}
			s.window.leave(f.lane, time.Since(f.sentAt))
			s.onAnswer(f, refusalIn(answer))
		case <-s.conn.life.Done():
			return 0
		}
	}
}

// await waits for a receipt, and returns false if the connection ends first. It ends the connection itself if the
// broker does not answer in time.
func (s *session) await(r receipt) (answer packets.ControlPacket, ok bool) {
	timeout := time.After(answerTimeout)
	for {
		select {
		case answer = <-r:
			if answer.Type != 0 {
				return answer, true
			}
			r = nil // The connection is ending. Wait for that, so that its cause is known.
		case <-timeout:
			s.conn.fail(errSilent)
		case <-s.conn.life.Done():
			return answer, false
		}
	}
}

func (s *session) onAnswer(f flight, refusal error) {
	switch {
	case f.settle == nil: // A refusal of "online" is ignored, since a broker may allow only the data's topics.
	case refusal != nil:
		if errors.Is(refusal, packetTooLarge) {
			s.limit.learn(f.size)
		}
		s.troubled(fmt.Errorf("the broker refuses the topic %s: %w", f.topic, refusal))
		s.settle(f.settle, cursor.Refused)
	default:
		f.missing--
		if f.missing == 0 {
			s.published.Add(1)
			s.settle(f.settle, cursor.Taken)
		}
	}
}
