package ndn

import "github.com/soma-ndn/soma/ndn/tlv"

// NackReason says why an Interest was refused. A lower reason is a milder one.
type NackReason uint8

// The reasons. Zero means that a packet is no Nack.
const (
	NackCongestion NackReason = 50
	NackDuplicate  NackReason = 100
	NackNoRoute    NackReason = 150
	NackNone       NackReason = 255 // absent or unknown on the wire
)

// String returns the name that NDNLPv2 gives the reason.
func (r NackReason) String() string {
	switch r {
	case NackCongestion:
		return "Congestion"
	case NackDuplicate:
		return "Duplicate"
	case NackNoRoute:
		return "NoRoute"
	default:
		return "None"
	}
}

func parseNack(header []byte) NackReason {
	value, _ := tlv.Find(header, typeNackReason)
	n, _ := tlv.Uint(value)
	return NackReasonOf(n)
}

// NackReasonOf returns the reason that a number on the wire stands for, which is NackNone if it is unknown.
func NackReasonOf(n uint64) NackReason {
	switch n {
	case uint64(NackCongestion), uint64(NackDuplicate), uint64(NackNoRoute):
		return NackReason(n)
	}
	return NackNone
}

// appendHeader always writes a reason, since python-ndn takes a Nack without
// one for an ordinary Interest.
func (r NackReason) appendHeader(dst []byte) []byte {
	if r == NackNone {
		r = 0
	}
	dst, mark := tlv.Open(dst, typeNack)
	return tlv.Close(tlv.AppendUint(dst, typeNackReason, uint64(r)), mark)
}
