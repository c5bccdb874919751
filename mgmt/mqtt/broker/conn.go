package broker

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/soma-ndn/soma/internal/sleep"
)

// maxUnread bounds the deliveries that wait to be read. Beyond it the connection is not read, so the rest wait at the broker.
const maxUnread = 128

var (
	// ErrHungUp is among the causes of a connection that the broker has ended, or that was reset on the way.
	ErrHungUp = errors.New("the broker hung up")
	errSilent = errors.New("the broker has stopped answering")
)

// Conn is one connection to a broker. It never sends DISCONNECT, so that the broker publishes the will however the
// connection ends. It is safe for concurrent use.
type Conn struct {
	Terms
	Address string
	Version Version
	// Life ends with the connection, and its cause says why. Calling Fail ends it.
	Life context.Context
	Fail context.CancelCauseFunc

	codec      codec
	socket     net.Conn
	input      *bufio.Reader
	deliveries chan Delivery
	// hasAnswered is set once the broker has answered a message or a subscription.
	hasAnswered atomic.Bool

	// writing keeps packets whole, and pings in the order that they have in pings.
	writing sync.Mutex

	mu      sync.Mutex
	lastID  uint16
	pending map[uint16]chan Answer
	pings   []chan Answer
}

// Publish writes a message, and does not wait for its receipt.
//
// At QoS 0 a broker acknowledges nothing. A ping then follows the message, and the answer to the ping shows that
// the broker has read that far.
func (c *Conn) Publish(m Message) Receipt {
	m.Retain = m.Retain && c.Retain
	if c.QoS == 0 {
		c.write(c.codec.publish(m, 0, 0))
		return c.Ping()
	}
	id, receipt := c.expect()
	c.write(c.codec.publish(m, 1, id))
	return receipt
}

// Subscribe asks for the messages that match a filter, at QoS 1. Somebody must be reading Deliveries before the
// receipt is awaited, since the messages of a lasting session come first.
func (c *Conn) Subscribe(filter string) Receipt {
	id, receipt := c.expect()
	c.write(c.codec.subscribe(filter, id))
	return receipt
}

// Deliveries gives the messages of the subscriptions, in order. It is closed once the connection has ended.
func (c *Conn) Deliveries() <-chan Delivery { return c.deliveries }

// Confirm tells the broker that it may forget a delivery. Deliveries must be confirmed in the order in which they came.
func (c *Conn) Confirm(d Delivery) {
	if d.ComesAgain() {
		c.write(binary.BigEndian.AppendUint16([]byte(pubackHeader), d.id), nil)
	}
}

// Await waits for an answer, and returns false if the connection ends first. It ends the connection itself if the
// broker does not answer in time.
func (c *Conn) Await(r Receipt) (answer Answer, ok bool) {
	select {
	case answer = <-r:
		return answer, true
	case <-time.After(AnswerTimeout):
		c.Fail(errSilent)
	case <-c.Life.Done():
	}
	select {
	case answer = <-r: // The answer came before the end.
		return answer, true
	default:
		return answer, false
	}
}

// expect chooses a packet's ID. Callers have far fewer than 65,535 packets unanswered, so one is always free.
func (c *Conn) expect() (uint16, Receipt) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lastID++
	for c.lastID == 0 || c.pending[c.lastID] != nil {
		c.lastID++
	}
	answer := make(chan Answer, 1)
	c.pending[c.lastID] = answer
	return c.lastID, answer
}

// write sends what a codec has returned. A failed write needs no report: the reader fails too, and perhaps with the
// broker's reason.
func (c *Conn) write(packet []byte, err error) {
	if err != nil {
		c.Fail(fmt.Errorf("a packet cannot be encoded: %w", err))
		return
	}
	c.writing.Lock()
	defer c.writing.Unlock()
	_, _ = c.socket.Write(packet)
}

// Ping is answered once the broker has read all that was written before it.
func (c *Conn) Ping() Receipt {
	c.writing.Lock()
	defer c.writing.Unlock()
	answer := make(chan Answer, 1)
	c.mu.Lock()
	c.pings = append(c.pings, answer)
	c.mu.Unlock()
	_, _ = c.socket.Write([]byte(pingPacket))
	return answer
}

// keepPinging pings twice in each period of the keep-alive, so that a live broker is never silent for a whole one.
func (c *Conn) keepPinging() {
	for sleep.For(c.Life, c.keepAlive/2) {
		c.Ping()
	}
}

// keepReading handles the broker's packets until the connection ends.
func (c *Conn) keepReading() {
	defer close(c.deliveries)
	for c.Life.Err() == nil {
		packet, err := c.read(c.keepAlive + AnswerTimeout)
		if err != nil {
			c.Fail(err)
			return
		}
		switch p := packet.(type) {
		case answered:
			c.onAnswer(p)
		case pong:
			c.onPong()
		case Delivery:
			p.Arrived = time.Now()
			select {
			case c.deliveries <- p:
			case <-c.Life.Done():
			}
		default:
			c.Fail(errMalformed)
		}
	}
}

// read waits for the next packet, and decodes it.
func (c *Conn) read(timeout time.Duration) (any, error) {
	_ = c.socket.SetReadDeadline(time.Now().Add(timeout)) // This fails only if the read does too.
	wire, cut, err := readPacket(c.input)
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil, errSilent
	case errors.Is(err, errMalformed):
		return nil, err
	case err != nil:
		return nil, fmt.Errorf("%w: %w", ErrHungUp, err)
	}
	packet, err := c.codec.decode(wire)
	d, isDelivery := packet.(Delivery)
	if isDelivery && cut {
		d.Payload = nil
		d.TooLarge = true
		return d, nil
	}
	return packet, err
}

func (c *Conn) onAnswer(a answered) {
	c.mu.Lock()
	defer c.mu.Unlock()
	answer := c.pending[a.id]
	if answer == nil {
		return
	}
	delete(c.pending, a.id)
	c.hasAnswered.Store(true)
	answer <- a.Answer
}

func (c *Conn) onPong() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.pings) == 0 {
		return
	}
	c.pings[0] <- Answer{}
	c.pings = c.pings[1:]
}
