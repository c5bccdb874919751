// Package node runs a soma node: it gives a core its sockets and its time.
package node

import (
	"context"
	"io"
	"log/slog"
	"math/rand/v2"
	"net"
	"sync"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/stream"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/nfd"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/node/core"
)

// Node is a running forwarder. Its methods are safe for concurrent use.
type Node struct {
	config  config.Config
	gate    *gate
	host    face.Host
	network *network

	groups []config.Address // those that Listen has joined

	life    context.Context
	end     context.CancelFunc
	running sync.WaitGroup
}

// New returns a node that can be reached only within this process, until Listen is called.
func New(cfg config.Config, log *slog.Logger) (*Node, error) {
	n := &Node{config: cfg, gate: newGate()}
	n.network = &network{node: n}
	c, err := core.New(n.gate.clock.Now(), cfg, core.World{
		Random:  rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64())),
		Network: n.network,
		Wall:    func(at mono.Time) time.Time { return time.Now().Add(at.Sub(n.gate.clock.Now())) },
	})
	if err != nil {
		return nil, err
	}
	n.gate.core, n.host = c, face.Host{Gate: n.gate, Faces: c.Faces, Log: log}
	n.life, n.end = context.WithCancel(context.Background())
	return n, nil
}

// Close ends every face, and returns once the sockets are released.
func (n *Node) Close() {
	now := n.gate.Enter()
	n.end()
	for _, f := range n.host.Faces.All() {
		n.host.Faces.Close(now, f)
	}
	n.gate.stop()
	n.gate.Leave()
	n.running.Wait()
}

// run serves something in the background until the node closes it.
func (n *Node) run(closer io.Closer, serve func()) {
	n.running.Go(func() {
		defer context.AfterFunc(n.life, func() { _ = closer.Close() })()
		serve()
	})
}

// Dial connects an application in this process. It suits client.Options.
func (n *Node) Dial(context.Context) (net.Conn, error) {
	near, far := net.Pipe()
	spec := face.Spec{RemoteURI: "pipe://", LocalURI: "pipe://", Persistency: face.OnDemand, Local: true, Application: true}
	return near, n.Attach(far, spec)
}

// Attach makes a face of a connection, which the node then owns, and routes
// prefixes to it.
func (n *Node) Attach(conn net.Conn, spec face.Spec, prefixes ...ndn.Name) error {
	now := n.gate.Enter()
	defer n.gate.Leave()
	if n.life.Err() != nil {
		_ = conn.Close()
		return net.ErrClosed
	}
	f, serve, err := stream.Attach(now, n.host, conn, spec)
	if err != nil {
		return err
	}
	n.run(conn, serve)
	for i := 0; i < len(prefixes) && err == nil; i++ {
		err = n.addStaticRoute(now, prefixes[i], f, 0)
	}
	return err
}

func (n *Node) addStaticRoute(now mono.Time, prefix ndn.Name, to *face.Face, cost uint64) error {
	route := fw.Route{Face: to.ID(), Origin: nfd.OriginStatic, Cost: cost, ChildInherit: true, Expiry: mono.Never}
	return n.gate.core.Forwarder.AddRoute(now, prefix, route)
}
