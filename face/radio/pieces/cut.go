// Package pieces cuts messages to fit radio frames, and joins them again.
//
// There are two forms. The standard one is that of RFC 4944, section 5.3, which stops
// at 2,047 bytes. The compact one has a header of three bytes, and takes any packet:
// a dispatch that says whether more follow, a tag, and an index. Its pieces come in order.
package pieces

import (
	"encoding/binary"
	"slices"
)

const (
	dispatchMore, dispatchLast = 0x38, 0x39
	compactHeader              = 3

	dispatchFirst, dispatchNext, standardMask = 0xC0, 0xE0, 0xF8
	firstHeader, nextHeader                   = 4, 5
	maxStandard                               = 2047
	// unit is what the standard form counts its offsets in.
	unit = 8
)

// CutCompact returns the payloads of a message, each of at most room bytes.
func CutCompact(message []byte, room int, tag uint8) (payloads [][]byte) {
	if len(message) <= room {
		return [][]byte{message}
	}
	for piece := range slices.Chunk(message, room-compactHeader) {
		payloads = append(payloads, append([]byte{dispatchMore, tag, uint8(len(payloads))}, piece...))
	}
	payloads[len(payloads)-1][0] = dispatchLast
	return payloads
}

// CutStandard is CutCompact in the standard form. It returns nil if the message is too long for that.
func CutStandard(message []byte, room int, tag uint16) (payloads [][]byte) {
	if len(message) <= room {
		return [][]byte{message}
	}
	if len(message) > maxStandard {
		return nil
	}
	for offset := 0; offset < len(message); {
		payload := binary.BigEndian.AppendUint32(nil, dispatchFirst<<24|uint32(len(message))<<16|uint32(tag))
		if offset > 0 {
			payload[0] |= dispatchNext
			payload = append(payload, uint8(offset/unit))
		}
		size := len(message) - offset
		if free := room - len(payload); size > free {
			size = free / unit * unit
		}
		payloads = append(payloads, append(payload, message[offset:offset+size]...))
		offset += size
	}
	return payloads
}
