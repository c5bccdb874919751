package zep

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/face/radio/ieee802154"
	"github.com/soma-ndn/soma/internal/testkit"
)

const (
	ackFrame  = "4558 02 01 1a 0000 01 ff 83aa7e81 80000000 00000007 00000000000000000000 05 02006a e479"
	riotHello = "4558 02 ff 00 0000 00 00 00000000 00000000 00000000 48454c4c4f0000000000 08 0102030405060708"
	sniffer   = "4558 02 ff 00 0000 00 00 00000000 00000000 00000000 48454c4c4f0000000000 00"
)

func TestKnownBytes(t *testing.T) {
	address := ieee802154.Address{Mode: ieee802154.Long, Value: 0x0102030405060708}
	for digits, want := range map[string]Datagram{
		ackFrame:               {Type: Data, Channel: 26, LQI: 255, Sequence: 7, Frame: testkit.Hex("02006a e479")},
		riotHello:              {Type: Hello, Address: address},
		riotHello + "2f687562": {Type: Hello, Address: address, Name: "/hub"},
		sniffer:                {Type: Hello},
	} {
		var got Datagram
		wire := testkit.Hex(digits)
		testkit.Check(t, got.Parse(wire))
		testkit.Equal(t, got, want)
		testkit.Equal(t, want.Append(nil, time.Unix(1, 5e8)), wire)
		for size := range len(wire) - len(want.Name) {
			testkit.Equal(t, got.Parse(wire[:size]) != nil, true)
		}
	}
}

func TestARadiosStatusBytesBecomeAChecksum(t *testing.T) {
	var d Datagram
	wire := testkit.Hex(ackFrame)
	wire[atMode] = 0
	for status, want := range map[byte]error{0xEA: nil, 0x6A: ieee802154.ErrChecksum} {
		wire[len(wire)-1] = status
		testkit.Check(t, d.Parse(wire))
		testkit.Equal(t, new(ieee802154.Frame).Parse(d.Frame), want)
	}
}

func FuzzDatagram(f *testing.F) {
	for _, digits := range []string{ackFrame, riotHello + "61", sniffer, "4558 02 02 00000001", "4558 01"} {
		f.Add(testkit.Hex(digits))
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		var d, again Datagram
		if d.Parse(wire) != nil || d.Type == Ack {
			return
		}
		testkit.Check(t, again.Parse(d.Append(nil, time.Time{})))
		testkit.Equal(t, again, d)
	})
}
