package routing

import (
	"encoding/binary"
	"hash/crc32"
	"iter"
	"slices"

	"github.com/soma-ndn/soma/ndn/tlv"
)

const (
	hearingEntry = 4 // bytes
	tagShift     = 9
	nibble       = 15
	costStep     = perfectCost / 2
	// radioSlice is about how many neighbours a beacon lists on a radio, so that it stays short.
	radioSlice = 14
)

// hearing lists a node's neighbours on a medium in four bytes each: 23 bits of tag, one that is set for
// a relay, 4 of the share of its beacons that arrive, and 4 of the link's cost in halves of a transmission.
type hearing []byte

type heardLink struct {
	relay bool
	share uint8 // of 255
	cost  uint64
}

// tagOf returns the 23 bits that stand for a node in a hearing.
func tagOf(name []byte, incarnation uint64) uint32 {
	return (crc32.ChecksumIEEE(name) ^ uint32(incarnation)) & (1<<(32-tagShift) - 1)
}

func (n *neighbour) tag() uint32 { return tagOf(n.last.Name, n.last.Incarnation) }

func (h hearing) add(n *neighbour) hearing {
	share := max((uint32(n.heardShare())*nibble+127)/255, 1)
	return binary.BigEndian.AppendUint32(h, n.tag()<<tagShift|uint32(tlv.Flag(n.relay, byte(1)))<<8|share<<4|uint32(min(n.cost/costStep, nibble)))
}

func (h hearing) all() iter.Seq2[uint32, heardLink] {
	return func(yield func(uint32, heardLink) bool) {
		for rest := h; len(rest) >= hearingEntry; rest = rest[hearingEntry:] {
			link := heardLink{rest[2]&1 != 0, rest[3] >> 4 * (255 / nibble), uint64(rest[3]&nibble) * costStep}
			if !yield(binary.BigEndian.Uint32(rest)>>tagShift, link) {
				return
			}
		}
	}
}

// linkTo returns the entry of a node, whose share is 0 if it is not listed.
func (h hearing) linkTo(wanted uint32) heardLink {
	for tag, link := range h.all() {
		if tag == wanted {
			return link
		}
	}
	return heardLink{}
}

// speaksFor reports whether a tag belongs to the slice of neighbours that a beacon lists.
func (b *beacon) speaksFor(tag uint32) bool {
	return b.Slices > 0 && tag%uint32(b.Slices) == uint32(b.Slice)
}

// after returns the hearing with the slice that a beacon lists replaced. It keeps at most maxHeard entries.
func (h hearing) after(b *beacon) hearing {
	next := slices.Clone(b.Hears[:len(b.Hears)/hearingEntry*hearingEntry])
	for entry := range slices.Chunk(h, hearingEntry) {
		if !b.speaksFor(binary.BigEndian.Uint32(entry) >> tagShift) {
			next = append(next, entry...)
		}
	}
	return next[:min(len(next), maxHeard*hearingEntry)]
}

// slices is how many beacons it takes to list the neighbours on a medium.
func (m *medium) slices() int {
	if !m.radio {
		return 1
	}
	return max((m.heard+radioSlice-1)/radioSlice, 1)
}

// listNeighbours fills in a beacon's Hears. On a radio a long list is cut into slices, which take turns.
func (r *Router) listNeighbours(b *beacon, m *medium, turn uint8) {
	b.Slices = uint8(m.slices())
	b.Slice = turn % b.Slices
	for n := range r.neighboursOn(m) {
		if n.heard && b.speaksFor(n.tag()) {
			b.Hears = b.Hears.add(n)
		}
	}
}
