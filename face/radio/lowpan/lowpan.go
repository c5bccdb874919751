// Package lowpan compresses NDN packets for IEEE 802.15.4, in two stateless
// encodings: ICN LoWPAN (RFC 9139), and soma's own compact one. It does not
// fragment. docs/internals/radio-encoding.md gives the bytes.
//
// Writers use the spare capacity of dst as scratch, so their input may not lie there.
package lowpan

import (
	"errors"

	"github.com/soma-ndn/soma/ndn"
)

// ErrForeign marks a message of a protocol that soma does not speak, as opposed to a broken one.
var ErrForeign = errors.New("message is of another protocol")

var (
	errTruncated = errors.New("message ends inside a field")
	errTrailing  = errors.New("bytes follow the end of a compressed field")
	errNumber    = errors.New("compressed number is too large for its field")
	errUndefined = errors.New("compressed field has a value with no meaning")
	errTooLarge  = errors.New("packet is larger than 8800 bytes")
	errDigest    = errors.New("compressed Data does not match its digest")
	errNotWhole  = errors.New("LpPacket does not hold a whole packet")
	errDispatch  = errors.New("packet is not of the type that its dispatch says")
)

// Decode appends the packet in a message to dst, and overwrites header. The message
// is compact, ICN LoWPAN, a bare packet, or an LpPacket that is not a fragment.
// The header's PitToken points into it. The packet has at most ndn.MaxPacketSize
// bytes, and has yet to be parsed. Any error but ErrForeign means a malformed message.
func Decode(dst, message []byte, header *ndn.Header) (packet []byte, err error) {
	*header = ndn.Header{}
	d := decoder{in: message, out: dst, limit: len(dst) + ndn.MaxPacketSize}
	switch {
	case len(message) == 0:
		d.fail(errTruncated)
	case IsCompact(message):
		d.compact(header)
	case message[0] == pageSwitch:
		d.standard()
	case message[0] == ndn.TypeInterest, message[0] == ndn.TypeData, message[0] == ndn.TypeLpPacket:
		d.plain(header)
	default:
		d.fail(ErrForeign)
	}
	if err := d.finish(); err != nil {
		*header = ndn.Header{}
		return nil, err
	}
	return d.out, nil
}

func (d *decoder) plain(header *ndn.Header) {
	var frame ndn.Frame
	switch err := frame.Parse(d.rest()); {
	case err != nil:
		d.fail(err)
	case frame.FragCount != 1 || frame.FragIndex != 0 || len(frame.Payload) == 0:
		d.fail(errNotWhole)
	default:
		*header = frame.Header
		d.copy(frame.Payload)
	}
}
