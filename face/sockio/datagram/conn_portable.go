package datagram

import (
	"net"
	"net/netip"

	"github.com/soma-ndn/soma/ndn"
)

type portableConn struct {
	*net.UDPConn
	buffer [ndn.MaxFrameSize]byte
	batch  [1]Datagram
}

// Portable takes over a socket, and moves one datagram at a time, as any system can.
func Portable(conn *net.UDPConn) Conn { return &portableConn{UDPConn: conn} }

func (c *portableConn) Read() ([]Datagram, error) {
	n, from, err := c.ReadFromUDPAddrPort(c.buffer[:])
	if err != nil {
		return nil, err
	}
	c.batch[0] = Datagram{c.buffer[:n], netip.AddrPortFrom(from.Addr().Unmap(), from.Port())}
	return c.batch[:], nil
}

func (c *portableConn) Write(batch []Datagram) (int, error) {
	if _, err := c.WriteToUDPAddrPort(batch[0].Payload, batch[0].Addr); err != nil {
		return 0, err
	}
	return 1, nil
}

func (c *portableConn) Unsent() int { return 0 }
