package node

import (
	"cmp"
	"errors"
	"io"
	"net"
	"net/netip"
	"slices"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/stream"
	"github.com/soma-ndn/soma/face/udp"
	"github.com/soma-ndn/soma/face/websocket"
	"github.com/soma-ndn/soma/mgmt"
	"github.com/soma-ndn/soma/ndn/mono"
)

// network holds a node's sockets. Its methods are called with the node's lock held.
type network struct {
	node      *Node
	listeners []string
	udp       []*udp.Socket
	ethernet  ethernet
	dialling  int
}

// maxDialling bounds the faces/create commands that wait for a connection.
const maxDialling = 64

var errDialling = errors.New("too many other faces are still connecting")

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
func (w *network) Listeners() []string {
	if links := w.ethernet.links; links != nil {
		return append(links.Listeners(), w.listeners...)
	}
	return slices.Clone(w.listeners)
}

func (w *network) listen(local face.Endpoint) error {
	users, err := socketUsers(&w.node.config)
	if err != nil {
		return err
	}
	switch host := w.node.host; local.Protocol {
	case "tcp":
		l, err := stream.ListenTCP(host, local.Addr, users)
		if err == nil {
			w.adopt(l.URI(), l)
		}
		return err
	case "ws":
		l, err := websocket.Listen(host, local.Addr, websocket.Access{Users: users, Origins: w.node.config.Origins})
		if err == nil {
			w.adopt(l.URI(), l)
		}
		return err
	default:
		s, err := udp.Listen(host, local.Addr, true)
		if err == nil {
			w.udp = append(w.udp, s)
			w.adopt(s.Local().String(), s)
		}
		return err
	}
}

// mayReach keeps a node with no keys to its host, unless it is insecure.
func (w *network) mayReach(remote face.Endpoint) error {
	if w.node.config.StaysOnHost() && !remote.Addr.Addr().IsLoopback() {
		return mgmt.ErrBeyondHost
	}
	return nil
}

// Open implements mgmt.Network.
func (w *network) Open(now mono.Time, remote face.Endpoint, spec face.Spec, done func(mono.Time, *face.Face, error)) {
	if err := w.mayReach(remote); err != nil {
		done(now, nil, err)
		return
	}
	if remote.Protocol == "udp" {
		f, err := w.openUDP(now, remote.Addr, spec)
		done(now, f, err)
		return
	}
	if w.dialling == maxDialling {
		done(now, nil, errDialling)
		return
	}
	w.dialling++
	o := w.outgoing(remote)
	w.node.running.Go(func() {
		err := o.Dial()
		now := w.node.lock.Lock()
		defer w.node.lock.Unlock()
		w.dialling--
		var f *face.Face
		if err = cmp.Or(err, w.node.life.Err()); err == nil && w.node.host.Faces.Find(remote.String()) != nil {
			err = mgmt.ErrFaceExists
		}
		if err == nil {
			f, err = w.attach(now, o, remote, spec)
		} else {
			o.Close()
		}
		done(now, f, err)
	})
}

// permanent returns a face to remote that outlasts failures, and makes it if need
// be. It need not be able to connect yet.
func (w *network) permanent(now mono.Time, remote face.Endpoint, plain bool) (*face.Face, error) {
	if err := w.mayReach(remote); err != nil {
		return nil, err
	}
	if f := w.node.host.Faces.Find(remote.String()); f != nil && plain && f.Sealed() && f.Persistency == face.OnDemand {
		w.node.host.Faces.Close(now, f) // the device has spoken first, and been taken for a node
	} else if f != nil {
		f.SetPersistency(face.Permanent)
		return f, nil
	}
	spec := face.Spec{Persistency: face.Permanent, Plain: plain}
	if remote.Protocol == "udp" {
		return w.openUDP(now, remote.Addr, spec)
	}
	return w.attach(now, w.outgoing(remote), remote, spec)
}

func (w *network) outgoing(remote face.Endpoint) *stream.Outgoing {
	dial := stream.DialTCP(remote.Addr)
	if remote.Protocol == "ws" {
		dial = websocket.Dial(w.node.host, remote.Addr)
	}
	return stream.NewOutgoing(w.node.life, w.node.host, dial)
}

// attach makes a face that is not local even over loopback, since any user may listen at that port.
func (w *network) attach(now mono.Time, o *stream.Outgoing, remote face.Endpoint, spec face.Spec) (*face.Face, error) {
	unbound := face.Endpoint{Protocol: remote.Protocol, Addr: netip.AddrPortFrom(sourceFor(remote.Addr.Addr()), 0)}
	spec.RemoteURI = remote.String()
	spec.LocalURI = unbound.String()
	spec.SameHost = remote.IsLocal() && w.node.keys == nil
	f, err := o.Attach(now, spec)
	if err != nil {
		o.Close()
		return nil, err
	}
	w.node.running.Go(o.Serve)
	return f, nil
}

// openUDP sends from a listener if one can reach remote, so that the other end
// sees the address that it knows this node by. Otherwise it uses a port that
// hears only the peers that were named.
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

// kernelSource is the address that the kernel would send from, if it has a route.
func kernelSource(to netip.AddrPort) netip.Addr {
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(to)) // which sends nothing
	if err != nil {
		return netip.Addr{}
	}
	defer conn.Close()
	return conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap()
}

// callBack returns a UDP face to a node that may not be there, which ends if it stays silent.
func (w *network) callBack(now mono.Time, remote face.Endpoint) (*face.Face, error) {
	if err := w.mayReach(remote); err != nil {
		return nil, err
	}
	if f := w.node.host.Faces.Find(remote.String()); f != nil {
		return f, nil
	}
	return w.openUDP(now, remote.Addr, face.Spec{Persistency: face.OnDemand})
}

// portAt returns the port of a UDP listener at an address, and opens one if need be.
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
	// First in line, so that faces to the gossip's members send from the port that it gives them.
	last := len(w.udp) - 1
	w.udp[0], w.udp[last] = w.udp[last], w.udp[0]
	return w.udp[0].Local().Addr.Port(), nil
}

// sourceFor is the narrowest address to bind that reaches a destination, whichever
// interfaces come and go.
func sourceFor(to netip.Addr) netip.Addr {
	switch {
	case !to.IsLoopback():
		return unspecifiedLike(to)
	case to.Is4():
		return netip.AddrFrom4([4]byte{127, 0, 0, 1})
	}
	return netip.IPv6Loopback()
}

// unspecifiedLike is the wildcard of an address's family.
func unspecifiedLike(addr netip.Addr) netip.Addr {
	if addr.Is4() {
		return netip.IPv4Unspecified()
	}
	return netip.IPv6Unspecified()
}
