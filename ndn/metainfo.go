package ndn

import (
	"fmt"
	"strings"
	"time"

	"github.com/soma-ndn/soma/ndn/tlv"
)

// Content types.
const (
	ContentBlob         = 0
	ContentKey          = 2
	ContentNack         = 3
	ContentAnnouncement = 5
	// ContentReply is soma's own type, for a producer's answer to a call that is named under one of its
	// streams. Such Data is not a reading, so it is not stored, and answers no Interest with CanBePrefix.
	ContentReply = 9050
	// ContentEncrypted is soma's own type, for a reading or an alarm that only its wearer's readers can read.
	ContentEncrypted = 9051
)

// soma's own MetaInfo fields. They are even and in the range that applications
// own, so other software skips them, and the signature covers them.
const (
	TypeClass        = 240
	TypePeriod       = 242
	TypeSensingDelay = 244
	TypePrevious     = 246
	TypeSpread       = 252
)

// MetaInfo describes a Data. Zero fields are left out of the packet.
type MetaInfo struct {
	ContentType uint64
	Freshness   time.Duration // whole milliseconds
	FinalBlock  Component     // Type is 0 when absent

	Class        Class
	Period       time.Duration // between readings; whole milliseconds
	SensingDelay time.Duration // what taking the reading costs; whole milliseconds
	// Previous is on an epoch's first reading. It holds the components, after
	// the stream's, of the reading before.
	Previous Name
	// Spread is on a reading that was worked out from others. It is the time from the
	// oldest one's capture, which is its own, to the newest one's; whole milliseconds.
	Spread time.Duration
}

// Class is a stream's kind of traffic.
type Class uint8

// Traffic classes. Data that states none is on demand.
const (
	OnDemand Class = iota
	Periodic
	Emergency
)

// String returns the name that configuration uses.
func (c Class) String() string {
	switch c {
	case Periodic:
		return "periodic"
	case Emergency:
		return "emergency"
	default:
		return "on-demand"
	}
}

// ParseClass reads what String returns, in any case, and also "on demand".
func ParseClass(text string) (Class, error) {
	for c := OnDemand; c <= Emergency; c++ {
		if strings.EqualFold(c.String(), strings.NewReplacer(" ", "-", "_", "-").Replace(text)) {
			return c, nil
		}
	}
	return 0, fmt.Errorf("unknown class %q: use on-demand, periodic or emergency", text)
}

func (m *MetaInfo) parse(b []byte) error {
	var order sequence
	for len(b) > 0 {
		typ, value, rest, err := tlv.Cut(b)
		if err != nil {
			return err
		}
		b = rest
		if typ >= 128 && typ <= 252 {
			m.setExtension(typ, value) // ndn-cxx lets applications use odd types here too
			continue
		}
		rank := 0
		if typ >= TypeContentType && typ <= TypeFinalBlock {
			rank = int(typ-TypeContentType) + 1
		}
		use, err := order.accept(typ, rank)
		if use {
			err = m.set(typ, value)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (m *MetaInfo) set(typ uint32, value []byte) (err error) {
	switch typ {
	case TypeContentType:
		m.ContentType, err = tlv.Uint(value)
	case TypeFreshness:
		m.Freshness, err = tlv.Duration(value, time.Millisecond)
	case TypeFinalBlock:
		var name Name
		name, err = NameFromWire(value)
		m.FinalBlock, _ = name.Cut()
	}
	return err
}

// setExtension ignores what it cannot read: another application may give the
// same types another meaning.
func (m *MetaInfo) setExtension(typ uint32, value []byte) {
	switch typ {
	case TypeClass:
		if n, _ := tlv.Uint(value); n <= uint64(Emergency) {
			m.Class = Class(n)
		}
	case TypePeriod:
		m.Period, _ = tlv.Duration(value, time.Millisecond)
	case TypeSensingDelay:
		m.SensingDelay, _ = tlv.Duration(value, time.Millisecond)
	case TypePrevious:
		m.Previous, _ = NameFromWire(value)
	case TypeSpread:
		m.Spread, _ = tlv.Duration(value, time.Millisecond)
	}
}

func (m *MetaInfo) appendMetaInfo(dst []byte) []byte {
	start := len(dst)
	dst, mark := tlv.Open(dst, TypeMetaInfo)
	dst = appendNonZero(dst, TypeContentType, m.ContentType)
	dst = appendNonZero(dst, TypeFreshness, uint64(m.Freshness.Milliseconds()))
	if m.FinalBlock.Type != 0 {
		dst = tlv.Append(dst, TypeFinalBlock, Name{}.Append(m.FinalBlock))
	}
	dst = appendNonZero(dst, TypeClass, uint64(m.Class))
	dst = appendNonZero(dst, TypePeriod, uint64(m.Period.Milliseconds()))
	dst = appendNonZero(dst, TypeSensingDelay, uint64(m.SensingDelay.Milliseconds()))
	dst = appendIf(dst, len(m.Previous) > 0, TypePrevious, m.Previous)
	dst = appendNonZero(dst, TypeSpread, uint64(m.Spread.Milliseconds()))
	if len(dst) == mark {
		return dst[:start]
	}
	return tlv.Close(dst, mark)
}
