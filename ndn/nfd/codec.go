// Package nfd is the wire format of NFD's management protocol: commands, their
// responses, datasets and notifications.
package nfd

import (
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

func (c *codec) optionalUint(typ uint32, n **uint64) {
	if c.writing {
		if *n != nil {
			c.wire = tlv.AppendUint(c.wire, typ, **n)
		}
	} else if value, ok := tlv.Find(c.wire, typ); ok {
		read, err := tlv.Uint(value)
		*n = &read
		c.fail(typ, err)
	}
}

func (c *codec) uint(typ uint32, n *uint64) {
	var field *uint64
	if c.writing {
		field = n
	}
	c.optionalUint(typ, &field)
	if c.require(typ, field != nil); field != nil {
		*n = *field
	}
}

func (c *codec) optionalText(typ uint32, s **string) {
	if c.writing {
		if *s != nil {
			c.wire = tlv.Append(c.wire, typ, []byte(**s))
		}
	} else if value, ok := tlv.Find(c.wire, typ); ok {
		*s = new(string(value))
	}
}

func (c *codec) text(typ uint32, s *string) {
	var field *string
	if c.writing {
		field = s
	}
	c.optionalText(typ, &field)
	if c.require(typ, field != nil); field != nil {
		*s = *field
	}
}

// optionalName treats nil as absent, and the empty name as "/".
func (c *codec) optionalName(name *ndn.Name) {
	if c.writing {
		if *name != nil {
			c.wire = tlv.Append(c.wire, typeName, *name)
		}
	} else if value, ok := tlv.Find(c.wire, typeName); ok {
		var err error
		*name, err = ndn.NameFromWire(value)
		c.fail(typeName, err)
	}
}

func (c *codec) name(name *ndn.Name) {
	if c.writing && *name == nil {
		*name = ndn.Name{}
	}
	c.optionalName(name)
	c.require(typeName, *name != nil)
}

// strategyName is a name inside a Strategy element.
type strategyName ndn.Name

func (s *strategyName) fields(c *codec) { c.name((*ndn.Name)(s)) }

func (c *codec) optionalStrategy(name *ndn.Name) {
	if c.writing {
		if *name != nil {
			c.wire = wrap(c.wire, typeStrategy, (*strategyName)(name))
		}
	} else if value, ok := tlv.Find(c.wire, typeStrategy); ok {
		c.fail(typeStrategy, Decode(value, (*strategyName)(name)))
	}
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
		if b = rest; typ == want {
			var m M
			err = Decode(value, P(&m))
			*list = append(*list, m)
		}
		c.fail(want, err)
	}
}
