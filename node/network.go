package node

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/udp"
	"github.com/soma-ndn/soma/ndn/mono"
)

// network holds a node's sockets. Its methods are called inside the gate.
type network struct {
	node      *Node
	listeners []string
	udp       []*udp.Socket
}

type server interface {
	io.Closer
	Serve()
}

func (w *network) adopt(uri string, s server) {
	w.listeners = append(w.listeners, uri)
	w.node.host.Log.Info("listening", "uri", uri)
	w.node.run(s, s.Serve)
}

// Listeners implements mgmt.Network.
func (w *network) Listeners() []string { return slices.Clone(w.listeners) }

func (w *network) listen(local face.Endpoint) error {
	s, err := udp.Listen(w.node.host, local.Addr, true)
	if err != nil {
		return err
	}
	w.udp = append(w.udp, s)
	w.adopt(s.Local().String(), s)
	return nil
}

// Open implements mgmt.Network.
func (w *network) Open(now mono.Time, remote face.Endpoint, spec face.Spec, done func(mono.Time, *face.Face, error)) {
	if remote.Protocol != "udp" {
		done(now, nil, fmt.Errorf("%s: %w", remote, errors.ErrUnsupported))
		return
	}
	f, err := w.openUDP(now, remote.Addr, spec)
	done(now, f, err)
}

// openUDP sends from a listener if one can reach remote, so that the other end
// sees the address that it knows this node by. Otherwise it uses a port that
// hears only the peers that were named.
func (w *network) openUDP(now mono.Time, remote netip.AddrPort, spec face.Spec) (*face.Face, error) {
	to := remote.Addr()
	for _, s := range w.udp {
		if from := s.Local().Addr.Addr(); from.Is4() == to.Is4() && (from.IsUnspecified() || from.IsLoopback() == to.IsLoopback()) {
			return s.Connect(now, remote, spec)
		}
	}
	s, err := udp.Listen(w.node.host, netip.AddrPortFrom(sourceFor(to), 0), false)
	if err != nil {
		return nil, err
	}
	w.udp = append(w.udp, s)
	w.node.run(s, s.Serve)
	return s.Connect(now, remote, spec)
}

// sourceFor is the narrowest address to bind that reaches a destination, whichever
// interfaces come and go.
func sourceFor(to netip.Addr) netip.Addr {
	switch {
	case to.Is4() && to.IsLoopback():
		return netip.AddrFrom4([4]byte{127, 0, 0, 1})
	case to.Is4():
		return netip.IPv4Unspecified()
	case to.IsLoopback():
		return netip.IPv6Loopback()
	}
	return netip.IPv6Unspecified()
}
