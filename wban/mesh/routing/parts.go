package routing

import (
	"bytes"
	"hash/crc32"
	"maps"
	"slices"

	"github.com/fxamacker/cbor/v2"

	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/share"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

// What a node says about itself is cut into parts, each with a version, which every
// node passes on. Its prefixes are spread over the first ones by hash, so that one
// more prefix costs one small part, and one fewer needs no tombstone.
const (
	prefixParts = 64
	policyPart  = 254
	infoPart    = 255
	// MaxPart is the most bytes in a part. Prefixes that do not fit are not advertised.
	MaxPart = 4096
	// maxSaid bounds the bytes of all nodes' parts, and maxLearned the prefixes that are routed to them.
	maxSaid, maxLearned = 2 << 20, 16384
)

type part struct {
	Name        []byte `cbor:"1,keyasint"`
	Incarnation uint64 `cbor:"2,keyasint"`
	Number      uint8  `cbor:"3,keyasint,omitempty"`
	Version     uint64 `cbor:"4,keyasint"`
	Body        []byte `cbor:"5,keyasint,omitempty"`
}

// SetInfo changes what this node says about itself.
func (r *Router) SetInfo(now mono.Time, info Info) {
	if info.drain() != r.self.Info.drain() {
		for n := range r.Others() {
			r.reconsider(now, n.Name)
		}
	}
	r.self.Info = info
	r.say(now, infoPart, journal.Encode(info))
}

// SetPolicy publishes a gateway's policy, of at most MaxPart bytes.
func (r *Router) SetPolicy(now mono.Time, policy []byte) { r.say(now, policyPart, policy) }

// Policy is what the node has published with SetPolicy.
func (n *Node) Policy() []byte { return n.parts[policyPart].Body }

// said counts the changes to a node's parts that are known here.
func (n *Node) said() (sum uint64) {
	for _, p := range n.parts {
		sum += p.Version
	}
	return sum
}

func (r *Router) say(now mono.Time, number uint8, body []byte) {
	if !bytes.Equal(r.self.parts[number].Body, body) {
		r.issue(now, number, body)
	}
}

func (r *Router) issue(now mono.Time, number uint8, body []byte) {
	r.self.parts[number] = part{r.Name, r.self.Incarnation, number, r.self.parts[number].Version + 1, body}
	r.changed(now, rowKey{string(r.Name), number, true})
}

func (r *Router) takePart(now mono.Time, from *neighbour, p part) {
	n := r.admit(now, from, p.Name, p.Incarnation)
	if n == nil || p.Version <= n.parts[p.Number].Version || len(p.Body) > MaxPart || p.Number >= prefixParts && p.Number < policyPart {
		return
	}
	if more := len(p.Body) - len(n.parts[p.Number].Body); more <= 0 || p.Number == infoPart && len(p.Body) < 64 {
		r.said.Add(n, more)
	} else if !r.said.Take(n, more) {
		return
	}
	n.parts[p.Number] = p
	r.changed(now, rowKey{string(n.Name), p.Number, true})
	if p.Number == infoPart {
		n.Info = Info{}
		_ = cbor.Unmarshal(p.Body, &n.Info) // a node that cannot say what it is, is only routed to
		for _, m := range r.media {         // its battery may have changed
			m.chooseSoon(now)
			r.neighbour = min(r.neighbour, m.chooseAt)
		}
	}
}

func (r *Router) dropParts(n *Node) {
	for number := range n.parts {
		r.log.Forget(rowKey{string(n.Name), number, true})
	}
	n.parts = map[uint8]part{}
	r.said.Add(n, -r.said.Held(n))
}

// routable keeps scoped names, and the mesh's own, out of routing.
func routable(name ndn.Name) bool {
	first, _ := name.Cut()
	return !slices.Contains([]string{"localhost", "localhop", rpc.CallPrefix[1:]}, first.String())
}

// claimOwnPrefixes advertises what this node's applications have registered.
func (r *Router) claimOwnPrefixes(now mono.Time) {
	var bodies [prefixParts]ndn.Hint
	for name, routes := range r.Forwarder.Routes() {
		byApplication := slices.ContainsFunc(routes, func(route fw.Route) bool { return route.Origin != Origin && route.Origin != nfd.OriginStatic })
		if !byApplication || !routable(name) {
			continue
		}
		body := &bodies[crc32.ChecksumIEEE(name)%prefixParts]
		if encoded := r.encodePrefix(name); len(*body)+len(encoded) <= MaxPart {
			*body = append(*body, encoded...)
		}
	}
	for number, body := range bodies {
		r.say(now, uint8(number), body)
	}
}

// Prefixes lists what the node's applications have registered.
func (n *Node) Prefixes() (prefixes []ndn.Name) {
	for number := range uint8(prefixParts) {
		for name := range ndn.Hint(n.parts[number].Body).Names() {
			if routable(name) {
				prefixes = append(prefixes, name)
			}
		}
	}
	return prefixes
}

// learned is one prefix's routes.
type learned struct {
	nodes []*Node
	hops  map[uint64]fw.NextHop // as they are in the RIB, by face
}

// install brings the RIB in step with a node's next hops and prefixes.
func (r *Router) install(now mono.Time, n *Node) {
	before := n.installed
	for _, name := range before {
		l := r.prefixes[name]
		l.nodes = slices.DeleteFunc(l.nodes, func(other *Node) bool { return other == n })
	}
	if n.installed = nil; n.Reachable() {
		for i, name := range append([]ndn.Name{rpc.Region(n.Name), n.Name}, n.Prefixes()...) {
			if r.prefixes[string(name)] == nil {
				if room := (share.Pool{Limit: maxLearned, Used: len(r.prefixes)}); i >= 2 && !room.Admits(len(n.installed), 1) {
					continue
				}
				r.prefixes[string(name)] = new(learned)
			}
			l := r.prefixes[string(name)]
			l.nodes, n.installed = append(l.nodes, n), append(n.installed, string(name))
		}
	}
	for _, name := range slices.Concat(n.installed, before) {
		if l := r.prefixes[name]; l != nil {
			r.route(now, ndn.Name(name), l)
		}
	}
}

func (r *Router) route(now mono.Time, name ndn.Name, l *learned) {
	hops := map[uint64]fw.NextHop{}
	for _, n := range l.nodes {
		for _, hop := range n.NextHops {
			if other, ok := hops[hop.Face]; !ok || hop.Cost < other.Cost {
				hops[hop.Face] = hop
			}
		}
	}
	for _, face := range slices.Sorted(maps.Keys(hops)) {
		route := fw.Route{Face: face, Origin: Origin, Cost: hops[face].Cost, Expiry: mono.Never, Learning: hops[face].Learning}
		// A route that the RIB has no room for is tried again at the node's next change.
		if hops[face] != l.hops[face] && r.Forwarder.AddRoute(now, name, route) != nil {
			delete(hops, face)
		}
	}
	for _, face := range slices.Sorted(maps.Keys(l.hops)) {
		if _, kept := hops[face]; !kept {
			r.Forwarder.RemoveRoute(now, name, face, Origin)
		}
	}
	if l.hops = hops; len(l.nodes) == 0 {
		delete(r.prefixes, string(name))
	}
}
