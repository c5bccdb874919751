package udp

import (
	"net"
	"net/netip"

	"github.com/soma-ndn/soma/ndn"
)

// portableConn moves one datagram at a time, on any system.
type portableConn struct {
	*net.UDPConn
	buffer [ndn.MaxFrameSize]byte
	batch  [1]datagram
}

func (c *portableConn) read() ([]datagram, error) {
	n, from, err := c.ReadFromUDPAddrPort(c.buffer[:])
	if err != nil {
		return nil, err
	}
	c.batch[0] = datagram{c.buffer[:n], netip.AddrPortFrom(from.Addr().Unmap(), from.Port())}
	return c.batch[:], nil
}

func (c *portableConn) write(batch []datagram) (int, error) {
	if _, err := c.WriteToUDPAddrPort(batch[0].payload, batch[0].addr); err != nil {
		return 0, err
	}
	return 1, nil
}

func (c *portableConn) unsent() int { return 0 }
