package ethernet

import (
	"bytes"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

const known = "01005E0017AA 020000000001 8624 0505 0703080141"

func TestKnownFrame(t *testing.T) {
	bare := testkit.Hex(known)
	want := Frame{To: DefaultGroup(), From: MAC{2, 0, 0, 0, 0, 1}, Payload: bare[HeaderSize:]}
	padded := want.Append(nil)
	testkit.Equal(t, padded, append(bytes.Clone(bare), make([]byte, 60-len(bare))...))
	for _, wire := range [][]byte{bare, padded, append(padded, 0xFF)} {
		got, err := Parse(wire)
		testkit.Check(t, err)
		testkit.Equal(t, got, want)
	}
	for size := range bare {
		_, err := Parse(bare[:size])
		testkit.Fails(t, err)
	}
}

func TestOtherTypesAndImpossibleSendersAreRefused(t *testing.T) {
	for wire, want := range map[string]string{
		"01005E0017AA 020000000001 0800 0500": "type",
		"01005E0017AA 030000000001 8624 0500": "sender",
		"01005E0017AA 000000000000 8624 0500": "sender",
	} {
		_, err := Parse(testkit.Hex(wire))
		testkit.Fails(t, err, want)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(testkit.Hex(known + "0000"))
	f.Fuzz(func(t *testing.T, wire []byte) {
		frame, err := Parse(wire)
		if err != nil {
			return
		}
		encoded, size := frame.Append(nil), HeaderSize+len(frame.Payload)
		testkit.Equal(t, encoded[:size], wire[:size])
		again, err := Parse(encoded)
		testkit.Check(t, err)
		testkit.Equal(t, again, frame)
		from, err := ParseURI(frame.From.URI())
		testkit.Check(t, err)
		testkit.Equal(t, from, frame.From)
	})
}
