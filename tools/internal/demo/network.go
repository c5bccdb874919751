package demo

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/mgmt/web"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/tlv"
	"github.com/soma-ndn/soma/node"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/watchdog"
	"github.com/soma-ndn/soma/wban/mesh/placement"
	"github.com/soma-ndn/soma/wban/query"
	"github.com/soma-ndn/soma/wban/shim"
	"github.com/soma-ndn/soma/wban/source"
)

const (
	// radioByteCost is a byte at 250 kbit/s and 1 mW, in nanojoules.
	radioByteCost = 32
	routeTimeout  = 5 * time.Second
)

// network is real nodes, joined by links in memory.
type network struct {
	life    context.Context
	end     context.CancelCauseFunc
	began   time.Time
	nodes   []*node.Node
	scratch []string // the gateways' state folders
	running sync.WaitGroup
	// wristCut drops every frame to and from the wrist, as a body in the way does.
	wristCut atomic.Bool
}

func newNetwork(ctx context.Context) *network {
	w := &network{began: time.Now()}
	w.life, w.end = context.WithCancelCause(ctx)
	return w
}

// elapsed is in seconds.
func (w *network) elapsed() float64 { return units.Seconds(time.Since(w.began)) }

func (w *network) close() {
	w.end(nil)
	for _, n := range w.nodes {
		n.Close()
	}
	w.running.Wait()
	for _, dir := range w.scratch {
		_ = os.RemoveAll(dir) // the system clears what is left
	}
}

func (w *network) addNode(name string, role config.Role, policy string, rules ...watchdog.Rule) (*node.Node, error) {
	cfg := config.Config{
		Name: ndn.MustName(name), Role: role, Policy: policy, Capacity: &cs.Capacity{Amount: storePackets}, Alarms: rules,
		Replicas: placement.DefaultReplicas,
	}
	// The demo compares what two stores keep, and a history would answer for both.
	cfg.RecordsNothing = true
	if role == config.Gateway { // A gateway confirms an alarm only once it has saved it.
		state, err := os.MkdirTemp("", "soma-demo")
		if err != nil {
			return nil, fmt.Errorf("the demo's gateway needs a scratch folder: %w", err)
		}
		w.scratch = append(w.scratch, state)
		cfg.State = state
	}
	n, err := node.New(cfg, slog.New(slog.DiscardHandler))
	if err == nil {
		w.nodes = append(w.nodes, n)
	}
	return n, err
}

// addSensor starts a node with a shim on it, and returns once that publishes.
func (w *network) addSensor(prefix, policy string, src source.Source, rules ...*alarm.Rule) (*node.Node, error) {
	n, err := w.addNode(prefix, config.Sensor, policy)
	if err != nil {
		return nil, err
	}
	ready := make(chan struct{})
	w.running.Go(func() {
		w.end(shim.Run(w.life, src, shim.Config{
			Prefix: ndn.MustName(prefix), Rules: rules, Client: client.Options{Dial: n.Dial},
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

// twin is one whole body network, as seen from its gateway. It shares no node with the other.
type twin struct {
	node    *node.Node
	gateway *client.Client
	blocks  atomic.Int64
	alarms  sightings
}

func (w *network) addTwin(policy string, wristSource source.Source) (*twin, error) {
	chestSource, sourceErr := source.Open("synth://body", source.Options{Signals: []string{"ecg"}})
	onWrist, onGateway, rulesErr := rulesFor(wristSource.Signals())
	if err := errors.Join(sourceErr, rulesErr); err != nil {
		return nil, err
	}
	chest, chestErr := w.addSensor(chestPrefix, policy, chestSource)
	wrist, wristErr := w.addSensor(wristPrefix, policy, wristSource, onWrist...)
	relay, relayErr := w.addNode("/relay", config.Relay, policy)
	hub, hubErr := w.addNode("/hub", config.Cognitive, policy)
	gateway, gatewayErr := w.addNode(gatewayName, config.Gateway, policy, onGateway)
	if err := errors.Join(chestErr, wristErr, relayErr, hubErr, gatewayErr); err != nil {
		return nil, err
	}
	t := &twin{node: gateway}
	never := new(atomic.Bool)
	if err := errors.Join(
		w.link(relay, chest, never), w.link(relay, wrist, &w.wristCut), w.link(hub, relay, never), w.link(gateway, hub, never),
		w.watchAlarms(wrist, wristPrefix, &t.alarms), w.watchAlarms(gateway, gatewayName, &t.alarms),
	); err != nil {
		return nil, err
	}
	return t, w.followECG(gateway, t)
}

func (w *network) followECG(gateway *node.Node, t *twin) (err error) {
	if t.gateway, err = client.Dial(w.life, client.Options{Dial: gateway.Dial}); err != nil {
		return err
	}
	w.running.Go(func() {
		defer t.gateway.Close()
		w.end(query.Watch(w.life, t.gateway, ndn.MustName(chestPrefix+"/ecg"), query.WatchOptions{
			Timeout: routeTimeout,
			Reading: func(query.Answer) error {
				t.blocks.Add(1)
				return nil
			},
			Gap: func(query.Gap) error { return nil },
		}))
	})
	return nil
}

func (w *network) serve(t *twin, o Options) error {
	server, err := web.Listen(o.HTTP, web.Access{}, t.node.API(), slog.New(slog.DiscardHandler))
	if err != nil {
		return err
	}
	context.AfterFunc(w.life, func() { _ = server.Close() })
	w.running.Go(server.Serve)
	o.Serving(server.URL())
	return nil
}

// link makes two nodes peers, which then learn each other's routes.
func (w *network) link(from, to *node.Node, cut *atomic.Bool) error {
	fromEnd, fromAir := net.Pipe()
	toEnd, toAir := net.Pipe()
	w.running.Go(func() { carry(fromAir, toAir, cut) })
	w.running.Go(func() { carry(toAir, fromAir, cut) })
	spec := face.Spec{RemoteURI: "pipe://", LocalURI: "pipe://", ByteCost: radioByteCost}
	return errors.Join(from.AttachPeer(fromEnd, spec), to.AttachPeer(toEnd, spec))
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
