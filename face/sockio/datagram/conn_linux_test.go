package datagram

import (
	"bytes"
	"fmt"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
)

type end struct {
	ordinary, express Conn
	addr              netip.AddrPort
}

func open(t *testing.T, address string, offload bool) (e end) {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.MustParseAddrPort(address)))
	if err != nil {
		testkit.Missing(t, fmt.Sprint("needs ", address, ": ", err))
	}
	e.addr = conn.LocalAddr().(*net.UDPAddr).AddrPort()
	e.ordinary, err = New(conn, offload)
	testkit.Check(t, err)
	e.express, err = Express(conn)
	testkit.Check(t, err)
	end := func() { _, _ = e.ordinary.Close(), e.express.Close() }
	limit := time.AfterFunc(30*time.Second, end) // which ends a test that has already failed
	t.Cleanup(func() { limit.Stop(); end() })
	return e
}

func write(t *testing.T, c Conn, batch ...Datagram) {
	n, err := c.Write(batch)
	testkit.Check(t, err)
	testkit.Equal(t, n, len(batch))
}

func TestRunsArriveAsTheirDatagramsWhicheverEndOffloads(t *testing.T) {
	for _, offload := range [][2]bool{{true, true}, {true, false}, {false, true}} {
		from, to := open(t, "127.0.0.1:0", offload[0]), open(t, "127.0.0.1:0", offload[1])
		var want [][]byte
		for _, count := range []int{50, 1, 50, 50} { // so that one run straddles two reads
			var batch []Datagram
			for i := range count {
				want = append(want, bytes.Repeat([]byte{byte(len(want))}, 100-i/49))
				batch = append(batch, Datagram{want[len(want)-1], to.addr})
			}
			write(t, from.ordinary, batch...)
		}
		for len(want) > 0 {
			batch, err := to.ordinary.Read()
			testkit.Check(t, err)
			for _, d := range batch {
				testkit.Equal(t, d, Datagram{want[0], from.addr})
				want = want[1:]
			}
		}
	}
}

func TestTheExpressLanePassesAFullQueue(t *testing.T) {
	for _, address := range []string{"127.0.0.1:0", "[::1]:0"} {
		from, to := open(t, address, false), open(t, address, false)
		testkit.Check(t, to.ordinary.(*mmsgConn).SetReadBuffer(4096))
		for range 100 {
			write(t, from.ordinary, Datagram{make([]byte, 1000), to.addr})
		}
		write(t, from.express, Datagram{[]byte("alarm"), to.addr})
		batch, err := to.express.Read()
		testkit.Check(t, err)
		testkit.Equal(t, batch, []Datagram{{[]byte("alarm"), from.addr}})

		_, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(to.addr))
		testkit.Fails(t, err, "address already in use")
	}
}
