package ndn

import (
	"errors"

	"github.com/soma-ndn/soma/ndn/tlv"
)

// MaxPacketSize is the largest Interest or Data, in bytes.
const MaxPacketSize = 8800

// Element types of packet format v0.3.
const (
	typeInterest       = 5
	typeData           = 6
	typeName           = 7
	typeNonce          = 10
	typeLifetime       = 12
	typeMustBeFresh    = 18
	typeMetaInfo       = 20
	typeContent        = 21
	typeSignatureInfo  = 22
	typeSignatureValue = 23
	typeContentType    = 24
	typeFreshness      = 25
	typeFinalBlock     = 26
	typeSignatureType  = 27
	typeHint           = 30
	typeDelegation     = 31
	typeCanBePrefix    = 33
	typeHopLimit       = 34
	typeParameters     = 36
	typeSignatureNonce = 38
	typeSignatureTime  = 40
	typeInterestInfo   = 44
	typeInterestValue  = 46
)

var (
	errPacketType = errors.New("packet is not of the expected type")
	errPacketSize = errors.New("packet is larger than 8800 bytes")
	errTrailing   = errors.New("bytes follow the end of the packet")
	errNoName     = errors.New("packet does not start with a name")
	errCritical   = errors.New("critical element is unknown or out of order")
	errFieldSize  = errors.New("element has the wrong length for its type")
)

// openPacket checks that wire is exactly one packet of type want, and returns
// its name, its whole value and the elements after the name.
func openPacket(wire []byte, want uint32) (name Name, body, rest []byte, err error) {
	typ, body, after, err := tlv.Cut(wire)
	switch {
	case err != nil:
		return nil, nil, nil, err
	case typ != want:
		return nil, nil, nil, errPacketType
	case len(after) > 0:
		return nil, nil, nil, errTrailing
	case len(wire) > MaxPacketSize:
		return nil, nil, nil, errPacketSize
	}
	typ, value, rest, err := tlv.Cut(body)
	if err != nil {
		return nil, nil, nil, err
	}
	if typ != typeName {
		return nil, nil, nil, errNoName
	}
	name, err = NameFromWire(value)
	return name, body, rest, err
}

// sequence applies NDN's rule of evolvability to elements that have a fixed order.
type sequence struct{ reached int }

// accept reports whether to use an element whose place in the order is rank,
// with 0 for an unknown one. An element that is not used is skipped, or is an
// error if its type is critical.
func (s *sequence) accept(typ uint32, rank int) (bool, error) {
	if rank > s.reached {
		s.reached = rank
		return true, nil
	}
	if tlv.Critical(typ) {
		return false, errCritical
	}
	return false, nil
}

// appendIf appends an element if it is present.
func appendIf(dst []byte, present bool, typ uint32, value []byte) []byte {
	if !present {
		return dst
	}
	return tlv.Append(dst, typ, value)
}

// appendNonZero appends an element that holds a number, unless the number is 0.
func appendNonZero(dst []byte, typ uint32, n uint64) []byte {
	if n == 0 {
		return dst
	}
	return tlv.AppendUint(dst, typ, n)
}

// sized fails unless an element's value has the one size that its type allows.
func sized(value []byte, size int) error {
	if len(value) != size {
		return errFieldSize
	}
	return nil
}
