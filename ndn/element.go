package ndn

import (
	"errors"

	"github.com/soma-ndn/soma/ndn/tlv"
)

// MaxPacketSize is the largest Interest or Data, in bytes.
const MaxPacketSize = 8800

// Element types of packet format v0.3.
const (
	TypeInterest       = 5
	TypeData           = 6
	TypeName           = 7
	TypeNonce          = 10
	TypeLifetime       = 12
	TypeMustBeFresh    = 18
	TypeMetaInfo       = 20
	TypeContent        = 21
	TypeSignatureInfo  = 22
	TypeSignatureValue = 23
	TypeContentType    = 24
	TypeFreshness      = 25
	TypeFinalBlock     = 26
	TypeSignatureType  = 27
	TypeKeyLocator     = 28
	TypeKeyDigest      = 29
	TypeHint           = 30
	TypeDelegation     = 31
	TypeCanBePrefix    = 33
	TypeHopLimit       = 34
	TypeParameters     = 36
	TypeSignatureNonce = 38
	TypeSignatureTime  = 40
	TypeInterestInfo   = 44
	TypeInterestValue  = 46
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
	if typ != TypeName {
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
