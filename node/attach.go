package node

import (
	"context"
	"errors"
	"net"
	"os"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/stream"
	"github.com/soma-ndn/soma/fw/route"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/node/config"
)

// Dial connects an application that runs in this process. It can serve as the Dial of client.Options.
func (n *Node) Dial(context.Context) (net.Conn, error) {
	near, far := net.Pipe()
	return near, n.Attach(far, face.Spec{
		RemoteURI: "pipe://", LocalURI: "pipe://", Persistency: face.OnDemand, Local: true, Application: true, User: new(uint32(os.Geteuid())),
	})
}

// Attach makes a face of a connection, and routes prefixes to it. The node then owns the connection.
func (n *Node) Attach(conn net.Conn, spec face.Spec, prefixes ...ndn.Name) error {
	return n.attach(conn, spec, func(now mono.Time, f *face.Face) (err error) {
		for _, prefix := range prefixes {
			err = errors.Join(err, n.addRoute(now, config.Route{Prefix: prefix}, f, nfd.OriginStatic))
		}
		return err
	})
}

// AttachPeer makes a face of a connection to another soma node, and the two learn each other's routes.
func (n *Node) AttachPeer(conn net.Conn, spec face.Spec) error {
	return n.attach(conn, spec, func(now mono.Time, f *face.Face) error {
		n.lock.core.Mesh.Router.Peer(now, f.ID(), true)
		return nil
	})
}

// attach calls setUp with the new face, before the face can receive any packet.
func (n *Node) attach(conn net.Conn, spec face.Spec, setUp func(mono.Time, *face.Face) error) error {
	now := n.lock.Lock()
	defer n.lock.Unlock()
	if n.life.Err() != nil {
		_ = conn.Close()
		return net.ErrClosed
	}
	f, serve, err := stream.Attach(now, n.host, conn, spec)
	if err != nil {
		return err
	}
	n.run(conn, serve)
	return setUp(now, f)
}

// addRoute adds a route that never expires. Call it with the node's lock held.
func (n *Node) addRoute(now mono.Time, r config.Route, to *face.Face, origin uint64) error {
	return n.lock.core.Forwarder.AddRoute(now, r.Prefix, route.Route{Face: to.ID(), Origin: origin, Cost: r.Cost, ChildInherit: true, Expiry: mono.Never})
}
