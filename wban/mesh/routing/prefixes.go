package routing

import (
	"hash/crc32"
	"iter"
	"maps"
	"slices"

	"github.com/soma-ndn/soma/fw/route"
	"github.com/soma-ndn/soma/internal/share"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

// maxLearned bounds the prefixes that are routed to other nodes.
const maxLearned = 16384

// RIB is what a Router uses of a fw.Forwarder. It advertises the prefixes that applications have
// registered there, and adds routes to those of other nodes.
type RIB interface {
	Routes() iter.Seq2[ndn.Name, []route.Route]
	RouteChanges() uint64
	AddRoute(now mono.Time, prefix ndn.Name, r route.Route) error
	RemoveRoute(now mono.Time, prefix ndn.Name, face, origin uint64)
}

// routable is false for scoped names and for the mesh's own, which are never advertised.
func routable(name ndn.Name) bool {
	first, _ := name.Cut()
	return !slices.Contains([]string{"localhost", "localhop", rpc.CallPrefix[1:]}, first.String())
}

// advertisePrefixes advertises what this node's applications have registered.
func (r *Router) advertisePrefixes(now mono.Time) {
	var bodies [prefixParts]ndn.Hint
	for name, routes := range r.Forwarder.Routes() {
		byApplication := slices.ContainsFunc(routes, func(rt route.Route) bool { return rt.Origin != Origin && rt.Origin != nfd.OriginStatic })
		if !byApplication || !routable(name) {
			continue
		}
		body := &bodies[crc32.ChecksumIEEE(name)%prefixParts]
		if encoded := r.encodePrefix(name); len(*body)+len(encoded) <= MaxPart {
			*body = append(*body, encoded...)
		}
	}
	for number, body := range bodies {
		r.setPart(now, uint8(number), body)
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

// learned is a prefix that other nodes serve, and its routes.
type learned struct {
	nodes []*Node
	hops  map[uint64]route.NextHop // as they are in the RIB, by face
}

// apply brings the RIB and the claims in step with a node. Most offers that a neighbour makes change neither.
func (r *Router) apply(now mono.Time, n *Node) {
	if !n.prefixesChanged && slices.Equal(n.NextHops, n.applied) {
		return
	}
	n.applied = slices.Clone(n.NextHops)
	n.prefixesChanged = false
	r.install(now, n)
	r.updateClaims(now, n)
}

// install brings the RIB in step with a node's next hops and prefixes.
func (r *Router) install(now mono.Time, n *Node) {
	before := n.installed
	for _, name := range before {
		l := r.prefixes[name]
		l.nodes = slices.DeleteFunc(l.nodes, func(other *Node) bool { return other == n })
	}
	n.installed = nil
	if n.Reachable() {
		for i, name := range append([]ndn.Name{rpc.Region(n.Name), n.Name}, n.Prefixes()...) {
			l := r.prefixes[string(name)]
			if l == nil {
				// There is always room for the two names of the node itself.
				if room := (share.Pool{Limit: maxLearned, Used: len(r.prefixes)}); i >= 2 && !room.Admits(len(n.installed), 1) {
					continue
				}
				l = new(learned)
				r.prefixes[string(name)] = l
			}
			l.nodes = append(l.nodes, n)
			n.installed = append(n.installed, string(name))
		}
	}
	changed := n.installed
	if !slices.Equal(n.installed, before) {
		changed = slices.Concat(n.installed, before)
	}
	for _, name := range changed {
		if l := r.prefixes[name]; l != nil {
			r.installPrefix(now, ndn.Name(name), l)
		}
	}
}

// installPrefix gives a prefix a route by each face that leads to one of its nodes, at the lowest cost by that face.
func (r *Router) installPrefix(now mono.Time, name ndn.Name, l *learned) {
	hops := map[uint64]route.NextHop{}
	for _, n := range l.nodes {
		for _, hop := range n.NextHops {
			if other, ok := hops[hop.Face]; !ok || hop.Cost < other.Cost {
				hops[hop.Face] = hop
			}
		}
	}
	for _, face := range slices.Sorted(maps.Keys(hops)) {
		learned := route.Route{Face: face, Origin: Origin, Cost: hops[face].Cost, Expiry: mono.Never, Learning: hops[face].Learning}
		// A route that the RIB has no room for is tried again at the node's next change.
		if hops[face] != l.hops[face] && r.Forwarder.AddRoute(now, name, learned) != nil {
			delete(hops, face)
		}
	}
	for _, face := range slices.Sorted(maps.Keys(l.hops)) {
		if _, kept := hops[face]; !kept {
			r.Forwarder.RemoveRoute(now, name, face, Origin)
		}
	}
	l.hops = hops
	if len(l.nodes) == 0 {
		delete(r.prefixes, string(name))
	}
}
