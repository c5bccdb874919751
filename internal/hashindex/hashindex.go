// Package hashindex finds small integer ids by hash, for the tables on the packet path. The caller keeps the keys
// and compares them. Unlike with a Go map, a lookup thus reads one cache line and computes no second hash, and the
// garbage collector has no pointers to follow.
package hashindex

import (
	"iter"

	"github.com/soma-ndn/soma/internal/prefetch"
)

const leastSlots = 16

// slot is empty if idPlusOne is 0.
type slot struct {
	hash      uint32
	idPlusOne int32
}

// Index is a table with linear probing. Hashes must be seeded, or whoever picks the
// keys can make probes long. It never shrinks. The zero value is empty.
type Index struct {
	slots []slot // Their number is a power of two, and at most three quarters are in use.
	count int
}

// Len is the number of ids held.
func (x *Index) Len() int { return x.count }

// Under yields the ids that were added under a hash, latest first. The loop must
// end if it changes the index.
func (x *Index) Under(hash uint32) iter.Seq[int32] {
	return func(yield func(int32) bool) {
		mask := uint32(len(x.slots) - 1)
		for at := hash & mask; x.count > 0 && x.slots[at].idPlusOne != 0; at = (at + 1) & mask {
			if s := x.slots[at]; s.hash == hash && !yield(s.idPlusOne-1) {
				return
			}
		}
	}
}

// Expect prefetches the slot of a hash that will soon be looked up.
func (x *Index) Expect(hash uint32) {
	if len(x.slots) > 0 {
		prefetch.Value(&x.slots[hash&uint32(len(x.slots)-1)])
	}
}

// Add files an id, which is not negative, under a hash.
func (x *Index) Add(hash uint32, id int32) {
	x.count++
	if x.count > len(x.slots)/4*3 {
		x.grow()
	}
	mask, carried := uint32(len(x.slots)-1), id+1
	at := hash & mask
	for ; x.slots[at].idPlusOne != 0; at = (at + 1) & mask {
		if s := &x.slots[at]; s.hash == hash {
			s.idPlusOne, carried = carried, s.idPlusOne
		}
	}
	x.slots[at] = slot{hash, carried}
}

// grow doubles the table. It starts copying at an empty slot, so that the ids under one hash keep their order.
func (x *Index) grow() {
	old, gap := x.slots, 0
	for gap < len(old) && old[gap].idPlusOne != 0 {
		gap++
	}
	x.slots = make([]slot, max(2*len(old), leastSlots))
	mask := uint32(len(x.slots) - 1)
	for i := range old {
		if s := old[(gap+i)&(len(old)-1)]; s.idPlusOne != 0 {
			at := s.hash & mask
			for x.slots[at].idPlusOne != 0 {
				at = (at + 1) & mask
			}
			x.slots[at] = s
		}
	}
}

// Remove takes out an id that is filed under a hash. Later slots move back into the
// hole, so probes stay short however many ids have come and gone.
func (x *Index) Remove(hash uint32, id int32) {
	mask := uint32(len(x.slots) - 1)
	hole := hash & mask
	for x.slots[hole] != (slot{hash, id + 1}) {
		if x.slots[hole].idPlusOne == 0 {
			return
		}
		hole = (hole + 1) & mask
	}
	for at := (hole + 1) & mask; x.slots[at].idPlusOne != 0; at = (at + 1) & mask {
		if s := x.slots[at]; (at-s.hash)&mask >= (at-hole)&mask {
			x.slots[hole], hole = s, at
		}
	}
	x.slots[hole] = slot{}
	x.count--
}
