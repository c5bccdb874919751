package study

import (
	"fmt"
	"strconv"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/bufpool"
	"github.com/soma-ndn/soma/internal/heap"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// byteCost is what a byte radiates, in nanojoules.
	byteCost = milliwatts * 1e6 * 8 / bitRate
	pitBytes = 1 << 20
)

// world runs a forwarder and a store for each node of an instance, in virtual time.
type world struct {
	*instance
	now   mono.Time
	nodes []*node
	dead  []bool
	tally tally
	err   error // the first; it would be a bug

	sources []*source // by stream
	// flying is in order of arrival, since every link takes the same time.
	flying  []flight
	wakes   heap.Heap[mono.Time] // by node
	sensing heap.Heap[mono.Time] // by stream

	faces   uint64
	asked   uint32
	buffers bufpool.Pool
	packet  ndn.Packet
	wire    []byte
}

type node struct {
	*fw.Forwarder
	number int32
	ports  map[int]*port  // by neighbour
	routes map[int]uint64 // faces, by sensor
	idle   []*user
}

// port is one end of a link.
type port struct {
	fw.Face
	world *world
	node  *node
	peer  *port
}

type flight struct {
	at     mono.Time
	to     *port
	header ndn.Header
	wire   []byte
}

// policies names one for the sink and the cognitive nodes, and one for the relays.
type policies struct{ cognitive, relay string }

func newWorld(in *instance, p policies) (*world, error) {
	w := &world{instance: in, dead: make([]bool, len(in.roles))}
	nonces := generator(in.seed, forNonces)
	for i, r := range in.roles {
		config := cs.Config{Level: cs.L1, Policy: p.relay, Capacity: cs.Capacity{Amount: int64(in.capacities[i])}, Seed: in.seed<<8 + uint64(i), NewestOnly: true}
		if r == gateway || r == cognitive {
			config.Level, config.Policy = cs.L2, p.cognitive
		}
		store, err := cs.New(config)
		if err != nil {
			return nil, err
		}
		forwarder := fw.New(fw.Config{Store: store, Random: nonces, PITBytes: pitBytes})
		w.nodes = append(w.nodes, &node{Forwarder: forwarder, number: int32(i), ports: map[int]*port{}, routes: map[int]uint64{}})
	}
	for i := range in.streams {
		w.addSource(i)
	}
	w.route()
	return w, w.err
}

func (w *world) check(err error) {
	if err != nil && w.err == nil {
		w.err = fmt.Errorf("seed %d: %w", w.seed, err)
	}
}

func (w *world) attach(n *node, face *fw.Face, output fw.Output) {
	w.faces++
	face.ID, face.Output = w.faces, output
	n.AddFace(face)
}

func sensorPrefix(sensor int) ndn.Name { return ndn.MustName("/" + strconv.Itoa(sensor)) }

// route sets the shortest paths from the nodes that have users to the sensors. A node that
// cannot reach a sensor keeps the route that it had, which may still lead to a store.
func (w *world) route() {
	askers := w.having(gateway, cognitive)
	for _, target := range w.having(sensor) {
		next, prefix := w.towards(target, w.dead), sensorPrefix(target)
		for _, from := range askers {
			for ; next[from] != nowhere; from = next[from] {
				n, face := w.nodes[from], w.port(from, next[from]).ID
				if n.routes[target] != face {
					n.RemoveNextHop(prefix, n.routes[target])
					w.check(n.AddNextHop(w.now, prefix, fw.NextHop{Face: face}))
					n.routes[target] = face
				}
			}
		}
	}
}

// port returns a node's end of its link to a neighbour. Links get their faces once a route needs them.
func (w *world) port(from, to int) *port {
	a, b := w.nodes[from], w.nodes[to]
	if a.ports[to] == nil {
		near, far := &port{world: w, node: a}, &port{world: w, node: b}
		near.peer, far.peer, near.ByteCost, far.ByteCost = far, near, byteCost, byteCost
		w.attach(a, &near.Face, near)
		w.attach(b, &far.Face, far)
		a.ports[to], b.ports[from] = near, far
	}
	return a.ports[to]
}

// fail ends the instance's failing nodes. Nothing may be pending.
func (w *world) fail() {
	for _, failing := range w.failing {
		w.dead[failing] = true
		for _, other := range w.neighbours[failing] {
			if p := w.nodes[other].ports[failing]; p != nil {
				p.node.SetDown(w.now, &p.Face, true)
			}
		}
	}
	if len(w.failing) > 0 {
		w.route()
	}
}

// Send implements fw.Output.
func (p *port) Send(now mono.Time, _ ndn.Kind, wire []byte, header *ndn.Header) {
	w := p.world
	w.tally.packets++
	w.flying = append(w.flying, flight{now.Add(airTime), p.peer, *header, w.buffers.Clone(wire)})
}

func (w *world) deliver(n *node, from *fw.Face, header *ndn.Header, wire []byte) {
	if err := w.packet.Parse(header, wire); err != nil {
		w.check(err)
		return
	}
	n.Receive(w.now, from, &w.packet)
	w.schedule(n)
}

func (w *world) schedule(n *node) {
	if at := n.NextWake(); at == mono.Never {
		w.wakes.Remove(n.number)
	} else {
		w.wakes.Set(n.number, at)
	}
}

func first(h *heap.Heap[mono.Time]) (id int32, at mono.Time) {
	if h.Len() == 0 {
		return 0, mono.Never
	}
	return h.Min()
}

// runUntil plays all that is due by then.
func (w *world) runUntil(end mono.Time) {
	for {
		sleeper, wake := first(&w.wakes)
		source, sensed := first(&w.sensing)
		arrival := mono.Never
		if len(w.flying) > 0 {
			arrival = w.flying[0].at
		}
		switch w.now = min(arrival, sensed, wake, end); w.now {
		case arrival:
			f := w.flying[0]
			w.flying = w.flying[:copy(w.flying, w.flying[1:])]
			w.deliver(f.to.node, &f.to.Face, &f.header, f.wire)
			w.buffers.Release(f.wire)
		case sensed:
			w.sensing.Remove(source)
			w.sources[source].publish()
		case wake:
			w.nodes[sleeper].Wake(w.now)
			w.schedule(w.nodes[sleeper])
		default:
			return
		}
	}
}
