package demo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/internal/units"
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
	// shown is nil unless the dashboard is served.
	shown *shown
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

// usualStores takes the place of a policy for nodes whose stores and history are as they are by default.
const usualStores = ""

func (w *network) addNode(name string, role config.Role, policy string, rules ...watchdog.Rule) (*node.Node, error) {
	cfg := config.Config{Name: ndn.MustName(name), Role: role, Policy: cs.PolicyNames()[0], Alarms: rules, Replicas: placement.DefaultReplicas}
	if policy != usualStores {
		cfg.Policy = policy
		cfg.Capacity = &cs.Capacity{Amount: storePackets}
		cfg.RecordsNothing = true // The demo compares what two stores keep, and a history would answer for both.
	}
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

// body is the nodes of one network. They are linked, but for the wrist and the relay.
type body struct{ wrist, relay, gateway *node.Node }

func (w *network) addBody(policy string, wristSource source.Source) (*body, error) {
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
	for _, ends := range [][2]*node.Node{{relay, chest}, {hub, relay}, {gateway, hub}} {
		if _, err := w.link(ends[0], ends[1], nil); err != nil {
			return nil, err
		}
	}
	return &body{wrist: wrist, relay: relay, gateway: gateway}, nil
}

// twin is one whole body network, as seen from its gateway. It shares no node with the other.
type twin struct {
	gateway *client.Client
	blocks  atomic.Int64
	alarms  sightings
}

func (w *network) addTwin(policy string, wristSource source.Source) (*twin, error) {
	b, err := w.addBody(policy, wristSource)
	if err != nil {
		return nil, err
	}
	t := new(twin)
	_, err = w.link(b.relay, b.wrist, &w.wristCut)
	if err := errors.Join(err, w.watchAlarms(b.wrist, wristPrefix, &t.alarms), w.watchAlarms(b.gateway, gatewayName, &t.alarms)); err != nil {
		return nil, err
	}
	return t, w.followECG(b.gateway, t)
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

// link makes two nodes peers, which then learn each other's routes. It drops their frames while cut is set, unless that is nil.
func (w *network) link(from, to *node.Node, cut *atomic.Bool) (io.Closer, error) {
	cut = cmp.Or(cut, new(atomic.Bool))
	fromEnd, fromAir := net.Pipe()
	toEnd, toAir := net.Pipe()
	w.running.Go(func() { carry(fromAir, toAir, cut) })
	w.running.Go(func() { carry(toAir, fromAir, cut) })
	spec := face.Spec{RemoteURI: "pipe://", LocalURI: "pipe://", ByteCost: radioByteCost}
	return fromAir, errors.Join(from.AttachPeer(fromEnd, spec), to.AttachPeer(toEnd, spec))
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
