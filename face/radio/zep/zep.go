// Package zep is version 2 of the ZigBee Encapsulation Protocol, which carries IEEE
// 802.15.4 frames in UDP, with the hello that RIOT adds to it.
package zep

import (
	"bytes"
	"encoding/binary"
	"errors"
	"time"

	"github.com/soma-ndn/soma/face/radio/ieee802154"
)

const (
	// Port is the usual one.
	Port = 17754
	// MaxDatagram is the most that RIOT's dispatcher reads.
	MaxDatagram = 256
	// MaxName is what that leaves for a name.
	MaxName = MaxDatagram - headerSize - addressSize
	// HelloPeriod is how often a station that has a name repeats its hello.
	HelloPeriod = time.Second
	// DefaultChannel is RIOT's and Contiki-NG's.
	DefaultChannel = 26
)

// Type is the kind of a datagram.
type Type uint8

// The types. An Ack is ZEP's own, and has no use here: a MAC acknowledgement is Data.
const (
	Data  Type = 1
	Ack   Type = 2
	Hello Type = 255
)

// The header's fields, by offset.
const (
	atType     = 3
	atChannel  = 4
	atMode     = 7
	atLQI      = 8
	atTime     = 9
	atSequence = 17
	atReserved = 21
	atLength   = 31
	headerSize = 32
)

const (
	preamble    = "EX\x02"
	addressSize = 8
	// In any other mode a frame ends in two bytes of a CC2420's status, whose top bit
	// says that the checksum was right.
	modeChecksum = 1
	checksumGood = 0x80
	ntpToUnix    = 2208988800
	helloMark    = "HELLO"
	namedMark    = "NAMED"
)

// Errors of Parse.
var (
	ErrForeign   = errors.New("datagram is not ZEP version 2")
	ErrMalformed = errors.New("ZEP datagram's length is wrong")
)

// Datagram is one message.
type Datagram struct {
	Type Type
	// Channel is 0 in RIOT's hello.
	Channel uint8

	// These are for Data. Frame includes its checksum.
	Frame    []byte
	LQI      uint8
	Sequence uint32
	// Named says that the sender gives its name in hellos, so that a medium which has
	// just started waits for one. It is a mark in the reserved bytes.
	Named bool

	// These are for a Hello. A sniffer's has no Address. Name follows the address,
	// beyond the header's length, where RIOT does not look.
	Address ieee802154.Address
	Name    string
}

// IsChannel reports whether n is a channel at 2.4 GHz.
func IsChannel(n uint8) bool { return n >= 11 && n <= 26 }

// Parse reads a datagram. Frame may point into wire.
func (d *Datagram) Parse(wire []byte) error {
	if !bytes.HasPrefix(wire, []byte(preamble)) || len(wire) <= atType {
		return ErrForeign
	}
	*d = (Datagram{Type: Type(wire[atType])})
	switch {
	case d.Type == Ack:
		return nil
	case d.Type != Data && d.Type != Hello:
		return ErrForeign
	case len(wire) < headerSize || len(wire) > MaxDatagram:
		return ErrMalformed
	}
	d.Channel = wire[atChannel]
	size, body := int(wire[atLength]&0x7F), wire[headerSize:]
	switch {
	case size > len(body), d.Type == Data && size < ieee802154.AckSize, d.Type == Hello && size != 0 && size != addressSize:
		return ErrMalformed
	case d.Type == Data:
		d.Frame = body[:size]
		d.LQI = wire[atLQI]
		d.Sequence = binary.BigEndian.Uint32(wire[atSequence:])
		d.Named = bytes.HasPrefix(wire[atReserved:], []byte(namedMark))
		if wire[atMode] != modeChecksum && body[size-1]&checksumGood != 0 {
			d.Frame = ieee802154.AppendChecksum(bytes.Clone(body[:size-ieee802154.ChecksumSize]))
		}
	case size == addressSize:
		d.Address, d.Name = ieee802154.Address{Mode: ieee802154.Long, Value: binary.BigEndian.Uint64(body)}, string(body[size:])
	}
	return nil
}

// Append appends the datagram, stamped with a time. A name is cut to MaxName.
func (d *Datagram) Append(dst []byte, at time.Time) []byte {
	h := [headerSize]byte{atType: byte(d.Type), atChannel: d.Channel}
	copy(h[:], preamble)
	if d.Type == Hello {
		copy(h[atReserved:], helloMark)
		if d.Address.Mode == ieee802154.Absent {
			return append(dst, h[:]...)
		}
		h[atLength] = addressSize
		return append(binary.BigEndian.AppendUint64(append(dst, h[:]...), d.Address.Value), d.Name[:min(len(d.Name), MaxName)]...)
	}
	h[atMode] = modeChecksum
	h[atLQI] = d.LQI
	h[atLength] = byte(len(d.Frame))
	binary.BigEndian.PutUint64(h[atTime:], uint64(at.Unix()+ntpToUnix)<<32|uint64(at.Nanosecond())<<32/uint64(time.Second))
	binary.BigEndian.PutUint32(h[atSequence:], d.Sequence)
	if d.Named {
		copy(h[atReserved:], namedMark)
	}
	return append(append(dst, h[:]...), d.Frame...)
}
