// Package broker connects to an MQTT broker, in version 5 or 3.1.1, and fails over between the broker's servers.
//
// It sends and receives at QoS 1, and queues nothing: its callers have their own record of what the other side
// has taken. Packets are encoded by the two Paho libraries. Their clients are not used, because those hide a
// refusal or wait for each answer, keep a second queue, and have no common way to skip a message that is too large.
package broker

import (
	"crypto/tls"
	"strings"
	"time"
)

const (
	// AnswerTimeout bounds the wait for a connection, and for the broker's next answer.
	AnswerTimeout = 10 * time.Second
	// MaxReceived bounds the packets that are received, in bytes.
	MaxReceived = 1 << 20
	// keepAlive is the longest that the broker is asked to wait for a packet.
	keepAlive = 15 * time.Second
	// sessionExpiry is how long an MQTT 5 broker is asked to keep a lasting session after its connection has ended.
	sessionExpiry = 7 * 24 * time.Hour
)

// Version is a version of MQTT.
type Version string

// The versions.
const (
	// Auto stands for version 5, or else 3.1.1 if the server does not speak that.
	Auto Version = "auto"
	V5   Version = "5"
	V311 Version = "3.1.1"
)

// StatusTopic returns the form of a will's topic in a version. NATS 2.9, which speaks only 3.1.1, refuses a whole connection whose will has a dot.
func (v Version) StatusTopic(topic string) string {
	if v == V311 {
		return strings.ReplaceAll(topic, ".", "%2E")
	}
	return topic
}

// Options say how to connect.
type Options struct {
	// Servers are the ways to reach one broker, in the order in which they are tried. There is at least one.
	Servers []Server
	Version Version
	// TLS is nil for none, and so is Password.
	TLS      *tls.Config
	Password []byte
	ClientID string
	// Will, unless it is nil, is published by the broker when the connection ends. It is retained if the broker allows.
	Will *Message
	// Lasting asks the broker to keep the subscriptions between connections, and the messages that match them.
	Lasting bool
}

// Message is what is published on a topic.
type Message struct {
	Topic   string
	Payload []byte
	// ContentType may be empty. MQTT 3.1.1 does not carry it.
	ContentType string
	// Retain is ignored by a broker that has no retained messages.
	Retain bool
}

// Size is a message's size as a packet of MQTT 5, which is a little more than in 3.1.1.
func (m Message) Size() int {
	packet, _ := v5{}.publish(m, 1, 1) // A message that cannot be encoded fails when it is sent.
	return len(packet)
}

// Delivery is a message from a subscription. The broker sends it again on the next connection, until it is confirmed.
type Delivery struct {
	Message
	// TooLarge is set if the packet exceeds MaxReceived. There is then no payload.
	TooLarge bool
	Arrived  time.Time
	// id is 0 at QoS 0.
	id uint16
}

// ComesAgain reports whether a lasting session brings the message again unless it is confirmed.
func (d Delivery) ComesAgain() bool { return d.id != 0 }

// Terms are what a broker allows. In MQTT 3.1.1 it states none, and is taken to allow everything.
type Terms struct {
	QoS    byte
	Retain bool
	// InFlight is its Receive Maximum, and PacketSize its Maximum Packet Size.
	InFlight, PacketSize int
	// IsResumed is set if the broker had kept the session, and so may have messages waiting.
	IsResumed bool

	keepAlive time.Duration
}

// Answer is what a broker says to a message or a subscription.
type Answer struct {
	// Refusal is nil if the broker has taken it.
	Refusal error
	// QoS is what a subscription has been granted.
	QoS byte
}

// Receipt gives the broker's answer. Pass it to Conn.Await.
type Receipt <-chan Answer
