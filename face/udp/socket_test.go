package udp

import (
	"bytes"
	"fmt"
	"net"
	"net/netip"
	"syscall"
	"testing"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/facetest"
	"github.com/soma-ndn/soma/face/sockio/datagram"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
)

func connect(t *testing.T, n *facetest.Node, s *Socket, remote netip.AddrPort) *face.Face {
	defer n.Unlock()
	f, err := s.Connect(n.Lock(), remote, face.Spec{})
	testkit.Check(t, err)
	return f
}

func dial(t *testing.T, s *Socket) *net.UDPConn {
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(s.Local().Addr))
	testkit.Check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	testkit.Check(t, conn.SetDeadline(time.Now().Add(30*time.Second)))
	return conn
}

func send(t *testing.T, conn *net.UDPConn, frame []byte) {
	_, err := conn.Write(frame)
	testkit.Check(t, err)
}

func receive(t *testing.T, conn *net.UDPConn) []byte {
	buffer := make([]byte, ndn.MaxFrameSize)
	n, err := conn.Read(buffer)
	testkit.Check(t, err)
	var frame ndn.Frame
	testkit.Check(t, frame.Parse(buffer[:n]))
	return frame.Payload
}

func listen(t *testing.T, n *facetest.Node, address string, accept, portable bool) *Socket {
	s, err := Listen(n.Host, netip.MustParseAddrPort(address), accept)
	if err != nil {
		testkit.Missing(t, fmt.Sprint("needs ", address, ": ", err))
	}
	if portable {
		testkit.Check(t, s.Close())
		conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.MustParseAddrPort(address)))
		testkit.Check(t, err)
		s.ordinary.conn, s.express.conn, s.local.Addr = datagram.Portable(conn), nil, conn.LocalAddr().(*net.UDPAddr).AddrPort()
	}
	t.Cleanup(func() { _ = s.Close() })
	go s.Serve()
	return s
}

func TestBatchesCrossARealSocket(t *testing.T) {
	for _, address := range []string{"127.0.0.1:0", "[::1]:0"} {
		for _, portable := range []bool{false, true} {
			t.Run(fmt.Sprint(address, portable), func(t *testing.T) {
				n := facetest.New(t)
				s := listen(t, n, address, true, portable)
				consumer, producer := dial(t, s), dial(t, s)
				n.Route(t, connect(t, n, s, producer.LocalAddr().(*net.UDPAddr).AddrPort()))

				n.Lock() // so that the datagrams pile up into batches
				for i := range 100 {
					send(t, consumer, facetest.Interest(fmt.Sprint("/", i), i))
				}
				n.Unlock()
				for i := range 100 {
					uri := fmt.Sprint("/", i)
					testkit.Equal(t, receive(t, producer), facetest.Interest(uri, i))
					send(t, producer, facetest.Data(uri, 80*i))
					testkit.Equal(t, receive(t, consumer), facetest.Data(uri, 80*i))
				}
				testkit.Equal(t, n.List()[1].Persistency, face.OnDemand)
			})
		}
	}
}

func TestNoFaceForGarbageOrOnAClosedSocket(t *testing.T) {
	n := facetest.New(t)
	send(t, dial(t, listen(t, n, "127.0.0.1:0", true, false)), []byte("hello"))
	send(t, dial(t, listen(t, n, "127.0.0.1:0", false, false)), facetest.Interest("/a", 1))
	testkit.Eventually(t, "both are counted", func() bool { return n.Drops(fw.DropMalformed) == 1 && n.Drops(fw.DropUnknownPeer) == 1 })
	testkit.Equal(t, len(n.List()), 0)
}

// narrowPath is an IPv6 path with an MTU of 1420, which fails once each way.
type narrowPath struct {
	inbox         [][]datagram.Datagram
	sent          [][]byte
	reads, writes int
}

func (p *narrowPath) Unsent() int  { return 0 }
func (p *narrowPath) Close() error { return nil }

func (p *narrowPath) Read() (batch []datagram.Datagram, err error) {
	if p.reads++; p.reads == 1 {
		return nil, syscall.EMSGSIZE
	}
	if len(p.inbox) == 0 {
		return nil, net.ErrClosed
	}
	batch, p.inbox = p.inbox[0], p.inbox[1:]
	return batch, nil
}

func (p *narrowPath) Write(batch []datagram.Datagram) (int, error) {
	if p.writes++; p.writes == 1 || 40+8+len(batch[0].Payload) > 1420 {
		return 0, syscall.EMSGSIZE
	}
	p.sent = append(p.sent, bytes.Clone(batch[0].Payload))
	return 1, nil
}

func TestMessageTooLongIsCountedAndTheFaceStaysUp(t *testing.T) {
	consumer, producer := netip.MustParseAddrPort("[2001:db8::1]:1"), netip.MustParseAddrPort("[2001:db8::2]:1")
	path := &narrowPath{inbox: [][]datagram.Datagram{
		{{Payload: facetest.Interest("/lost", 1), Addr: consumer}, {Payload: facetest.Interest("/a", 2), Addr: consumer}},
		{{Payload: facetest.Data("/a", 8000), Addr: producer}},
	}}
	n := facetest.New(t)
	s := newSocket(n.Host, path, face.Endpoint{Protocol: "udp", Addr: netip.MustParseAddrPort("[::]:6363")}, true)
	n.Route(t, connect(t, n, s, producer))
	s.Serve()

	var whole []byte
	for _, wire := range path.sent[1:] {
		var frame ndn.Frame
		testkit.Check(t, frame.Parse(wire))
		whole = append(whole, frame.Payload...)
	}
	testkit.Equal(t, whole, facetest.Data("/a", 8000))
	testkit.Equal(t, n.Drops(fw.DropSocketError), 2)
	testkit.Equal(t, len(n.List()), 2)
}
