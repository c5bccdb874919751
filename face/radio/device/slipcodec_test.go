package device

import (
	"bytes"
	"slices"
	"testing"

	"github.com/soma-ndn/soma/face/radio/ieee802154"
	"github.com/soma-ndn/soma/internal/testkit"
)

func decodeAll(line []byte, chunk int) (messages [][]byte) {
	var d slipDecoder
	for part := range slices.Chunk(line, chunk) {
		d.feed(part, func(m []byte) { messages = append(messages, bytes.Clone(m)) })
	}
	return messages
}

func TestSLIP(t *testing.T) {
	message, line := testkit.Hex("01 c0 db dc"), testkit.Hex("c0 01 dbdc dbdd dc c0")
	testkit.Equal(t, slipEncode(message), line)
	noisy := slices.Concat(line, testkit.Hex("db01 c0 05db c0"), make([]byte, maxMessage+1), line)
	for _, chunk := range []int{1, 3, len(noisy)} {
		testkit.Equal(t, decodeAll(noisy, chunk), [][]byte{message, nil, nil, nil, message})
	}
}

func TestNotices(t *testing.T) {
	for message, want := range map[string]notice{
		"!R\x07\x02\x08":                     {kind: sendReport, id: 7, status: 2, transmissions: 8},
		"!M\x01\x02\x03\x04\x05\x06\x07\x08": {kind: ownAddress, address: 0x0102030405060708},
		"!V\x00\x01\x00\x1a":                 {kind: parameterValue},
		"EUnknown command":                   {kind: logText, body: []byte("EUnknown command")},
		"\r36.5 \xb0C\n":                     {kind: logText, body: []byte("36.5 \xb0C")},
		"!\xdc\x01":                          {kind: heardFrame, body: []byte("!\xdc\x01")},
		"!R\x07":                             {},
		"A\xd8" + string(make([]byte, 124)):  {},
	} {
		testkit.Equal(t, parseNotice([]byte(message)), want)
	}
}

func FuzzSLIP(f *testing.F) {
	f.Add([]byte("boot\n\xc0!R\x01\x00\x01\xc0\xc0A\xd8\xdb\xdc\xc0!M12345678\xc0"))
	f.Fuzz(func(t *testing.T, line []byte) {
		messages := decodeAll(line, 1)
		testkit.Equal(t, decodeAll(line, 64), messages)
		for _, m := range messages {
			n := parseNotice(m)
			testkit.Equal(t, len(m) <= maxMessage && (n.kind != heardFrame || len(n.body) < ieee802154.MaxFrame), true)
			if m != nil {
				testkit.Equal(t, decodeAll(slipEncode(m), 7), [][]byte{m})
			}
		}
	})
}
