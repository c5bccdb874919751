// Package udp carries faces over UDP, on IPv4 and IPv6. A Socket serves many unicast faces, and a
// Group keeps a multicast face on each interface.
//
// A goroutine reads each socket in batches, and takes the node's lock to pass them to the link
// service in package face. Outgoing datagrams are gathered while the lock is held, and are sent
// without waiting when it is released. A unicast face allocates nothing for either.
package udp

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/sockio/datagram"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// idleTimeout ends a face that the other end opened, as in NFD.
	idleTimeout = 10 * time.Minute
	// pathMTU suits Ethernet, and the usual tunnels over it.
	pathMTU = 1420
	// socketBuffer is the size asked for the kernel's buffers, so that bursts are not lost.
	socketBuffer = 4 << 20
	// retryDelay keeps a socket that fails at once from spinning.
	retryDelay = 10 * time.Millisecond
)

// Socket is a UDP socket and the faces that share it.
type Socket struct {
	host  face.Host
	local face.Endpoint

	// The node's lock protects the rest.
	accept bool
	medium uint64 // This is the ID of the group face whose beacons the socket sends, or 0.
	peers  map[netip.AddrPort]*peer
	// The express lane is for alarms, and the routes that they need. Its conn is nil if the system cannot provide it.
	ordinary, express lane
}

// Listen opens a socket. If accept is set, the first well-formed frame from an unknown address
// makes a face for that address. Otherwise the socket only hears the peers given to Connect.
func Listen(host face.Host, local netip.AddrPort, accept bool) (*Socket, error) {
	e := face.Endpoint{Protocol: "udp", Addr: local}
	conn, err := net.ListenUDP(e.Network(), net.UDPAddrFromAddrPort(local))
	if err != nil {
		return nil, err
	}
	return adopt(host, conn, local.Addr(), accept)
}

// adopt makes a Socket of a connection that is bound to addr, and closes the connection on failure.
func adopt(host face.Host, conn *net.UDPConn, addr netip.Addr, accept bool) (*Socket, error) {
	_ = errors.Join(conn.SetReadBuffer(socketBuffer), conn.SetWriteBuffer(socketBuffer)) // Smaller buffers still work.
	local := netip.AddrPortFrom(addr, conn.LocalAddr().(*net.UDPAddr).AddrPort().Port())
	batches, err := datagram.New(conn, true)
	if err != nil {
		return nil, err
	}
	s := newSocket(host, batches, face.Endpoint{Protocol: "udp", Addr: local}, accept)
	if s.express.conn, err = datagram.Express(conn); err != nil && !errors.Is(err, errors.ErrUnsupported) {
		host.Log.Warn("alarms will wait behind other traffic", "socket", s.local, "error", err)
	}
	return s, nil
}

func newSocket(host face.Host, conn datagram.Conn, local face.Endpoint, accept bool) *Socket {
	return &Socket{
		host: host, local: local, accept: accept, peers: map[netip.AddrPort]*peer{},
		ordinary: lane{conn: conn, faces: host.Faces}, express: lane{faces: host.Faces},
	}
}

// Local is the address that the socket is bound to.
func (s *Socket) Local() face.Endpoint { return s.local }

// Close makes Serve return.
func (s *Socket) Close() (err error) {
	if s.express.conn != nil {
		err = s.express.conn.Close()
	}
	return errors.Join(err, s.ordinary.conn.Close())
}

// Serve receives until the socket is closed. An error on one datagram is counted
// and ends no face: the next may well get through.
func (s *Socket) Serve() {
	var express sync.WaitGroup
	if s.express.conn != nil {
		express.Go(func() { s.receive(s.express.conn) })
	}
	s.receive(s.ordinary.conn)
	express.Wait()
}

func (s *Socket) receive(conn datagram.Conn) {
	for {
		batch, err := conn.Read()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		now := s.host.Lock()
		s.deliver(now, batch)
		if err != nil {
			s.host.Faces.Drop(fw.DropSocketError)
		}
		s.host.Unlock()
		if err != nil {
			time.Sleep(retryDelay)
		}
	}
}

func (s *Socket) deliver(now mono.Time, batch []datagram.Datagram) {
	var p *peer
	for _, d := range batch {
		if p == nil || p.addr != d.Addr {
			p = s.peerOf(now, d)
		}
		if p != nil {
			p.face.Receive(now, 0, d.Payload)
		}
	}
}

// peerOf returns a datagram's sender. An unknown sender gets a face if the socket accepts new
// peers and the face table admits the datagram. Otherwise the result is nil.
func (s *Socket) peerOf(now mono.Time, d datagram.Datagram) *peer {
	if p := s.peers[d.Addr]; p != nil {
		return p
	}
	if !s.accept || d.Addr.Port() == 0 {
		s.host.Faces.Drop(fw.DropUnknownPeer)
	} else if s.host.Faces.Meets(now, d.Payload) {
		// The face table counts its own refusals.
		_, _ = s.Connect(now, d.Addr, face.Spec{Persistency: face.OnDemand, Owner: d.Addr.Addr().String()})
	}
	return s.peers[d.Addr]
}

// Connect makes a face to remote, which must not have one on this socket. It
// takes the persistency from spec, and the MTU if that is set. Call it with the node's lock held.
func (s *Socket) Connect(now mono.Time, remote netip.AddrPort, spec face.Spec) (*face.Face, error) {
	spec.RemoteURI, spec.LocalURI = face.Endpoint{Protocol: "udp", Addr: remote}.String(), s.local.String()
	spec.IdleTimeout = idleTimeout
	spec.ByteCost = face.WiredByteCost
	spec.Medium = s.medium
	spec.Persistencies = []face.Persistency{face.OnDemand, face.Persistent, face.Permanent}
	if spec.MTU == 0 {
		spec.MTU = defaultMTU(remote.Addr())
	}
	p := &peer{socket: s, addr: remote}
	var err error
	if p.face, err = s.host.Faces.Add(now, spec, p); err != nil {
		return nil, fmt.Errorf("%s: %w", spec.RemoteURI, err)
	}
	s.peers[remote] = p
	return p.face, nil
}

// closeFaces closes the socket's faces, and accepts no new peers.
func (s *Socket) closeFaces(now mono.Time) {
	s.accept = false
	for _, p := range s.peers {
		s.host.Faces.Close(now, p.face)
	}
}

// defaultMTU leaves room for the IP and UDP headers, so that IP need not fragment too.
func defaultMTU(remote netip.Addr) int {
	switch {
	case remote.IsLoopback():
		return ndn.MaxPacketSize
	case remote.Is4():
		return pathMTU - 20 - 8
	}
	return pathMTU - 40 - 8
}
