package routing

import (
	"bytes"

	"github.com/fxamacker/cbor/v2"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
)

// What a node says about itself is cut into numbered parts, each with a version, which every node
// passes on unchanged. Its prefixes are spread over the first prefixParts by hash. So adding or
// removing a prefix sends one small part again, and a removal needs no tombstone.
const (
	prefixParts = 64
	policyPart  = 254
	infoPart    = 255
	// MaxPart is the most bytes in a part. Prefixes that do not fit are not advertised.
	MaxPart = 4096
	// maxPartBytes bounds the bytes of all other nodes' parts together.
	maxPartBytes = 2 << 20
)

type part struct {
	Name        []byte
	Incarnation uint64
	Number      uint8
	Version     uint64
	Body        []byte
}

// SetInfo changes what this node says about itself.
func (r *Router) SetInfo(now mono.Time, info Info) {
	if info.drain() != r.self.Info.drain() {
		for n := range r.Others() {
			r.reconsider(now, n.Name)
		}
	}
	r.self.Info = info
	if r.isBatteryNews(info) {
		r.toldBattery = info.Battery
	}
	info.Battery = r.toldBattery
	r.setPart(now, infoPart, journal.Encode(info))
}

// isBatteryNews reports whether a battery's charge is worth sending to every node. The more nodes there are, the
// further it must have moved: by one point, and one more for each nodesPerPoint. It always is if it changes the drain, or
// whether the battery is low.
func (r *Router) isBatteryNews(info Info) bool {
	const nodesPerPoint = 25
	told := Info{Battery: r.toldBattery}
	if info.Battery == nil || told.Battery == nil || info.drain() != told.drain() || info.HasLowBattery() != told.HasLowBattery() {
		return true
	}
	moved := max(*info.Battery-*told.Battery, *told.Battery-*info.Battery)
	return moved > r.nodes.Len()/nodesPerPoint
}

// SetPolicy publishes a gateway's policy, of at most MaxPart bytes.
func (r *Router) SetPolicy(now mono.Time, policy []byte) {
	info := r.self.Info
	info.HasPolicy = len(policy) > 0
	r.SetInfo(now, info)
	r.setPart(now, policyPart, policy)
}

// Policy is what the node has published with SetPolicy.
func (n *Node) Policy() []byte { return n.parts[policyPart].Body }

// partVersions sums the versions of the node's parts, as they are known here.
func (n *Node) partVersions() (sum uint64) {
	for _, p := range n.parts {
		sum += p.Version
	}
	return sum
}

// setPart changes one of this node's parts, if the body differs.
func (r *Router) setPart(now mono.Time, number uint8, body []byte) {
	if !bytes.Equal(r.self.parts[number].Body, body) {
		r.issuePart(now, number, body)
	}
}

// issuePart publishes a new version of one of this node's parts.
func (r *Router) issuePart(now mono.Time, number uint8, body []byte) {
	r.self.parts[number] = part{r.Name, r.self.Incarnation, number, r.self.parts[number].Version + 1, body}
	r.changed(now, rowKey{string(r.Name), number, true})
}

// takePart keeps a part that a neighbour has sent, if it is new, valid, and within the bounds.
func (r *Router) takePart(now mono.Time, from *neighbour, p part) {
	n := r.admit(now, from, p.Name, p.Incarnation)
	if n == nil || p.Version <= n.parts[p.Number].Version || len(p.Body) > MaxPart || p.Number >= prefixParts && p.Number < policyPart {
		return
	}
	// A node's short Info is taken even if there is no room, since alarms depend on knowing the gateways.
	if more := len(p.Body) - len(n.parts[p.Number].Body); more <= 0 || p.Number == infoPart && len(p.Body) < 64 {
		r.partBytes.Add(n, more)
	} else if !r.partBytes.Take(n, more) {
		return
	}
	n.parts[p.Number] = p
	n.prefixesChanged = n.prefixesChanged || p.Number < prefixParts
	r.reconsider(now, n.Name)
	r.passOn(now, rowKey{string(n.Name), p.Number, true}, from)
	if p.Number == infoPart {
		n.Info = Info{}
		_ = cbor.Unmarshal(p.Body, &n.Info) // If that fails, the node has no role, and is only routed to.
		for _, m := range r.media {
			r.chooseRelaysSoon(now, m) // Its battery may have changed.
		}
	}
}

func (r *Router) dropParts(n *Node) {
	for number := range n.parts {
		r.log.Forget(rowKey{string(n.Name), number, true})
	}
	n.parts = map[uint8]part{}
	n.prefixesChanged = true
	r.partBytes.Add(n, -r.partBytes.Held(n))
}
