// Package nfd is the wire format of NFD's management protocol: commands, their responses, datasets and
// notifications. A node's management and its clients both use it. It only encodes and decodes, and keeps no state.
package nfd

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/tlv"
)

// Element types that several messages share.
const (
	typeName        = 7
	typeFaceID      = 105
	typeCost        = 106
	typeStrategy    = 107
	typeFlags       = 108
	typeExpiration  = 109
	typeOrigin      = 111
	typeMask        = 112
	typeURI         = 114
	typeRecord      = 128
	typeLocalURI    = 129
	typeCapacity    = 131
	typeCount       = 132
	typePersistency = 133
	typeInterval    = 135
	typeThreshold   = 136
	typeMTU         = 137
)

// Message lists its fields once, and that list both writes and reads it. Fields
// are written in the order listed, which ndn-cxx insists on. They are read in any
// order, and unknown ones are skipped.
type Message interface{ fields(c *codec) }

// Pointer is a pointer to a message of type M.
type Pointer[M any] interface {
	*M
	Message
}

// Encode appends a message's fields, with no element around them.
func Encode(dst []byte, m Message) []byte {
	c := codec{wire: dst, writing: true}
	m.fields(&c)
	return c.wire
}

// Decode reads what Encode wrote. Names in m point into wire.
func Decode(wire []byte, m Message) error {
	for b := wire; len(b) > 0; {
		var err error
		if _, _, b, err = tlv.Cut(b); err != nil {
			return err
		}
	}
	c := codec{wire: wire}
	m.fields(&c)
	return c.err
}

// wrap encodes a message as one element.
func wrap(dst []byte, typ uint32, m Message) []byte {
	dst, mark := tlv.Open(dst, typ)
	return tlv.Close(Encode(dst, m), mark)
}

// unwrap reads a message that is exactly one element.
func unwrap(wire []byte, want uint32, m Message) error {
	typ, value, rest, err := tlv.Cut(wire)
	if err != nil {
		return err
	}
	if typ != want || len(rest) > 0 {
		return fmt.Errorf("expected one element of type %d", want)
	}
	return Decode(value, m)
}

var errMissing = errors.New("missing")

// codec writes a message's fields to wire, or reads them from it. It keeps the first error.
type codec struct {
	wire    []byte
	writing bool
	err     error
}

func (c *codec) fail(typ uint32, err error) {
	if c.err == nil && err != nil {
		c.err = fmt.Errorf("field %d: %w", typ, err)
	}
}

func (c *codec) require(typ uint32, present bool) {
	if !present {
		c.fail(typ, errMissing)
	}
}

// required returns the value of a field that is being read, and fails if there is none.
func (c *codec) required(typ uint32) []byte {
	value, ok := tlv.Find(c.wire, typ)
	c.require(typ, ok)
	return value
}

// present reports whether an optional field is to be handled. When writing, set says so; when reading, the wire does.
func (c *codec) present(typ uint32, set bool) bool {
	if c.writing {
		return set
	}
	_, found := tlv.Find(c.wire, typ)
	return found
}

func (c *codec) optionalUint(typ uint32, n **uint64) {
	if c.present(typ, *n != nil) {
		*n = cmp.Or(*n, new(uint64))
		c.uint(typ, *n)
	}
}

func (c *codec) uint(typ uint32, n *uint64) {
	if c.writing {
		c.wire = tlv.AppendUint(c.wire, typ, *n)
		return
	}
	var err error
	*n, err = tlv.Uint(c.required(typ))
	c.fail(typ, err)
}

func (c *codec) optionalText(typ uint32, s **string) {
	if c.present(typ, *s != nil) {
		*s = cmp.Or(*s, new(string))
		c.text(typ, *s)
	}
}

func (c *codec) text(typ uint32, s *string) {
	if c.writing {
		c.wire = tlv.Append(c.wire, typ, []byte(*s))
	} else {
		*s = string(c.required(typ))
	}
}

// optionalName treats nil as absent, and the empty name as "/".
func (c *codec) optionalName(name *ndn.Name) {
	if c.present(typeName, *name != nil) {
		c.name(name)
	}
}

func (c *codec) name(name *ndn.Name) {
	if c.writing {
		c.wire = tlv.Append(c.wire, typeName, *name)
		return
	}
	var err error
	*name, err = ndn.NameFromWire(c.required(typeName))
	c.fail(typeName, err)
}

// nested handles a message inside an element of its own, if that is present.
func (c *codec) nested(typ uint32, set bool, m Message) {
	switch {
	case !c.present(typ, set):
	case c.writing:
		c.wire = wrap(c.wire, typ, m)
	default:
		c.fail(typ, Decode(c.required(typ), m))
	}
}

// strategyName is a name inside a Strategy element.
type strategyName ndn.Name

func (s *strategyName) fields(c *codec) { c.name((*ndn.Name)(s)) }

func (c *codec) optionalStrategy(name *ndn.Name) {
	c.nested(typeStrategy, *name != nil, (*strategyName)(name))
}

// repeated handles any number of messages, each in an element of type want.
func repeated[M any, P Pointer[M]](c *codec, want uint32, list *[]M) {
	if c.writing {
		for i := range *list {
			c.wire = wrap(c.wire, want, P(&(*list)[i]))
		}
		return
	}
	for b := c.wire; len(b) > 0 && c.err == nil; {
		typ, value, rest, err := tlv.Cut(b)
		b = rest
		if typ == want {
			var m M
			err = Decode(value, P(&m))
			*list = append(*list, m)
		}
		c.fail(want, err)
	}
}
