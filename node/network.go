package node

import (
	"cmp"
	"errors"
	"io"
	"net/netip"
	"slices"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/stream"
	"github.com/soma-ndn/soma/face/udp"
	"github.com/soma-ndn/soma/face/websocket"
	"github.com/soma-ndn/soma/mgmt"
	"github.com/soma-ndn/soma/ndn/mono"
)

// network owns a node's sockets, and implements mgmt.Network. Its methods are called with the node's lock held.
type network struct {
	node      *Node
	listeners []string      // their URIs
	udp       []*udp.Socket // the listeners, and the sockets that were opened only to reach a peer
	ethernet  ethernet
	dialling  int // the number of faces that are still connecting
}

// maxDialling bounds the faces/create commands that wait for a connection.
const maxDialling = 64

var errDialling = errors.New("too many other faces are still connecting")

// server is a listener or a radio. Closing it makes Serve return.
type server interface {
	io.Closer
	Serve()
}

// addListener serves a listener until the node closes, and lists it under a URI.
func (w *network) addListener(uri string, s server) {
	w.listeners = append(w.listeners, uri)
	w.node.host.Log.Info("listening", "uri", uri)
	w.node.run(s, s.Serve)
}

// Listeners implements mgmt.Network.
func (w *network) Listeners() []string {
	if w.ethernet.links != nil {
		return append(w.ethernet.links.Listeners(), w.listeners...)
	}
	return slices.Clone(w.listeners)
}

// listen opens a UDP, TCP or WebSocket listener.
func (w *network) listen(local face.Endpoint) error {
	if local.Protocol == "udp" {
		s, err := udp.Listen(w.node.host, local.Addr, true)
		if err == nil {
			w.udp = append(w.udp, s)
			w.addListener(s.Local().String(), s)
		}
		return err
	}
	users, err := socketUsers(&w.node.config)
	if err != nil {
		return err
	}
	var l interface {
		server
		URI() string
	}
	if local.Protocol == "ws" {
		l, err = websocket.Listen(w.node.host, local.Addr, websocket.Access{Users: users, Origins: w.node.config.Origins})
	} else {
		l, err = stream.ListenTCP(w.node.host, local.Addr, users)
	}
	if err == nil {
		w.addListener(l.URI(), l)
	}
	return err
}

// mayReach refuses a link beyond loopback if the node has no keys and was not run as insecure.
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
	o := w.outgoing(remote)
	w.dial(o.Dial, func(now mono.Time, err error) {
		if err == nil && w.node.host.Faces.Find(remote.String()) != nil {
			err = mgmt.ErrFaceExists
		}
		if err != nil {
			o.Close()
			done(now, nil, err)
			return
		}
		f, err := w.attach(now, o, remote, spec)
		done(now, f, err)
	})
}

// dial runs connect without the node's lock, and then calls done with the lock held.
// If the node has closed meanwhile, done gets an error.
func (w *network) dial(connect func() error, done func(mono.Time, error)) {
	w.dialling++
	w.node.running.Go(func() {
		err := connect()
		w.node.withLock(func(now mono.Time) {
			w.dialling--
			done(now, cmp.Or(err, w.node.life.Err()))
		})
	})
}

// permanentFace returns a face to remote that outlasts failures, and makes it if there is none.
// The other end need not be reachable yet. A plain face is not encrypted, even if the node has keys.
func (w *network) permanentFace(now mono.Time, remote face.Endpoint, plain bool) (*face.Face, error) {
	if err := w.mayReach(remote); err != nil {
		return nil, err
	}
	if f := w.node.host.Faces.Find(remote.String()); f != nil && plain && f.Sealed() && f.Persistency == face.OnDemand {
		// The device sent a packet first, and so was given an encrypted face, which it cannot use.
		w.node.host.Faces.Close(now, f)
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

// attach makes the face of an outgoing connection. The face is never local, even over
// loopback, because any user of the host may be the one who listens at that port.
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
