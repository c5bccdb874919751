// Package tlv reads and writes the type-length-value elements of NDN v0.3.
//
// Readers return slices of their input and never allocate. Writers append.
package tlv

import (
	"encoding/binary"
	"errors"
	"math"
	"time"

	"github.com/soma-ndn/soma/internal/units"
)

// Errors of the readers.
var (
	ErrTruncated = errors.New("element is longer than the bytes present")
	ErrType      = errors.New("element type is 0 or above 2^32-1")
	ErrInteger   = errors.New("integer is not 1, 2, 4 or 8 bytes long")
)

// Cut splits the first element off b. It accepts types and lengths that are
// not in their shortest form, as ndn-cxx does.
func Cut(b []byte) (typ uint32, value, rest []byte, err error) {
	if end := Short(b); end > 0 {
		return uint32(b[0]), b[2:end:end], b[end:], nil
	}
	typ, length, b, err := header(b)
	if err != nil {
		return 0, nil, nil, err
	}
	if length > uint64(len(b)) {
		return 0, nil, nil, ErrTruncated
	}
	return typ, b[:length:length], b[length:], nil
}

// Short returns where the first element ends, if its type and length take a byte each,
// and otherwise 0. Nearly all do, and unlike Cut this is small enough to be inlined.
func Short(b []byte) (end int) {
	if len(b) >= 2 && b[0]-1 < 252 && b[1] < 253 && 2+int(b[1]) <= len(b) {
		return 2 + int(b[1])
	}
	return 0
}

func header(b []byte) (typ uint32, length uint64, rest []byte, err error) {
	t, b, ok := varNumber(b)
	if !ok {
		return 0, 0, nil, ErrTruncated
	}
	if t == 0 || t > math.MaxUint32 {
		return 0, 0, nil, ErrType
	}
	if length, b, ok = varNumber(b); !ok {
		return 0, 0, nil, ErrTruncated
	}
	return uint32(t), length, b, nil
}

func varNumber(b []byte) (n uint64, rest []byte, ok bool) {
	if len(b) == 0 {
		return 0, nil, false
	}
	if b[0] < 253 {
		return uint64(b[0]), b[1:], true
	}
	end := 1 + 2<<(b[0]-253)
	if len(b) < end {
		return 0, nil, false
	}
	n, _ = Uint(b[1:end])
	return n, b[end:], true
}

// Find returns the value of the first element of type want in b.
func Find(b []byte, want uint32) (value []byte, ok bool) {
	for len(b) > 0 {
		typ, value, rest, err := Cut(b)
		if err != nil {
			break
		}
		if typ == want {
			return value, true
		}
		b = rest
	}
	return nil, false
}

// Uint reads a NonNegativeInteger of any legal width.
func Uint(value []byte) (uint64, error) {
	switch len(value) {
	case 1:
		return uint64(value[0]), nil
	case 2:
		return uint64(binary.BigEndian.Uint16(value)), nil
	case 4:
		return uint64(binary.BigEndian.Uint32(value)), nil
	case 8:
		return binary.BigEndian.Uint64(value), nil
	}
	return 0, ErrInteger
}

// Duration reads a NonNegativeInteger that counts unit, up to units.MaxDuration.
func Duration(value []byte, unit time.Duration) (time.Duration, error) {
	n, err := Uint(value)
	return Scale(n, unit), err
}

// Scale returns n times unit, up to units.MaxDuration.
func Scale(n uint64, unit time.Duration) time.Duration {
	return time.Duration(min(n, uint64(units.MaxDuration/unit))) * unit
}

// Critical reports whether an unknown or misplaced element fails its packet.
func Critical(typ uint32) bool { return typ <= 31 || typ&1 == 1 }

// Flag returns bit if set is true, and otherwise 0. It is for building a field of flags.
func Flag(set bool, bit byte) byte {
	if set {
		return bit
	}
	return 0
}

// HeaderSize is the length of the shortest header for such an element.
func HeaderSize(typ uint32, length int) int {
	return varSize(uint64(typ)) + varSize(uint64(length))
}

func varSize(n uint64) int {
	switch {
	case n < 253:
		return 1
	case n <= math.MaxUint16:
		return 3
	}
	return 5
}

// AppendHeader appends a type and a length, both in their shortest form.
func AppendHeader(dst []byte, typ uint32, length int) []byte {
	return appendVar(appendVar(dst, typ), uint32(length))
}

func appendVar(dst []byte, n uint32) []byte {
	switch {
	case n < 253:
		return append(dst, byte(n))
	case n <= math.MaxUint16:
		return append(dst, 253, byte(n>>8), byte(n))
	}
	return binary.BigEndian.AppendUint32(append(dst, 254), n)
}

// Append appends a whole element.
func Append(dst []byte, typ uint32, value []byte) []byte {
	return append(AppendHeader(dst, typ, len(value)), value...)
}

// AppendUint appends an element that holds n in the fewest bytes.
func AppendUint(dst []byte, typ uint32, n uint64) []byte {
	dst = appendVar(dst, typ)
	switch {
	case n <= math.MaxUint8:
		return append(dst, 1, byte(n))
	case n <= math.MaxUint16:
		return append(dst, 2, byte(n>>8), byte(n))
	case n <= math.MaxUint32:
		return binary.BigEndian.AppendUint32(append(dst, 4), uint32(n))
	}
	return binary.BigEndian.AppendUint64(append(dst, 8), n)
}

// AppendFixed appends an element that holds n in exactly eight bytes.
func AppendFixed(dst []byte, typ uint32, n uint64) []byte {
	return binary.BigEndian.AppendUint64(AppendHeader(dst, typ, 8), n)
}

// Open starts an element whose length is not yet known. Append its value, then
// pass mark to Close.
func Open(dst []byte, typ uint32) (out []byte, mark int) {
	out = append(appendVar(dst, typ), 0)
	return out, len(out)
}

// Close writes the length of the element opened at mark. A value of 253 bytes
// or more moves, so offsets into it do not survive.
func Close(dst []byte, mark int) []byte {
	length := len(dst) - mark
	if extra := varSize(uint64(length)) - 1; extra > 0 {
		dst = append(dst, make([]byte, extra)...)
		copy(dst[mark+extra:], dst[mark:])
	}
	appendVar(dst[:mark-1], uint32(length))
	return dst
}
