package mqtt

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math"
	"net"

	"github.com/eclipse/paho.golang/packets"
	"github.com/eclipse/paho.golang/paho"
	"github.com/eclipse/paho.golang/paho/session/state"
)

// keepAlive is in seconds.
const keepAlive = 15

// terms are what a broker allows.
type terms struct {
	qos    byte
	retain bool
	// inFlight is its Receive Maximum, and packetSize its Maximum Packet Size.
	inFlight, packetSize int
}

// conn is one connection to a broker. It never sends DISCONNECT, so that the broker publishes the will ("offline")
// however the connection ends.
type conn struct {
	terms
	// life ends with the connection, and its cause says why. Calling fail ends it.
	life context.Context
	fail context.CancelCauseFunc

	socket  net.Conn
	session *state.State
	pinger  *pinger
}

// connect connects with a retained will at QoS 1. If the broker refuses either feature, it tries again without. It
// cannot know in advance, because a broker states its limits only after accepting a client.
func connect(ctx context.Context, config Config) (*conn, error) {
	will := paho.WillMessage{Topic: config.statusTopic(), Payload: []byte("offline"), QoS: 1, Retain: true}
	for {
		c, err := connectWith(ctx, config, will)
		switch {
		case errors.Is(err, retainNotSupported) && will.Retain:
			will.Retain = false
		case errors.Is(err, qosNotSupported) && will.QoS > 0:
			will.QoS = 0
		default:
			return c, err
		}
	}
}

func (c Config) dial(ctx context.Context) (net.Conn, error) {
	if c.TLS != nil {
		return (&tls.Dialer{Config: c.TLS}).DialContext(ctx, "tcp", c.Address)
	}
	return new(net.Dialer).DialContext(ctx, "tcp", c.Address)
}

func connectWith(ctx context.Context, config Config, will paho.WillMessage) (*conn, error) {
	connecting, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	socket, err := config.dial(connecting)
	if err != nil {
		return nil, err
	}
	c := &conn{socket: packets.NewThreadSafeConn(socket), session: state.NewInMemory(), pinger: new(pinger)}
	c.life, c.fail = context.WithCancelCause(ctx)
	context.AfterFunc(c.life, func() { _ = socket.Close() })
	client := paho.NewClient(paho.ClientConfig{
		Conn: c.socket, Session: c.session, PingHandler: c.pinger, PacketTimeout: answerTimeout,
		OnClientError:      func(err error) { c.fail(fmt.Errorf("the connection to the broker is lost: %w", err)) },
		OnServerDisconnect: c.onDisconnect,
	})
	ack, err := client.Connect(connecting, &paho.Connect{
		ClientID: config.ClientID, KeepAlive: keepAlive, CleanStart: true, WillMessage: &will,
		Username: config.User, UsernameFlag: config.User != "", Password: config.Password, PasswordFlag: config.Password != nil,
	})
	if err != nil {
		c.fail(err)
		if ack == nil {
			return nil, fmt.Errorf("%s does not answer as an MQTT 5 broker: %w", config.Address, err)
		}
		return nil, fmt.Errorf("the broker refuses the connection: %w", reason(ack.ReasonCode).explained(ack.Properties.ReasonString))
	}
	c.terms = termsOf(ack.Properties, will)
	return c, nil
}

func termsOf(stated *paho.ConnackProperties, will paho.WillMessage) terms {
	t := terms{qos: 1, retain: will.Retain && stated.RetainAvailable, inFlight: math.MaxUint16, packetSize: math.MaxInt32}
	if stated.MaximumQoS != nil {
		t.qos = min(t.qos, *stated.MaximumQoS)
	}
	if stated.ReceiveMaximum != nil {
		t.inFlight = max(int(*stated.ReceiveMaximum), 1)
	}
	if stated.MaximumPacketSize != nil {
		t.packetSize = int(min(*stated.MaximumPacketSize, math.MaxInt32))
	}
	return t
}

func (c *conn) onDisconnect(d *paho.Disconnect) {
	c.fail(fmt.Errorf("the broker hung up: %w", reason(d.ReasonCode).explained(d.Properties.ReasonString)))
}

// receipt gives the broker's answer to a message. It gives the zero packet, or nothing, if the connection ends first.
type receipt = <-chan packets.ControlPacket

// send writes a message, and does not wait for its receipt. The library's Publish is not used, because it either
// waits or hides a refusal.
//
// At QoS 0 a broker acknowledges nothing. A ping then follows the message, and the answer to the ping shows that
// the broker has read that far.
func (c *conn) send(m *packets.Publish) (answer receipt, err error) {
	m.QoS = c.qos
	if m.QoS > 0 {
		answer, err = c.session.AddToSession(c.life, m)
		if err != nil {
			return nil, err
		}
	}
	if _, err := m.WriteTo(c.socket); err != nil {
		return nil, err
	}
	if m.QoS == 0 {
		return c.pinger.ping(c.socket)
	}
	return answer, nil
}

// refusalIn returns nil unless an answer is a refusal.
func refusalIn(answer packets.ControlPacket) error {
	ack, ok := answer.Content.(*packets.Puback)
	if !ok || reason(ack.ReasonCode) < firstFailure {
		return nil
	}
	return reason(ack.ReasonCode).explained(ack.Properties.ReasonString)
}
