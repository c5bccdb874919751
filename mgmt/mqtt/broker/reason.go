package broker

import "fmt"

// Reason is a broker's reason code (MQTT 5, section 2.4). From firstFailure on, it is an error.
//
// The library has texts only for the codes that the standard lists for each type of packet,
// and brokers send others: Mosquitto answers a large message with PacketTooLarge, for one.
type Reason byte

// PacketTooLarge refuses a message for its size.
const PacketTooLarge Reason = 0x95

const (
	success            Reason = 0x00
	firstFailure       Reason = 0x80
	unsupportedVersion Reason = 0x84
	retainNotSupported Reason = 0x9A
	qosNotSupported    Reason = 0x9B
)

var meanings = map[Reason]string{
	success:            "a normal end",
	0x80:               "an error that it does not specify",
	0x81:               "a malformed packet",
	0x82:               "a protocol error",
	0x83:               "an error particular to this broker",
	unsupportedVersion: "it does not speak this version of MQTT; see mqtt-version",
	0x85:               "the client ID is not valid; set another with mqtt-client-id",
	0x86:               "a bad user name or password",
	0x87:               "not authorized",
	0x88:               "it is unavailable",
	0x89:               "it is busy",
	0x8A:               "this client is banned",
	0x8B:               "it is shutting down",
	0x8C:               "a bad method of authentication",
	0x8D:               "it heard nothing for too long",
	0x8E:               "another client has connected with the same ID; give each its own mqtt-client-id",
	0x8F:               "the topic filter is not valid",
	0x90:               "the topic's name is not valid",
	0x91:               "the packet identifier is in use",
	0x92:               "the packet identifier is not known",
	0x93:               "too many messages are in flight",
	0x94:               "the topic alias is not valid",
	PacketTooLarge:     "the packet is too large",
	0x96:               "the rate of messages is too high",
	0x97:               "a quota is exceeded",
	0x98:               "an administrator's action",
	0x99:               "the payload's format is not valid",
	retainNotSupported: "it has no retained messages",
	qosNotSupported:    "it does not support the QoS",
	0x9C:               "another server is to be used for now",
	0x9D:               "it has moved",
	0x9E:               "it has no shared subscriptions",
	0x9F:               "the rate of connections is too high",
	0xA0:               "the connection has lasted as long as it may",
	0xA1:               "it has no subscription identifiers",
	0xA2:               "it has no wildcard subscriptions",
}

func (r Reason) Error() string {
	meaning, known := meanings[r]
	if !known {
		meaning = "a reason that MQTT 5 does not define"
	}
	return fmt.Sprintf("%s (0x%02X)", meaning, byte(r))
}

// explained adds the broker's own words, if it has given any.
func (r Reason) explained(words string) error {
	if words == "" {
		return r
	}
	return fmt.Errorf("%w, and it says %.200q", r, words)
}

// refusal returns nil unless the reason is a failure.
func (r Reason) refusal(words string) error {
	if r < firstFailure {
		return nil
	}
	return r.explained(words)
}

func refusedConnection(why error) error {
	return fmt.Errorf("the broker refuses the connection: %w", why)
}
