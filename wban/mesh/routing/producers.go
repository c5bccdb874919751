package routing

import (
	"iter"
	"maps"
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/tlv"
)

// typeEpoch follows a prefix in a part if that is a stream with a live producer on the node. Its
// value is the producer's epoch. The type is one that a reader of forwarding hints skips.
const typeEpoch = 200

// Producers is what a router needs to know of the streams that are produced on its own node.
type Producers interface {
	// Epoch returns that of a stream's live producer, if it has one.
	Epoch(stream ndn.Name) (epoch uint64, live bool)
	// Changes rises whenever an answer of Epoch has changed.
	Changes() uint64
}

// Claim is a node's statement that a stream has a live producer there.
type Claim struct {
	Node  *Node
	Epoch uint64
}

// Claims lists the nodes within reach that produce a stream, this one included, in name order.
func (r *Router) Claims(stream ndn.Name) (claims []Claim) {
	if epoch, live := r.Producers.Epoch(stream); live {
		claims = append(claims, Claim{r.self, epoch})
	}
	if l := r.prefixes[string(stream)]; l != nil {
		for _, n := range l.nodes {
			if epoch, live := n.produces[string(stream)]; live {
				claims = append(claims, Claim{n, epoch})
			}
		}
	}
	slices.SortFunc(claims, func(a, b Claim) int { return a.Node.Name.Compare(b.Node.Name) })
	return claims
}

// Streams yields those that have a live producer on the node, in no order. A node that is out of reach has none.
func (n *Node) Streams() iter.Seq[ndn.Name] {
	return func(yield func(ndn.Name) bool) {
		for stream := range n.produces {
			if !yield(ndn.Name(stream)) {
				return
			}
		}
	}
}

// encodePrefix returns one of this node's prefixes as it goes in a part.
func (r *Router) encodePrefix(name ndn.Name) []byte {
	encoded := ndn.NewHint(name)
	if epoch, live := r.Producers.Epoch(name); live {
		return tlv.AppendUint(encoded, typeEpoch, epoch)
	}
	return encoded
}

// decodeEpochs returns the epoch of each stream that a node's parts say it produces.
func (n *Node) decodeEpochs() map[string]uint64 {
	epochs := map[string]uint64{}
	for number := range uint8(prefixParts) {
		var previous []byte
		for rest := n.parts[number].Body; len(rest) > 0; {
			typ, value, after, err := tlv.Cut(rest)
			if err != nil {
				break
			}
			if epoch, err := tlv.Uint(value); typ == typeEpoch && err == nil {
				epochs[string(previous)] = epoch
			}
			previous, rest = value, after
		}
	}
	return epochs
}

// updateClaims reads a node's parts again, and tells of each stream for which its claim has changed.
// A node that is out of reach claims nothing.
func (r *Router) updateClaims(now mono.Time, n *Node) {
	before := n.produces
	n.produces = nil
	if n == r.self || n.Reachable() {
		n.produces = n.decodeEpochs()
	}
	streams := slices.AppendSeq(slices.Collect(maps.Keys(before)), maps.Keys(n.produces))
	slices.Sort(streams)
	for _, stream := range slices.Compact(streams) {
		was, had := before[stream]
		is, has := n.produces[stream]
		if had != has || was != is {
			r.Listener.OnClaim(now, ndn.Name(stream))
		}
	}
}
