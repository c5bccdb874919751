package study

import (
	"bytes"
	"cmp"
	"strconv"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/fw/route"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/mono/agenda"
)

const (
	// byteCost is the energy that one byte radiates, in nanojoules.
	byteCost = milliwatts * 1e6 * 8 / bitRate
	pitBytes = 1 << 20
)

// policies names the store policy of the sink and the cognitive nodes, and the policy of the relays.
type policies struct{ cognitive, relay string }

// simulation is one run of an instance, on the agenda that the scenario simulator uses too.
type simulation struct {
	agenda.Agenda
	*instance
	nodes   []*node
	dead    []bool    // by node
	sources []*source // by stream
	tally   tally
	err     error // the first failure, which could only come of a bug

	lastFace, lastNonce uint64
	packet              ndn.Packet // reused for each packet that is parsed
}

// node is a forwarder with its store. It has none of a real node's routing or replication, which
// would hide the differences between policies.
type node struct {
	*fw.Forwarder
	sim     *simulation
	timer   agenda.Timer
	onTimer func()           // made once, since the timer is set after every packet
	links   map[int]*fw.Face // by neighbour
	routes  map[int]uint64   // the ID of the face that leads to each sensor
	// idleUsers are faces whose last request has ended, and that can be used for another.
	idleUsers []*user
}

func newSimulation(in *instance, p policies) (*simulation, error) {
	s := &simulation{instance: in, dead: make([]bool, len(in.roles))}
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
		n := &node{Forwarder: forwarder, sim: s, links: map[int]*fw.Face{}, routes: map[int]uint64{}}
		n.onTimer = func() {
			n.Wake(s.Now())
			n.setTimer()
		}
		s.nodes = append(s.nodes, n)
	}
	for i, described := range in.streams {
		s.sources = append(s.sources, newSource(s.nodes[described.sensor], described, i))
	}
	s.route()
	return s, s.err
}

func (s *simulation) check(err error) { s.err = cmp.Or(s.err, err) }

func sensorPrefix(sensor int) ndn.Name { return ndn.MustName("/" + strconv.Itoa(sensor)) }

// route sets the shortest paths from the nodes that have users to the sensors. A node that
// cannot reach a sensor keeps the route that it had, which may still lead to a store.
func (s *simulation) route() {
	askers := s.having(gateway, cognitive)
	for _, target := range s.having(sensor) {
		next := s.towards(target, s.dead)
		prefix := sensorPrefix(target)
		for _, asker := range askers {
			for at := asker; next[at] != nowhere; at = next[at] {
				n := s.nodes[at]
				if face := s.faceBetween(at, next[at]).ID; n.routes[target] != face {
					n.RemoveNextHop(prefix, n.routes[target])
					s.check(n.AddNextHop(s.Now(), prefix, route.NextHop{Face: face}))
					n.routes[target] = face
				}
			}
		}
	}
}

// faceBetween returns a node's face to a neighbour. A link gets its two faces when a route first needs it.
func (s *simulation) faceBetween(from, to int) *fw.Face {
	a, b := s.nodes[from], s.nodes[to]
	if a.links[to] == nil {
		a.links[to], b.links[from] = &fw.Face{ByteCost: byteCost}, &fw.Face{ByteCost: byteCost}
		a.attach(a.links[to], farEnd{b, b.links[from]})
		b.attach(b.links[from], farEnd{a, a.links[to]})
	}
	return a.links[to]
}

// failNodes ends the instance's failing nodes, and routes around them. No Interest may be pending.
func (s *simulation) failNodes() {
	for _, failing := range s.failing {
		s.dead[failing] = true
		for _, neighbour := range s.neighbours[failing] {
			if face := s.nodes[neighbour].links[failing]; face != nil {
				s.nodes[neighbour].SetDown(s.Now(), face, true)
			}
		}
	}
	if len(s.failing) > 0 {
		s.route()
	}
}

func (n *node) attach(face *fw.Face, output fw.Output) {
	n.sim.lastFace++
	face.ID = n.sim.lastFace
	face.Output = output
	n.AddFace(face)
}

func (n *node) receive(from *fw.Face, header *ndn.Header, wire []byte) {
	if err := n.sim.packet.Parse(header, wire); err != nil {
		n.sim.check(err)
		return
	}
	n.Receive(n.sim.Now(), from, &n.sim.packet)
	n.setTimer()
}

func (n *node) setTimer() { n.timer.Set(&n.sim.Agenda, n.NextWake(), n.onTimer) }

// farEnd is the node and the face at which a link's packets arrive.
type farEnd struct {
	node *node
	face *fw.Face
}

// Send implements fw.Output. Every packet takes the paper's air time, and none is lost.
func (e farEnd) Send(_ mono.Time, _ ndn.Kind, wire []byte, header *ndn.Header) {
	e.node.sim.tally.packets++
	sentHeader, sentWire := *header, bytes.Clone(wire)
	e.node.sim.After(airTime, func() { e.node.receive(e.face, &sentHeader, sentWire) })
}
