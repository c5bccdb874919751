// Package node runs a soma node: it gives a core its sockets and its time.
package node

import (
	"context"
	secrets "crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"runtime/metrics"
	"sync"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/stream"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/mgmt/mqtt"
	"github.com/soma-ndn/soma/mgmt/web"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/ndn/tlv"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/node/core"
	"github.com/soma-ndn/soma/storage/boltfile"
	"github.com/soma-ndn/soma/storage/journal"
)

// Node is a running forwarder. Its methods are safe for concurrent use.
type Node struct {
	config  config.Config
	lock    *nodeLock
	host    face.Host
	network *network

	groups         []config.Address // those that Listen has joined
	radios         []openedRadio
	disk           *boltfile.Device // nil with no state
	keys           *keys            // nil with none
	knownGossipers []string
	alarmed        chan struct{}
	managing       chan struct{} // full while a call of the API waits for the lock or holds it

	outside        outside
	web            *web.Server      // nil unless it serves HTTP
	selfMade       *tls.Certificate // nil until one has been made for the dashboard
	publisher      *mqtt.Publisher
	stopPublishing func()

	// These are used with the node's lock held.
	hosts      map[config.Address]*face.Face // the faces to the IP hosts of configured routes and peers
	peers      []uint64                      // the faces of configured peers
	battery    *int
	publishing bool

	life    context.Context
	end     context.CancelFunc
	running sync.WaitGroup
	closing sync.Once
}

// stopTimeout bounds each of the two steps of Stop.
const stopTimeout = 2 * time.Second

// New returns a node that can be reached only within this process, until Listen is called.
func New(cfg config.Config, log *slog.Logger) (*Node, error) { return open(cfg, log, false) }

// Inspect returns a node that holds what a stopped one left in a state folder, and
// changes nothing there. Keys is the key folder that it was run with, or empty.
func Inspect(state, keys string) (*Node, error) {
	cfg := config.Default()
	cfg.Keys = keys
	cfg.State, cfg.Capacity, cfg.Retain = state, &cs.Capacity{Amount: cs.MaxPackets}, tlv.MaxDuration
	return open(cfg, slog.New(slog.DiscardHandler), true)
}

func newRandom() *rand.Rand { return rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64())) }

func open(cfg config.Config, log *slog.Logger, readOnly bool) (n *Node, err error) {
	g, err := newNodeLock()
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			_ = g.turn.Close()
		}
	}()
	n = &Node{config: cfg, lock: g, alarmed: make(chan struct{}, 1), managing: make(chan struct{}, 1), hosts: map[config.Address]*face.Face{}}
	n.publisher = &mqtt.Publisher{Source: outlet{n}, Log: log}
	n.network = &network{node: n}
	n.life, n.end = context.WithCancel(context.Background())
	world, err := n.world(log, readOnly)
	if err != nil {
		return nil, err
	}
	c, err := core.New(n.lock.clock.Now(), n.config, world)
	if err == nil {
		n.knownGossipers, err = journal.LoadMeta[[]string](c.Journal, journal.MetaGossip)
	}
	if err != nil && n.disk != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w; %w", filepath.Join(cfg.State, boltfile.Name), err, boltfile.ErrUnusable), n.disk.Close())
	}
	if err != nil {
		return nil, err
	}
	n.lock.core, n.host = c, face.Host{NodeLock: n.lock, Faces: c.Faces, Log: log}
	n.withLock(func(mono.Time) {}) // which sets the timer
	if n.keys != nil {
		n.followKeys()
	}
	return n, nil
}

// world opens the keys and the disk. A node that is only inspected needs no more of its keys than the disk does.
func (n *Node) world(log *slog.Logger, readOnly bool) (w core.World, err error) {
	w = core.World{
		Random: newRandom(), NewRandom: newRandom, Secrets: secrets.Reader, Network: n.network, Boot: mono.BootID(), Log: log,
		Background: n.runUnlocked, Describe: n.describe, OnAlarm: func() { signal(n.alarmed) },
		Wall: func(at mono.Time) time.Time { return time.Now().Add(at.Sub(n.lock.clock.Now())) },
	}
	if w.Admins, err = admins(&n.config); err != nil {
		return w, err
	}
	if n.config.Keys != "" && !readOnly {
		if n.keys, err = loadKeys(&n.config); err != nil {
			return w, err
		}
		w.Guard = n.keys.guard
	}
	if n.outside, err = loadOutside(&n.config); err != nil || n.config.State == "" {
		return w, err
	}
	v, err := openVault(n.config.Keys)
	if err == nil {
		n.disk, err = boltfile.Open(n.config.State, boltfile.Options{ReadOnly: readOnly, Vault: v, Log: log}, n.withLock)
		w.Disk = n.disk
	}
	return w, err
}

func (n *Node) describe(s *api.Status) {
	heap := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(heap)
	s.Disk.Folder = n.config.State
	s.Broker = n.describeBroker()
	s.Process = &api.Process{Goroutines: runtime.NumGoroutine(), Heap: heap[0].Value.Uint64()}
}

// signal wakes whoever waits on a channel with room for one.
func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// Name is the node's, which with keys is the one on its certificate.
func (n *Node) Name() (name ndn.Name) {
	n.withLock(func(mono.Time) { name = n.config.Name })
	return name
}

func (n *Node) withLock(work func(now mono.Time)) {
	defer n.lock.Unlock()
	work(n.lock.Lock())
}

// every does something now and then, without the node's lock, until the node closes.
func (n *Node) every(period time.Duration, work func()) {
	n.running.Go(func() {
		for {
			select {
			case <-time.After(period):
				work()
			case <-n.life.Done():
				return
			}
		}
	})
}

// Stop hands the most valuable readings to a neighbour, writes what is pending to
// the disk, and closes the node.
func (n *Node) Stop() {
	c, written := n.lock.core, make(chan struct{})
	n.withLock(c.Mesh.Handover.Start)
	for settled, limit := false, time.Now().Add(stopTimeout); !settled && time.Now().Before(limit); time.Sleep(5 * time.Millisecond) {
		n.withLock(func(mono.Time) { settled = c.Mesh.Settled() })
	}
	if n.disk != nil {
		n.withLock(func(now mono.Time) { c.Journal.Sync(now, func(mono.Time) { close(written) }) })
		select {
		case <-written:
		case <-time.After(stopTimeout):
			n.host.Log.Error("stopping with the latest changes not on the disk")
		}
	}
	n.Close()
}

// Close ends every face at once, as a crash would, and returns once the sockets and
// the state are released.
func (n *Node) Close() {
	n.closing.Do(func() {
		n.withLock(func(now mono.Time) {
			n.end()
			n.lock.stop()
			for _, f := range n.host.Faces.All() {
				n.host.Faces.Close(now, f)
			}
		})
		n.running.Wait()
		if _ = n.lock.turn.Close(); n.disk != nil {
			_ = n.disk.Close() // all that it has reported is on the disk already
		}
	})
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
	spec := face.Spec{RemoteURI: "pipe://", LocalURI: "pipe://", Persistency: face.OnDemand, Local: true, Application: true, User: new(uint32(os.Geteuid()))}
	return near, n.Attach(far, spec)
}

// Attach makes a face of a connection, which the node then owns, and routes
// prefixes to it.
func (n *Node) Attach(conn net.Conn, spec face.Spec, prefixes ...ndn.Name) error {
	return n.attach(conn, spec, func(now mono.Time, f *face.Face) (err error) {
		for i := 0; i < len(prefixes) && err == nil; i++ {
			err = n.addStaticRoute(now, prefixes[i], f, 0)
		}
		return err
	})
}

// AttachPeer is Attach for a connection to another soma node, whose routes are learned.
func (n *Node) AttachPeer(conn net.Conn, spec face.Spec) error {
	return n.attach(conn, spec, func(now mono.Time, f *face.Face) error {
		n.lock.core.Mesh.Router.Peer(now, f.ID(), true)
		return nil
	})
}

func (n *Node) attach(conn net.Conn, spec face.Spec, use func(mono.Time, *face.Face) error) error {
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
	return use(now, f)
}

func (n *Node) addStaticRoute(now mono.Time, prefix ndn.Name, to *face.Face, cost uint64) error {
	route := fw.Route{Face: to.ID(), Origin: nfd.OriginStatic, Cost: cost, ChildInherit: true, Expiry: mono.Never}
	return n.lock.core.Forwarder.AddRoute(now, prefix, route)
}
