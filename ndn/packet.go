package ndn

import (
	"errors"

	"github.com/soma-ndn/soma/ndn/tlv"
)

// Kind tells the three things that a forwarder handles apart.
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
	if typ, _, _, _ := tlv.Cut(payload); typ == typeData {
		if p.Kind = KindData; header.Nack != 0 || header.NextHopFace != 0 {
			return errMisplacedHeader
		}
		return p.Data.Parse(payload)
	}
	if p.Kind = KindInterest; header.Nack != 0 {
		p.Kind = KindNack
	}
	if header.NoCache || p.Kind == KindNack && header.NextHopFace != 0 {
		return errMisplacedHeader
	}
	return p.Interest.Parse(payload)
}

// Unvouched reports whether a Data is a reading that should have come with its age
// and did not. Then it has passed a forwarder that is not soma, whose store may have
// held it for any time, so it is fresh only if its Interest said MustBeFresh.
func (p *Packet) Unvouched() bool { return !p.Header.HasTrail && p.Data.Period > 0 }
