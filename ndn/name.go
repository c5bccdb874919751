// Package ndn is the wire format of Named Data Networking: names, Interests
// and Data of packet format v0.3, and the NDNLPv2 frames that carry them.
//
// Parsing copies nothing. A parsed value points into the bytes that it was
// given, and is valid for as long as they are.
package ndn

import (
	"bytes"
	"errors"
	"iter"
	"math"
	"slices"

	"github.com/soma-ndn/soma/ndn/tlv"
)

// Name is the value of a Name element: its components, back to back, each in
// its shortest encoding. Comparing two names byte by byte therefore gives
// NDN's canonical order. The empty name is "/".
type Name []byte

// Component is one step of a name.
type Component struct {
	Type  uint16
	Value []byte
}

// Component types.
const (
	TypeImplicitDigest   = 1
	TypeParametersDigest = 2
	TypeGeneric          = 8
	TypeKeyword          = 32
	TypeSegment          = 50
	TypeByteOffset       = 52
	TypeVersion          = 54
	TypeTimestamp        = 56
	TypeSequence         = 58
)

const digestSize = 32

var (
	errComponentType = errors.New("name component type is above 65535")
	errComponentForm = errors.New("name component is not in its shortest encoding")
	errDigestSize    = errors.New("digest component is not 32 bytes long")
)

// Generic returns a plain component.
func Generic(value string) Component { return Component{TypeGeneric, []byte(value)} }

// Numbered returns a component that holds a number, such as a version.
func Numbered(typ uint16, n uint64) Component {
	return Component{typ, tlv.AppendUint(nil, 1, n)[2:]}
}

// Number returns the component's number, if it is of type typ and holds one.
func (c Component) Number(typ uint16) (n uint64, ok bool) {
	n, err := tlv.Uint(c.Value)
	if c.Type != typ || err != nil {
		return 0, false
	}
	return n, true
}

// NameFromWire checks the value of a Name element.
func NameFromWire(value []byte) (Name, error) {
	for b := value; len(b) > 0; {
		if end := tlv.Short(b); end > 0 && b[0] > TypeParametersDigest {
			b = b[end:]
			continue
		}
		typ, v, rest, err := tlv.Cut(b)
		switch {
		case err != nil:
			return nil, err
		case typ > math.MaxUint16:
			return nil, errComponentType
		case len(b)-len(rest)-len(v) != tlv.HeaderSize(typ, len(v)):
			return nil, errComponentForm
		case typ <= TypeParametersDigest && len(v) != digestSize:
			return nil, errDigestSize
		}
		b = rest
	}
	return value, nil
}

// Append returns a new name that continues n.
func (n Name) Append(components ...Component) Name {
	n = slices.Clip(n)
	for _, c := range components {
		n = tlv.Append(n, uint32(c.Type), c.Value)
	}
	return n
}

// Cut splits off the first component. Its Type is 0 if n is empty.
func (n Name) Cut() (first Component, rest Name) {
	typ, value, rest, _ := tlv.Cut(n)
	return Component{uint16(typ), value}, rest
}

// CutLast splits off the last component. Its Type is 0 if n is empty.
func (n Name) CutLast() (parent Name, last Component) {
	for rest := n; len(rest) > 0; {
		end := len(n) - len(rest)
		parent = n[:end:end]
		last, rest = rest.Cut()
	}
	return parent, last
}

// CutDigest splits off a trailing implicit digest. If there is none, it returns n and nil.
func (n Name) CutDigest() (name Name, digest []byte) {
	// A name is walked only if its last bytes could be such a component.
	if at := len(n) - 2 - digestSize; at >= 0 && n[at] == TypeImplicitDigest {
		if parent, last := n.CutLast(); last.Type == TypeImplicitDigest {
			return parent, last.Value
		}
	}
	return n, nil
}

// Components yields the components in order.
func (n Name) Components() iter.Seq[Component] {
	return func(yield func(Component) bool) {
		for rest := n; len(rest) > 0; {
			var c Component
			c, rest = rest.Cut()
			if !yield(c) {
				return
			}
		}
	}
}

// Len is the number of components.
func (n Name) Len() (count int) {
	for range n.Components() {
		count++
	}
	return count
}

// Equal reports whether the names are the same.
func (n Name) Equal(other Name) bool { return bytes.Equal(n, other) }

// Compare gives the canonical order, in which newer readings come later.
func (n Name) Compare(other Name) int { return bytes.Compare(n, other) }

// HasPrefix reports whether n is prefix or lies under it.
func (n Name) HasPrefix(prefix Name) bool { return bytes.HasPrefix(n, prefix) }

// Clone returns a copy that outlives the packet that n points into.
func (n Name) Clone() Name { return bytes.Clone(n) }

// Split returns two prefixes of n. The reading is n without a trailing digest
// and segment. The stream is the reading up to its first version, timestamp or
// sequence number, or all of it if it has none.
func (n Name) Split() (stream, reading Name) {
	streamEnd, readingEnd := len(n), 0
	for end := 0; end < len(n); {
		start, typ := end, uint16(n[end])
		end += tlv.Short(n[start:])
		if end == start { // The component's header is longer than two bytes.
			c, rest := n[start:].Cut()
			typ, end = c.Type, len(n)-len(rest)
		}
		switch typ {
		case TypeImplicitDigest, TypeSegment, TypeByteOffset:
			continue
		case TypeVersion, TypeTimestamp, TypeSequence:
			streamEnd = min(streamEnd, start)
		}
		readingEnd = end
	}
	streamEnd = min(streamEnd, readingEnd)
	return n[:streamEnd:streamEnd], n[:readingEnd:readingEnd]
}

// Filter chooses among names.
type Filter func(Name) bool

// Under returns the filter that chooses the names under a prefix.
func Under(prefix Name) Filter {
	return func(name Name) bool { return name.HasPrefix(prefix) }
}
