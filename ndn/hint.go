package ndn

import (
	"iter"

	"github.com/soma-ndn/soma/ndn/tlv"
)

// Hint is the value of a ForwardingHint: names to route by, best first.
type Hint []byte

// NewHint encodes names as a hint.
func NewHint(names ...Name) (h Hint) {
	for _, name := range names {
		h = tlv.Append(h, TypeName, name)
	}
	return h
}

// Names yields the names in order.
func (h Hint) Names() iter.Seq[Name] {
	return func(yield func(Name) bool) {
		for b := []byte(h); len(b) > 0; {
			name, rest, err := cutHint(b)
			if err != nil || name != nil && !yield(name) {
				return
			}
			b = rest
		}
	}
}

func (h Hint) check() (err error) {
	for b := []byte(h); len(b) > 0 && err == nil; {
		_, b, err = cutHint(b)
	}
	return err
}

// cutHint reads one element. The name is nil if the element is to be skipped.
func cutHint(b []byte) (name Name, rest []byte, err error) {
	typ, value, rest, err := tlv.Cut(b)
	switch {
	case err != nil:
	case typ == TypeDelegation: // the retired form, which ndn-cxx still reads
		inner, ok := tlv.Find(value, TypeName)
		if !ok {
			return nil, nil, errNoName
		}
		name, err = NameFromWire(inner)
	case typ == TypeName:
		name, err = NameFromWire(value)
	case tlv.Critical(typ):
		err = errCritical
	}
	return name, rest, err
}
