// Package facetest gives the tests of transports a forwarder to feed.
package facetest

import (
	"log/slog"
	"math/rand/v2"
	"sync"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/fw/route"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// Node is a forwarder with no store, whose clock moves only when a test sets Now.
type Node struct {
	face.Host
	Forwarder *fw.Forwarder
	Now       mono.Time
	mu        sync.Mutex
}

// New returns a node with no faces.
func New(t testkit.T) *Node {
	store, err := cs.New(cs.Config{Policy: "lru"})
	testkit.Check(t, err)
	random := rand.New(rand.NewPCG(1, 1))
	n := &Node{Forwarder: fw.New(fw.Config{Store: store, Random: random, PITBytes: 64 << 20})}
	n.Host = face.Host{NodeLock: n, Faces: face.NewTable(n.Forwarder, random), Log: slog.New(slog.DiscardHandler)}
	return n
}

// Lock implements face.NodeLock.
func (n *Node) Lock() mono.Time {
	n.mu.Lock()
	return n.Now
}

// Unlock implements face.NodeLock.
func (n *Node) Unlock() {
	n.Faces.Flush()
	n.mu.Unlock()
}

// Drops is the count for one reason.
func (n *Node) Drops(reason fw.Drop) uint64 {
	n.Lock()
	defer n.Unlock()
	return n.Forwarder.Counters().Drops[reason]
}

// List returns the faces.
func (n *Node) List() []*face.Face {
	n.Lock()
	defer n.Unlock()
	return n.Faces.All()
}

// Route sends every name to a face.
func (n *Node) Route(t testkit.T, f *face.Face) {
	defer n.Unlock()
	testkit.Check(t, n.Forwarder.AddRoute(n.Lock(), nil, route.Route{Face: f.ID(), Expiry: mono.Never}))
}

// Interest encodes an Interest whose nonce is n.
func Interest(uri string, n int) []byte {
	nonce := ndn.Nonce{byte(n >> 24), byte(n >> 16), byte(n >> 8), byte(n)}
	return (&ndn.Interest{Name: ndn.MustName(uri), HasNonce: true, Nonce: nonce}).Append(nil)
}

// Data encodes a Data with so many bytes of content.
func Data(uri string, size int) []byte {
	content := make([]byte, size)
	for i := range content {
		content[i] = byte(i % 251)
	}
	return (&ndn.Data{Name: ndn.MustName(uri), Content: content}).Append(nil)
}
