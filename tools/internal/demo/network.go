package demo

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/internal/tlv"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/node"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/wban/shim"
	"github.com/soma-ndn/soma/wban/source"
)

// radioByteCost is a byte at 250 kbit/s and 1 mW, in nanojoules.
const radioByteCost = 32

// network is real nodes, joined by links in memory.
type network struct {
	life    context.Context
	end     context.CancelCauseFunc
	nodes   []*node.Node
	running sync.WaitGroup
	// wristCut drops every frame to and from the wrist, as a body in the way does.
	wristCut atomic.Bool
}

func newNetwork(ctx context.Context) *network {
	w := new(network)
	w.life, w.end = context.WithCancelCause(ctx)
	return w
}

func (w *network) close() {
	w.end(nil)
	for _, n := range w.nodes {
		n.Close()
	}
	w.running.Wait()
}

func (w *network) addNode(name string, role config.Role, policy string) (*node.Node, error) {
	cfg := config.Config{Name: ndn.MustName(name), Role: role, Policy: policy, Capacity: &cs.Capacity{Amount: storePackets}}
	n, err := node.New(cfg, slog.New(slog.DiscardHandler))
	if err == nil {
		w.nodes = append(w.nodes, n)
	}
	return n, err
}

// addSensor starts a node with a shim on it, and returns once that publishes.
func (w *network) addSensor(prefix string, src source.Source) (*node.Node, error) {
	n, err := w.addNode(prefix, config.Sensor, "voi")
	if err != nil {
		return nil, err
	}
	ready := make(chan struct{})
	w.running.Go(func() {
		w.end(shim.Run(w.life, src, shim.Config{
			Prefix: ndn.MustName(prefix), Client: client.Options{Dial: n.Dial},
			Log: slog.New(slog.DiscardHandler), Ready: func() { close(ready) },
		}))
	})
	select {
	case <-ready:
		return n, nil
	case <-w.life.Done():
		return nil, context.Cause(w.life)
	}
}

// addPath builds a relay, a hub and a gateway behind the sensors, and returns a
// client of the gateway.
func (w *network) addPath(policy string, chest, wrist *node.Node) (*client.Client, error) {
	relay, relayErr := w.addNode("/relay", config.Relay, policy)
	hub, hubErr := w.addNode("/hub", config.Cognitive, policy)
	gateway, gatewayErr := w.addNode("/gateway", config.Gateway, policy)
	if err := errors.Join(relayErr, hubErr, gatewayErr); err != nil {
		return nil, err
	}
	never := new(atomic.Bool)
	if err := errors.Join(
		w.link(relay, chest, chestPrefix, never), w.link(relay, wrist, wristPrefix, &w.wristCut),
		w.link(hub, relay, "/alice", never), w.link(gateway, hub, "/alice", never),
	); err != nil {
		return nil, err
	}
	return client.Dial(w.life, client.Options{Dial: gateway.Dial})
}

// link routes prefix from one node to another.
func (w *network) link(from, to *node.Node, prefix string, cut *atomic.Bool) error {
	fromEnd, fromAir := net.Pipe()
	toEnd, toAir := net.Pipe()
	w.running.Go(func() { carry(fromAir, toAir, cut) })
	w.running.Go(func() { carry(toAir, fromAir, cut) })
	spec := face.Spec{RemoteURI: "pipe://", LocalURI: "pipe://", ByteCost: radioByteCost}
	return errors.Join(from.Attach(fromEnd, spec, ndn.MustName(prefix)), to.Attach(toEnd, spec))
}

// carry moves whole frames one way, until either end closes.
func carry(from, to net.Conn, cut *atomic.Bool) {
	defer to.Close()
	for scanner := tlv.NewScanner(from, ndn.MaxFrameSize); ; {
		frames, err := scanner.Next()
		for i := 0; i < len(frames) && err == nil && !cut.Load(); i++ {
			_, err = to.Write(frames[i])
		}
		if err != nil {
			return
		}
	}
}
