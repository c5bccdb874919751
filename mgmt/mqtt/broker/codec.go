package broker

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"math"
)

// The packets that are the same in both versions (MQTT 5, sections 3.4 and 3.12).
const pubackHeader, pingPacket = "\x40\x02", "\xC0\x00"

// The first byte of a packet has its type in the upper half.
const connackType, publishType = 2, 3

// maxLength is the largest Remaining Length (MQTT 5, section 1.5.5).
const maxLength = 1<<28 - 1

var errMalformed = errors.New("the server does not answer as an MQTT broker")

// codec encodes and decodes the packets that differ between the versions.
type codec interface {
	connect(greeting) ([]byte, error)
	publish(m Message, qos byte, id uint16) ([]byte, error)
	subscribe(filter string, id uint16) ([]byte, error)
	// decode returns Terms for an accepted connection, a Delivery, an answered or a pong. A refused connection
	// and a DISCONNECT are errors.
	decode(packet []byte) (any, error)
}

// greeting is one way of asking a server for a connection.
type greeting struct {
	Options
	server     Server
	willQoS    byte
	willRetain bool
}

// answered is a PUBACK or a SUBACK.
type answered struct {
	id uint16
	Answer
}

// pong is a PINGRESP.
type pong struct{}

// unlimited are the terms of a broker that states none.
func unlimited(isResumed bool) Terms {
	return Terms{QoS: 1, Retain: true, InFlight: math.MaxUint16, PacketSize: math.MaxInt32, IsResumed: isResumed, keepAlive: keepAlive}
}

// readPacket reads a whole packet. A message beyond MaxReceived is cut to that size, so that its topic and its ID can
// still be decoded, and the rest is skipped. Otherwise the broker would send it first on every connection.
func readPacket(r *bufio.Reader) (packet []byte, cut bool, err error) {
	first, err := r.ReadByte()
	if err != nil {
		return nil, false, err
	}
	length, err := binary.ReadUvarint(r)
	if err != nil {
		return nil, false, err
	}
	kept := min(length, MaxReceived)
	if length > maxLength || kept < length && first>>4 != publishType {
		return nil, false, errMalformed
	}
	header := binary.AppendUvarint([]byte{first}, kept)
	packet = make([]byte, len(header)+int(kept))
	copy(packet, header)
	if _, err := io.ReadFull(r, packet[len(header):]); err != nil {
		return nil, false, err
	}
	_, err = r.Discard(int(length - kept))
	return packet, kept < length, err
}
