// Package ieee802154 is the MAC frame of IEEE 802.15.4 (2003 and 2006), and the
// timing of its 2.4 GHz radio.
package ieee802154

import (
	"encoding/binary"
	"errors"
)

// Sizes, in bytes.
const (
	// MaxFrame includes the checksum.
	MaxFrame     = 127
	ChecksumSize = 2
	AckSize      = 3 + ChecksumSize
)

// AnyPAN is the PAN that every radio accepts.
const AnyPAN = 0xFFFF

// Type is the kind of a frame.
type Type uint8

// The types.
const (
	Beacon Type = iota
	Data
	Ack
	Command
)

// Bits of the frame control field.
const (
	typeMask           = 7
	bitSecurity        = 1 << 3
	bitAckRequest      = 1 << 5
	bitOnePAN          = 1 << 6
	shiftToMode        = 10
	shiftVersion       = 12
	shiftFromMode      = 14
	version2006        = 1
	checksumPolynomial = 0x8408 // CRC-16/KERMIT, reflected
)

// Errors of Parse.
var (
	ErrChecksum = errors.New("frame's checksum is wrong")
	ErrSize     = errors.New("frame is cut short, or longer than 127 bytes")
	// ErrUnsupported is for frames that may be right, in a form that is not read here.
	ErrUnsupported = errors.New("frame is secured, or of a later edition than 2006")
)

// Frame is a MAC frame. It has one PAN: the destination's, or else the source's.
type Frame struct {
	Type       Type
	AckRequest bool
	Sequence   uint8
	PAN        uint16
	To, From   Address
	Payload    []byte
}

// Parse reads a whole frame, checksum included. Payload points into wire.
func (f *Frame) Parse(wire []byte) error {
	if len(wire) < AckSize || len(wire) > MaxFrame {
		return ErrSize
	}
	if checksum(wire) != 0 {
		return ErrChecksum
	}
	control := binary.LittleEndian.Uint16(wire)
	*f = Frame{Type: Type(control & typeMask), AckRequest: control&bitAckRequest != 0, Sequence: wire[2]}
	f.To.Mode, f.From.Mode = Mode(control>>shiftToMode&3), Mode(control>>shiftFromMode)
	if f.Type > Command || control&bitSecurity != 0 || control>>shiftVersion&3 > version2006 || f.To.Mode == reserved || f.From.Mode == reserved {
		return ErrUnsupported
	}
	b := wire[3 : len(wire)-ChecksumSize]
	for _, a := range [...]*Address{&f.To, &f.From} {
		if a.Mode == Absent {
			continue
		}
		first := a == &f.To || f.To.Mode == Absent
		panSize := 2
		if !first && control&bitOnePAN != 0 {
			panSize = 0
		}
		if len(b) < panSize+a.size() {
			return ErrSize
		}
		if first {
			f.PAN = binary.LittleEndian.Uint16(b)
		}
		b = a.read(b[panSize:])
	}
	f.Payload = b
	return nil
}

// Room is the largest payload between the frame's addresses.
func (f *Frame) Room() int { return MaxFrame - AckSize - 2 - f.To.size() - f.From.size() }

// Append appends the frame with its checksum. Payload must fit Room.
func (f *Frame) Append(dst []byte) []byte {
	control := uint16(f.Type) | uint16(f.To.Mode)<<shiftToMode | uint16(f.From.Mode)<<shiftFromMode
	if f.Type != Ack {
		control |= version2006 << shiftVersion
	}
	if f.AckRequest {
		control |= bitAckRequest
	}
	if f.To.Mode != Absent && f.From.Mode != Absent {
		control |= bitOnePAN
	}
	start := len(dst)
	dst = append(binary.LittleEndian.AppendUint16(dst, control), f.Sequence)
	if f.To.Mode != Absent || f.From.Mode != Absent {
		dst = binary.LittleEndian.AppendUint16(dst, f.PAN)
	}
	dst = append(f.From.append(f.To.append(dst)), f.Payload...)
	return binary.LittleEndian.AppendUint16(dst, checksum(dst[start:]))
}

// AppendChecksum completes a frame from a device that has checked and removed its checksum.
func AppendChecksum(frame []byte) []byte {
	return binary.LittleEndian.AppendUint16(frame, checksum(frame))
}

func checksum(b []byte) (sum uint16) {
	for _, octet := range b {
		sum ^= uint16(octet)
		for range 8 {
			sum = sum>>1 ^ sum&1*checksumPolynomial
		}
	}
	return sum
}
