package device

import (
	"net"
	"testing"
	"time"

	"github.com/soma-ndn/soma/face/facetest"
	"github.com/soma-ndn/soma/face/radio/ieee802154"
	"github.com/soma-ndn/soma/face/radio/zep"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/testkit"
)

func TestZEPGreetsAcknowledgesAndCountsWhatItCannotRead(t *testing.T) {
	medium, err := net.ListenPacket("udp", "127.0.0.1:0")
	testkit.Check(t, err)
	defer medium.Close()
	testkit.Check(t, medium.SetDeadline(time.Now().Add(time.Minute)))
	n := facetest.New(t)
	r, err := Open(t.Context(), n.Host, mustParse(t, "zep://"+medium.LocalAddr().String()+"?channel=15&pan=0x23"), Config{Name: "/hub"})
	testkit.Check(t, err)
	served := make(chan struct{})
	go func() { r.Serve(); close(served) }()
	defer func() { _ = r.Close(); <-served }()

	var node net.Addr
	next := func(want zep.Type) (d zep.Datagram) {
		for buffer := make([]byte, zep.MaxDatagram); d.Type != want; {
			size, from, err := medium.ReadFrom(buffer)
			testkit.Check(t, err)
			testkit.Check(t, d.Parse(buffer[:size]))
			node = from
		}
		return d
	}
	hello := next(zep.Hello)
	testkit.Equal(t, hello, zep.Datagram{Type: zep.Hello, Channel: 15, Name: "/hub", Address: hello.Address})
	testkit.Equal(t, hello.Address.Value>>56&3, 2) // locally administered, and not a group

	frame := ieee802154.Frame{
		Type: ieee802154.Data, AckRequest: true, Sequence: 0x6a, PAN: 0x23, Payload: facetest.Interest("/x", 1),
		To: hello.Address, From: ieee802154.Address{Mode: ieee802154.Short, Value: 1},
	}
	on := func(channel uint8) []byte {
		return (&zep.Datagram{Type: zep.Data, Channel: channel, Frame: frame.Append(nil)}).Append(nil, time.Now())
	}
	for _, datagram := range [][]byte{[]byte("text"), on(16), on(15)[:40], hello.Append(nil, time.Now()), on(15)} {
		_, err := medium.WriteTo(datagram, node)
		testkit.Check(t, err)
	}
	testkit.Equal(t, next(zep.Data).Frame, testkit.Hex("02006a e479"))
	testkit.Equal(t, []uint64{n.Drops(fw.DropForeign), n.Drops(fw.DropMalformed)}, []uint64{2, 1})
	testkit.Equal(t, next(zep.Hello), hello)
}
