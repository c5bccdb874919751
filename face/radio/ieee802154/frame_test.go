package ieee802154

import (
	"bytes"
	"errors"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestKnownFrames(t *testing.T) {
	testkit.Equal(t, checksum([]byte("123456789")), 0x2189)
	interest := "FE 1C 00 13 22 44 45 48 48 33 48 41 57 42 54 37 00 06 01 02 03 04 38"
	for digits, frame := range map[string]Frame{
		"02 00 6A E4 79": {Type: Ack, Sequence: 0x6A, Payload: []byte{}},
		"41 98 01 CD AB FF FF 01 00" + interest + "AB DA": {
			Type: Data, Sequence: 1, PAN: 0xABCD, To: Broadcast(), From: Address{Short, 1}, Payload: testkit.Hex(interest),
		},
	} {
		var parsed Frame
		testkit.Check(t, parsed.Parse(testkit.Hex(digits)))
		testkit.Equal(t, parsed, frame)
		testkit.Equal(t, frame.Append(nil), testkit.Hex(digits))
	}
	testkit.Equal(t, AirTime(MaxFrame), 4256*time.Microsecond)
}

func TestAFullFrameHas127Bytes(t *testing.T) {
	long := Address{Long, 0x0211223344556677}
	testkit.Equal(t, long.String(), "02:11:22:33:44:55:66:77")
	for room, f := range map[int]Frame{104: {To: long, From: long}, 110: {To: Broadcast(), From: long}, 116: {To: Broadcast(), From: Address{Short, 1}}} {
		testkit.Equal(t, f.Room(), room)
		f.Payload = make([]byte, room)
		testkit.Equal(t, len(f.Append(nil)), MaxFrame)
	}
}

func TestBothPANsAreRead(t *testing.T) {
	var f Frame
	testkit.Check(t, f.Parse(AppendChecksum(testkit.Hex("21 C8 07 23 00 02 00 CD AB 77 66 55 44 33 22 11 02 AA"))))
	testkit.Equal(t, f, Frame{Data, true, 7, 0x23, Address{Short, 2}, Address{Long, 0x0211223344556677}, []byte{0xAA}})
}

func TestDamageIsRefused(t *testing.T) {
	wire := (&Frame{Type: Data, To: Address{Long, 1}, From: Address{Long, 2}}).Append(nil)
	for cut := range len(wire) - ChecksumSize {
		testkit.Equal(t, new(Frame).Parse(AppendChecksum(bytes.Clone(wire[:cut]))), ErrSize)
	}
	for bit := range 8 * len(wire) {
		damaged := bytes.Clone(wire)
		damaged[bit/8] ^= 1 << (bit % 8)
		testkit.Equal(t, new(Frame).Parse(damaged), ErrChecksum)
	}
	for _, digits := range []string{"49 98 00", "41 A8 00", "44 98 00", "41 94 00"} {
		testkit.Equal(t, errors.Is(new(Frame).Parse(AppendChecksum(testkit.Hex(digits))), ErrUnsupported), true)
	}
}

func FuzzFrame(f *testing.F) {
	f.Add(testkit.Hex("41 98 01 CD AB FF FF 01 00 30"))
	f.Add(testkit.Hex("02 00 6A"))
	f.Fuzz(func(t *testing.T, wire []byte) {
		var first, second Frame
		if first.Parse(AppendChecksum(bytes.Clone(wire))) == nil {
			testkit.Check(t, second.Parse(first.Append(nil)))
			testkit.Equal(t, second, first)
		}
	})
}
