package ndn

import (
	"errors"

	"github.com/soma-ndn/soma/ndn/tlv"
)

// Kind says whether a packet is an Interest, a Data or a Nack.
type Kind uint8

// The kinds of packet.
const (
	KindInterest Kind = iota
	KindData
	KindNack
)

// Packet is an Interest, a Data or a Nack, with its link fields.
type Packet struct {
	Kind     Kind
	Header   Header
	Interest Interest // of an Interest or a Nack
	Data     Data
}

var errMisplacedHeader = errors.New("link header does not apply to this kind of packet")

// Parse reads the whole payload of a frame, or of a reassembled series.
func (p *Packet) Parse(header *Header, payload []byte) error {
	p.Header = *header
	if typ, _, _, _ := tlv.Cut(payload); typ == TypeData {
		p.Kind = KindData
		if header.Nack != 0 || header.NextHopFace != 0 {
			return errMisplacedHeader
		}
		return p.Data.Parse(payload)
	}
	p.Kind = KindInterest
	if header.Nack != 0 {
		p.Kind = KindNack
	}
	if header.NoCache || p.Kind == KindNack && header.NextHopFace != 0 {
		return errMisplacedHeader
	}
	return p.Interest.Parse(payload)
}

// NameOf returns the name of an encoded Interest or Data, without checking the packet.
func NameOf(packet []byte) Name {
	_, fields, _, _ := tlv.Cut(packet)
	_, name, _, _ := tlv.Cut(fields)
	return name
}

// Name is the name of the packet, whatever its kind.
func (p *Packet) Name() Name {
	if p.Kind == KindData {
		return p.Data.Name
	}
	return p.Interest.Name
}

// Unvouched reports whether a Data is a reading that should have come with its age
// and did not. Then it has passed a forwarder that is not soma, whose store may have
// held it for any time, so it is fresh only if its Interest said MustBeFresh.
func (p *Packet) Unvouched() bool { return !p.Header.HasTrail && p.Data.Period > 0 }
