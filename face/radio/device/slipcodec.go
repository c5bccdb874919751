package device

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/soma-ndn/soma/face/radio/ieee802154"
)

// The special bytes of SLIP (RFC 1055).
const (
	slipEnd        = 0xC0
	slipEscape     = 0xDB
	slipEscapedEnd = 0xDC
	slipEscapedEsc = 0xDD
)

// maxMessage bounds what is gathered from a serial line. It leaves room for log text.
const maxMessage = 1024

// slipEncode returns a message as it goes on the line. The first delimiter ends any noise.
func slipEncode(message []byte) []byte {
	escaped := bytes.ReplaceAll(message, []byte{slipEscape}, []byte{slipEscape, slipEscapedEsc})
	escaped = bytes.ReplaceAll(escaped, []byte{slipEnd}, []byte{slipEscape, slipEscapedEnd})
	return slices.Concat([]byte{slipEnd}, escaped, []byte{slipEnd})
}

// slipDecoder gathers messages from a line.
type slipDecoder struct {
	message          []byte
	escaped, spoiled bool
}

// feed calls handle for each message that ends in line, which is valid until handle
// returns. It is nil for one that was too long or wrongly escaped.
func (d *slipDecoder) feed(line []byte, handle func(message []byte)) {
	for _, b := range line {
		escaped := d.escaped
		d.escaped = false
		switch {
		case b == slipEnd:
			if d.spoiled || escaped {
				handle(nil)
			} else if len(d.message) > 0 {
				handle(d.message)
			}
			d.message, d.spoiled = d.message[:0], false
		case len(d.message) == maxMessage, escaped && b != slipEscapedEnd && b != slipEscapedEsc:
			d.spoiled = true
		case escaped && b == slipEscapedEnd:
			d.message = append(d.message, slipEnd)
		case escaped:
			d.message = append(d.message, slipEscape)
		case b == slipEscape:
			d.escaped = true
		default:
			d.message = append(d.message, b)
		}
	}
}

// The commands of Contiki-NG's slip-radio.
const (
	commandSend       = "!S"
	commandReport     = "!R"
	commandAskAddress = "?M"
	commandAddress    = "!M"
	commandParameter  = "!V"

	parameterChannel = 1
	parameterPAN     = 2
	parameterPower   = 6

	statusOK       = 0
	statusDeferred = 3
)

func setParameter(parameter, value uint16) []byte {
	return slipEncode(binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16([]byte(commandParameter), parameter), value))
}

type noticeKind uint8

const (
	unreadable noticeKind = iota
	heardFrame
	sendReport
	ownAddress
	logText
	parameterValue
)

// notice is a message from the firmware.
type notice struct {
	kind noticeKind
	// body is a frame without its checksum, or log text.
	body                      []byte
	address                   uint64
	id, status, transmissions uint8
}

// parseNotice tells frames, which have no prefix, from the rest by their second byte.
// A frame's has its top bit set, for it has a source address.
func parseNotice(m []byte) notice {
	const minFrame, maxFrame = ieee802154.AckSize - ieee802154.ChecksumSize, ieee802154.MaxFrame - ieee802154.ChecksumSize
	is := func(command string, size int) bool {
		return bytes.HasPrefix(m, []byte(command)) && len(m) == len(command)+size
	}
	switch {
	case len(m) == 0:
	case is(commandReport, 3):
		return notice{kind: sendReport, id: m[2], status: m[3], transmissions: m[4]}
	case is(commandAddress, 8):
		return notice{kind: ownAddress, address: binary.BigEndian.Uint64(m[2:])}
	case is(commandParameter, 4):
		return notice{kind: parameterValue}
	case m[0] == '\r' || !slices.ContainsFunc(m, func(b byte) bool { return b < '\t' || b > '~' }):
		return notice{kind: logText, body: bytes.TrimSpace(m)}
	case len(m) >= minFrame && len(m) <= maxFrame && m[1]&0x80 != 0:
		return notice{kind: heardFrame, body: m}
	}
	return notice{}
}
