package node

import (
	"net"
	"net/netip"
	"slices"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/udp"
	"github.com/soma-ndn/soma/ndn/mono"
)

// openUDP makes a face that sends from a listener if one can reach remote, so that the other end sees
// the address that it knows this node by. Otherwise it opens a port that accepts no new peers.
func (w *network) openUDP(now mono.Time, remote netip.AddrPort, spec face.Spec) (*face.Face, error) {
	to, source := remote.Addr(), kernelSource(remote)
	for _, s := range w.udp {
		from := s.Local().Addr.Addr()
		if from.Is4() == to.Is4() && (from.IsUnspecified() || from == source || to.IsLoopback() && from.IsLoopback()) {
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

// kernelSource returns the address that the kernel would send from, or the zero address if it has no route.
func kernelSource(to netip.AddrPort) netip.Addr {
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(to)) // Connecting a UDP socket sends nothing.
	if err != nil {
		return netip.Addr{}
	}
	defer conn.Close()
	return conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap()
}

// onDemandFace returns a UDP face to a node that may not be there. A face that it makes closes if the node stays silent.
func (w *network) onDemandFace(now mono.Time, remote face.Endpoint) (*face.Face, error) {
	if err := w.mayReach(remote); err != nil {
		return nil, err
	}
	if f := w.node.host.Faces.Find(remote.String()); f != nil {
		return f, nil
	}
	return w.openUDP(now, remote.Addr, face.Spec{Persistency: face.OnDemand})
}

// portAt returns the port of a UDP listener at an address, and opens such a listener if there is none.
func (w *network) portAt(addr netip.Addr) (uint16, error) {
	for _, s := range w.udp {
		local := s.Local().Addr
		if slices.Contains(w.listeners, s.Local().String()) && (local.Addr() == addr || local.Addr().IsUnspecified() && local.Addr().Is4() == addr.Is4()) {
			return local.Port(), nil
		}
	}
	if err := w.listen(face.Endpoint{Protocol: "udp", Addr: netip.AddrPortFrom(addr, 0)}); err != nil {
		return 0, err
	}
	// openUDP takes the first socket that suits, and faces to the gossip's members must send from this one.
	last := len(w.udp) - 1
	w.udp[0], w.udp[last] = w.udp[last], w.udp[0]
	return w.udp[0].Local().Addr.Port(), nil
}

// sourceFor returns the address to bind in order to reach a destination. Beyond loopback
// that is the wildcard, which keeps working when interfaces come and go.
func sourceFor(to netip.Addr) netip.Addr {
	switch {
	case !to.IsLoopback():
		return unspecifiedLike(to)
	case to.Is4():
		return netip.AddrFrom4([4]byte{127, 0, 0, 1})
	}
	return netip.IPv6Loopback()
}

// unspecifiedLike returns the wildcard of an address's family.
func unspecifiedLike(addr netip.Addr) netip.Addr {
	if addr.Is4() {
		return netip.IPv4Unspecified()
	}
	return netip.IPv6Unspecified()
}
