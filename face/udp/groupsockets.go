package udp

import (
	"errors"
	"net"
	"net/netip"
	"strconv"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"github.com/soma-ndn/soma/face"
)

// groupSockets are the two sockets of a group on one interface. The sending socket has a port of
// its own, so that nodes on one host hear each other and each can still recognise its own datagrams.
type groupSockets struct {
	on    attachment
	group netip.Addr
	in    *net.UDPConn
	out   *Socket
	// readFrom also returns a datagram's interface and destination. They must be checked, because
	// the kernel gives each socket on a port the traffic of every group that any of them has joined.
	readFrom func([]byte) (n int, from net.Addr, index int, to net.IP, err error)
}

func openGroupSockets(host face.Host, group netip.AddrPort, on attachment) (*groupSockets, error) {
	network := face.Endpoint{Protocol: "udp", Addr: group}.Network()
	in, err := net.ListenMulticastUDP(network, &on.Interface, net.UDPAddrFromAddrPort(group))
	if err != nil {
		return nil, err
	}
	_ = in.SetReadBuffer(socketBuffer) // A smaller buffer still works.
	// The zone is given as a number. Go caches the index for a name, which is wrong once the interface has been made anew.
	out, err := net.ListenUDP(network, net.UDPAddrFromAddrPort(netip.AddrPortFrom(on.addr.WithZone(strconv.Itoa(on.Index)), 0)))
	if err != nil {
		return nil, errors.Join(err, in.Close())
	}
	s := &groupSockets{on: on, group: group.Addr(), in: in}
	if group.Addr().Is4() {
		err = s.configure4(out)
	} else {
		err = s.configure6(out)
	}
	if err == nil {
		s.out, err = adopt(host, out, on.addr, false)
	}
	if err != nil {
		return nil, errors.Join(err, in.Close(), out.Close())
	}
	return s, nil
}

func (s *groupSockets) configure4(out *net.UDPConn) error {
	in := ipv4.NewPacketConn(s.in)
	s.readFrom = func(b []byte) (int, net.Addr, int, net.IP, error) {
		n, about, from, err := in.ReadFrom(b)
		if about == nil {
			return n, from, 0, nil, err
		}
		return n, from, about.IfIndex, about.Dst, err
	}
	return errors.Join(in.SetControlMessage(ipv4.FlagInterface|ipv4.FlagDst, true), ipv4.NewPacketConn(out).SetMulticastInterface(&s.on.Interface))
}

func (s *groupSockets) configure6(out *net.UDPConn) error {
	in := ipv6.NewPacketConn(s.in)
	s.readFrom = func(b []byte) (int, net.Addr, int, net.IP, error) {
		n, about, from, err := in.ReadFrom(b)
		if about == nil {
			return n, from, 0, nil, err
		}
		return n, from, about.IfIndex, about.Dst, err
	}
	return errors.Join(in.SetControlMessage(ipv6.FlagInterface|ipv6.FlagDst, true), ipv6.NewPacketConn(out).SetMulticastInterface(&s.on.Interface))
}

// read waits for another node's datagram to the group. It fails only once closed.
func (s *groupSockets) read(buffer []byte) (int, netip.AddrPort, error) {
	own := s.out.local.Addr
	for {
		n, source, index, to, err := s.readFrom(buffer)
		if errors.Is(err, net.ErrClosed) {
			return 0, netip.AddrPort{}, err
		}
		if err != nil {
			time.Sleep(retryDelay)
			continue
		}
		from := source.(*net.UDPAddr).AddrPort()
		isOwn := from.Port() == own.Port() && from.Addr().Unmap().WithZone("") == own.Addr().WithZone("")
		if index == s.on.Index && to.Equal(s.group.AsSlice()) && !isOwn {
			// The address is written as the sending socket would report it, so that one neighbour has one face.
			addr := from.Addr().Unmap()
			if addr.Zone() != "" {
				addr = addr.WithZone(s.on.Name)
			}
			return n, netip.AddrPortFrom(addr, from.Port()), nil
		}
	}
}

func (s *groupSockets) close() { _ = errors.Join(s.in.Close(), s.out.Close()) }
