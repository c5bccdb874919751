package stream

import (
	"context"
	"net"
	"net/netip"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/security/localuser"
)

// AddrOf is the IP address and port of one end of a TCP connection.
func AddrOf(end net.Addr) netip.AddrPort {
	addr := end.(*net.TCPAddr).AddrPort()
	return netip.AddrPortFrom(addr.Addr().Unmap(), addr.Port())
}

func tcpURI(end net.Addr) string { return face.Endpoint{Protocol: "tcp", Addr: AddrOf(end)}.String() }

// ListenTCP listens for applications and other nodes. A connection counts as a local application
// only if the policy trusts its user.
func ListenTCP(host face.Host, local netip.AddrPort, users localuser.Policy) (*Listener, error) {
	listener, err := net.Listen(face.Endpoint{Protocol: "tcp", Addr: local}.Network(), local.String())
	if err != nil {
		return nil, err
	}
	return &Listener{host: host, listener: listener, uri: tcpURI(listener.Addr()), describe: func(conn net.Conn) face.Spec {
		spec := face.Spec{
			RemoteURI: tcpURI(conn.RemoteAddr()), LocalURI: tcpURI(conn.LocalAddr()),
			Persistency: face.OnDemand, Persistencies: []face.Persistency{face.OnDemand, face.Persistent},
			ByteCost: face.WiredByteCost, Owner: AddrOf(conn.RemoteAddr()).Addr().String(),
		}
		MarkLocal(host, conn, users, &spec)
		return spec
	}}, nil
}

// MarkLocal marks spec as the face of a local application, which may manage the node, if a trusted
// user has connected over loopback. It does nothing on a node with keys, where TCP is only for other nodes.
func MarkLocal(host face.Host, conn net.Conn, users localuser.Policy, spec *face.Spec) {
	if host.Faces.Keyed() || !AddrOf(conn.RemoteAddr()).Addr().IsLoopback() {
		return
	}
	user, err := users.Identify(conn.LocalAddr(), conn.RemoteAddr())
	if err != nil {
		host.Log.Debug("a connection over loopback may not manage the node", "remote", spec.RemoteURI, "reason", err)
		return
	}
	spec.Local = true
	spec.Application = true
	spec.User = user
}

// DialTCP returns the Dialer of a TCP face.
func DialTCP(remote netip.AddrPort) Dialer {
	return func(ctx context.Context) (net.Conn, string, error) {
		conn, err := DialWatched(ctx, "tcp", remote.String())
		if err != nil {
			return nil, "", err
		}
		return conn, tcpURI(conn.LocalAddr()), nil
	}
}

// DialWatched opens a TCP connection that fails within seconds if its peer or its
// interface vanishes, instead of the quarter of an hour that the kernel would take.
func DialWatched(ctx context.Context, network, address string) (net.Conn, error) {
	dialer := net.Dialer{
		KeepAliveConfig: net.KeepAliveConfig{Enable: true, Idle: silenceLimit, Interval: silenceLimit / 3, Count: 3},
		Control:         limitSilence,
	}
	return dialer.DialContext(ctx, network, address)
}
