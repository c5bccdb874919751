package stream

import (
	"context"
	"net"
	"net/netip"

	"github.com/soma-ndn/soma/face"
)

// AddrOf is the IP address and port of one end of a TCP connection.
func AddrOf(end net.Addr) netip.AddrPort {
	addr := end.(*net.TCPAddr).AddrPort()
	return netip.AddrPortFrom(addr.Addr().Unmap(), addr.Port())
}

func tcpURI(end net.Addr) string { return face.Endpoint{Protocol: "tcp", Addr: AddrOf(end)}.String() }

// ListenTCP listens for applications and other nodes. As in NFD, a connection over
// loopback is local, and may manage the node; but not with keys, since any user can make one.
func ListenTCP(host face.Host, local netip.AddrPort) (*Listener, error) {
	listener, err := net.Listen(face.Endpoint{Protocol: "tcp", Addr: local}.Network(), local.String())
	if err != nil {
		return nil, err
	}
	return &Listener{host: host, listener: listener, uri: tcpURI(listener.Addr()), describe: func(conn net.Conn) face.Spec {
		from := AddrOf(conn.RemoteAddr()).Addr()
		isLocal := from.IsLoopback() && !host.Faces.Keyed()
		return face.Spec{
			RemoteURI: tcpURI(conn.RemoteAddr()), LocalURI: tcpURI(conn.LocalAddr()),
			Persistency: face.OnDemand, Persistencies: []face.Persistency{face.OnDemand, face.Persistent},
			Local: isLocal, Application: isLocal, ByteCost: face.WiredByteCost, Owner: from.String(),
		}
	}}, nil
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
