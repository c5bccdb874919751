package routing

import (
	"cmp"
	"encoding/binary"
	"hash/crc32"
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
)

// If every node on a medium pulled every other's table, the traffic would grow with the
// cube of their number, and a dozen would fill a radio channel. So a node pulls only
// from its relays: a few neighbours that between them hear all that it does not.

const (
	// coverage is how many relays are kept for each node beyond them.
	coverage = 3
	// chooseEvery lets the links that come up together settle first.
	chooseEvery = 250 * time.Millisecond
)

// hearing lists a node's neighbours on a medium in four bytes each: 24 bits of tag, 4 of
// the share of its beacons that arrive, and 4 of the link's cost in halves of a transmission.
type hearing []byte

type heardLink struct {
	share uint8 // of 255
	cost  uint64
}

const (
	nibble   = 15
	costStep = perfectCost / 2
)

func tagOf(name []byte, incarnation uint64) uint32 {
	return (crc32.ChecksumIEEE(name) ^ uint32(incarnation)) & (1<<24 - 1)
}

func (n *neighbour) tag() uint32 { return tagOf(n.last.Name, n.last.Incarnation) }

func (h hearing) add(n *neighbour) hearing {
	share := max((uint32(n.share())*nibble+127)/255, 1)
	return binary.BigEndian.AppendUint32(h, n.tag()<<8|share<<4|uint32(min(n.cost/costStep, nibble)))
}

func (h hearing) all() iter.Seq2[uint32, heardLink] {
	return func(yield func(uint32, heardLink) bool) {
		for rest := h; len(rest) >= 4; rest = rest[4:] {
			if !yield(binary.BigEndian.Uint32(rest)>>8, heardLink{rest[3] >> 4 * (255 / nibble), uint64(rest[3]&nibble) * costStep}) {
				return
			}
		}
	}
}

func (h hearing) shareOf(wanted uint32) uint8 {
	for tag, link := range h.all() {
		if tag == wanted {
			return link.share
		}
	}
	return 0
}

type candidate struct {
	*neighbour
	through uint64 // the cost of going this way, raised if its battery is low
}

func (r *Router) candidate(n *neighbour, cost uint64) candidate {
	if node := r.Node(n.last.Name); node != nil {
		cost = cost * 100 / uint64(100-node.Info.drain())
	}
	return candidate{n, cost}
}

// byMerit favours a relay that is in use, since a new one's whole table has to be pulled.
func byMerit(a, b candidate) int {
	merit := func(c candidate) uint64 {
		if c.relay {
			return 2 * c.through
		}
		return 3 * c.through
	}
	return cmp.Or(cmp.Compare(merit(a), merit(b)), cmp.Compare(a.tag(), b.tag()))
}

// chooseRelays takes each neighbour that has other links, and the best for each node that
// is heard badly or not at all. There is always one, whose table shows this node what the
// others believe of it.
func (r *Router) chooseRelays(now mono.Time, m *medium) {
	m.chooseAt = mono.Never
	var all []candidate
	direct := map[uint32]uint64{tagOf(r.Name, r.self.Incarnation): 0}
	for _, n := range r.neighbours {
		if n.medium == m && n.cost > 0 {
			all, direct[n.tag()] = append(all, r.candidate(n, n.cost)), n.cost
		}
	}
	chosen, ways := map[*neighbour]bool{}, map[uint32][]candidate{}
	for _, c := range all {
		if c.last.Bridges || c.relay && c.drowsy() { // dropping one would cost renewals, which are dear among sleepers
			chosen[c.neighbour] = true
		}
		for tag, link := range c.last.Hears.all() {
			if cost, heard := direct[tag]; link.cost > 0 && (!heard || 4*(c.cost+link.cost) < 3*cost) {
				ways[tag] = append(ways[tag], r.candidate(c.neighbour, c.cost+link.cost))
			}
		}
	}
	for way := range maps.Values(ways) {
		slices.SortFunc(way, byMerit)
		for _, c := range way[:min(len(way), coverage)] {
			chosen[c.neighbour] = true
		}
	}
	if len(chosen) == 0 && len(all) > 0 {
		chosen[slices.MinFunc(all, byMerit).neighbour] = true
	}
	for _, c := range all {
		if c.relay != chosen[c.neighbour] {
			c.relay = chosen[c.neighbour]
			r.reconsiderOffers(now, c.neighbour)
		}
	}
	m.pullSoon(now)
}
