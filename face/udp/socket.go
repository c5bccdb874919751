// Package udp carries faces over UDP, on IPv4 and IPv6. One socket serves many
// faces, and moves their datagrams in batches.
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
	// socketBuffer is what we ask of the kernel, so that bursts are not lost.
	socketBuffer = 4 << 20
	// retryDelay keeps a socket that fails at once from spinning.
	retryDelay = 10 * time.Millisecond
)

// Socket is a UDP socket and the faces that share it.
type Socket struct {
	host  face.Host
	local face.Endpoint

	// The node's owner owns the rest.
	accept bool
	medium uint64 // the face of the group that the socket sends to, if any
	peers  map[netip.AddrPort]*peer
	// The express lane is for alarms, and the routes that they need. Its conn is nil if the system has none.
	ordinary, express lane
}

// Listen opens a socket. If accept is set, a stranger's first well-formed frame
// makes it a face; otherwise the socket hears only those that Connect named.
func Listen(host face.Host, local netip.AddrPort, accept bool) (*Socket, error) {
	e := face.Endpoint{Protocol: "udp", Addr: local}
	conn, err := net.ListenUDP(e.Network(), net.UDPAddrFromAddrPort(local))
	if err != nil {
		return nil, err
	}
	return adopt(host, conn, local.Addr(), accept)
}

// adopt makes a Socket of a connection that is bound to addr, or closes it.
func adopt(host face.Host, conn *net.UDPConn, addr netip.Addr, accept bool) (*Socket, error) {
	_, _ = conn.SetReadBuffer(socketBuffer), conn.SetWriteBuffer(socketBuffer) // the kernel may grant less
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

// peerOf returns a datagram's sender, or nil if that is a stranger who is not admitted.
func (s *Socket) peerOf(now mono.Time, d datagram.Datagram) *peer {
	if p := s.peers[d.Addr]; p != nil {
		return p
	}
	if !s.accept || d.Addr.Port() == 0 {
		s.host.Faces.Drop(fw.DropUnknownPeer)
	} else if s.host.Faces.Meets(now, d.Payload) {
		_, _ = s.Connect(now, d.Addr, face.Spec{Persistency: face.OnDemand, Owner: d.Addr.Addr().String()}) // the table counts a refusal
	}
	return s.peers[d.Addr]
}

// Connect makes a face to remote, which must not have one on this socket. It
// takes the persistency from spec, and the MTU if that is set. Call it with the node's lock held.
func (s *Socket) Connect(now mono.Time, remote netip.AddrPort, spec face.Spec) (*face.Face, error) {
	spec.RemoteURI, spec.LocalURI = face.Endpoint{Protocol: "udp", Addr: remote}.String(), s.local.String()
	spec.IdleTimeout, spec.ByteCost, spec.Medium = idleTimeout, face.WiredByteCost, s.medium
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

// dismiss closes the socket's faces, and admits no more.
func (s *Socket) dismiss(now mono.Time) {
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
