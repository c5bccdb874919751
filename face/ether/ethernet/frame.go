package ethernet

import (
	"encoding/binary"
	"errors"

	"github.com/soma-ndn/soma/ndn/tlv"
)

const (
	// Type is NDN's EtherType.
	Type = 0x8624
	// HeaderSize is the bytes of a frame before its payload.
	HeaderSize = 14
	minPayload = 46
)

var (
	errHeader = errors.New("not an Ethernet frame of NDN's type")
	errSender = errors.New("the sender's address is not a host's")
)

// Frame is an Ethernet II frame without its checksum.
type Frame struct {
	To, From MAC
	// Payload is one TLV element.
	Payload []byte
}

// Parse reads a frame, whose Payload then points into wire. Whatever follows the first TLV element is padding.
func Parse(wire []byte) (Frame, error) {
	if len(wire) < HeaderSize || binary.BigEndian.Uint16(wire[12:]) != Type {
		return Frame{}, errHeader
	}
	_, _, padding, err := tlv.Cut(wire[HeaderSize:])
	if err != nil {
		return Frame{}, err
	}
	f := Frame{To: MAC(wire), From: MAC(wire[6:]), Payload: wire[HeaderSize : len(wire)-len(padding)]}
	if !f.From.IsHost() {
		return Frame{}, errSender
	}
	return f, nil
}

// Append encodes the frame, padded with zeros to Ethernet's least size.
func (f Frame) Append(b []byte) []byte {
	var zeros [minPayload]byte
	b = append(append(b, f.To[:]...), f.From[:]...)
	b = append(binary.BigEndian.AppendUint16(b, Type), f.Payload...)
	return append(b, zeros[min(len(f.Payload), minPayload):]...)
}
