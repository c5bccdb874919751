package sim

import (
	"math/rand/v2"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
	"github.com/soma-ndn/soma/tools/internal/lab/shaper"
)

// The largest NDN frames, and the bytes of headers around them, as on the emulator's links.
const (
	udpMTU, udpHeaders           = 1392, 42
	ethernetMTU, ethernetHeaders = 1500, 14
)

// end is where a wire meets a node or a switch.
type end struct {
	network *network
	owner   string
	number  uint64
	far     *end
	out     shaper.Direction
	cut     bool
	// peered is set for UDP between two nodes. On any other wire a node beacons to a group.
	peered       bool
	mtu, headers int

	// These are a node's, in its present run.
	group      *face.Face
	neighbours map[*end]*face.Face
	// behind has, at a switch, the nodes' ends whose frames have come in here.
	behind map[*end]bool
}

// frame goes from one node's end to another's, or with no destination to all.
type frame struct {
	from, to *end
	bytes    []byte
}

func (n *network) lay(l scenario.Link) {
	w := n.world
	var ends [2]*end
	for i, owner := range []string{l.A, l.B} {
		e := &end{network: n, owner: owner, number: w.random.Uint64(), mtu: ethernetMTU, headers: ethernetHeaders, behind: map[*end]bool{}}
		if e.out = (shaper.Direction{Shape: l.Shape, Random: rand.New(rand.NewPCG(e.number, 0))}); l.Transport == scenario.UDP {
			e.mtu, e.headers, e.peered = udpMTU, udpHeaders, w.hosts[l.A] != nil && w.hosts[l.B] != nil
		}
		ends[i], n.ends[owner] = e, append(n.ends[owner], e)
	}
	ends[0].far, ends[1].far = ends[1], ends[0]
}

func (e *end) plug(now mono.Time, h *host) {
	if e.group, e.neighbours = nil, map[*end]*face.Face{}; e.peered {
		h.core.Mesh.Router.Peer(now, e.faceTo(h, e.far).ID(), true)
		return
	}
	e.group = h.addFace(face.Spec{MTU: e.mtu, ByteCost: face.WiredByteCost, Persistency: face.Permanent, Link: fw.MultiAccess, Beacons: true},
		transport(func(bytes []byte) { e.send(frame{e, nil, bytes}) }))
}

func (e *end) faceTo(h *host, other *end) *face.Face {
	if e.neighbours[other] == nil {
		spec := face.Spec{MTU: e.mtu, ByteCost: face.WiredByteCost, Persistency: face.Permanent}
		if e.group != nil {
			spec.Medium = e.group.ID()
		}
		e.neighbours[other] = h.addFace(spec, transport(func(bytes []byte) { e.send(frame{e, other, bytes}) }))
	}
	return e.neighbours[other]
}

func (e *end) send(f frame) {
	if e.cut {
		return
	}
	w := e.network.world
	if at, ok := e.out.Admit(w.Now(), len(f.bytes)+e.headers); ok {
		w.After(at.Sub(w.Now()), func() {
			if e.out.Arrived(); !e.cut {
				e.far.receive(f)
			}
		})
	}
}

func (e *end) receive(f frame) {
	h := e.network.world.hosts[e.owner]
	switch {
	case h == nil:
		e.pass(f)
	case f.to == e || f.to == nil && face.IsBeacon(f.bytes):
		h.visit(func(now mono.Time) { e.faceTo(h, f.from).Receive(now, 0, f.bytes) })
	case f.to == nil:
		h.visit(func(now mono.Time) { e.group.Receive(now, f.from.number, f.bytes) })
	}
}

// pass is a switch's work. A node is only ever sent to after it has been heard, so nothing need be flooded.
func (e *end) pass(f frame) {
	e.behind[f.from] = true
	for _, port := range e.network.ends[e.owner] {
		if port != e && (f.to == nil || port.behind[f.to]) {
			port.send(f)
		}
	}
}
