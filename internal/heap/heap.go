// Package heap is a priority queue over small integer ids. Unlike
// container/heap it holds no pointers and makes no interface calls, which
// matters on the packet path.
package heap

import "cmp"

// fanOut is four so that an item's children share one cache line.
const fanOut = 4

type item[K cmp.Ordered] struct {
	key K
	id  int32
}

// Heap orders ids by key, lowest first. Its memory follows the largest id. The
// zero value is empty.
type Heap[K cmp.Ordered] struct {
	items []item[K]
	place []int32 // For each id, this has its index in items plus one, or 0 if it is absent.
}

// Len is the number of ids held.
func (h *Heap[K]) Len() int { return len(h.items) }

// Min returns the id with the lowest key. The heap must not be empty.
func (h *Heap[K]) Min() (id int32, key K) { return h.items[0].id, h.items[0].key }

// Key returns the key of an id that is held.
func (h *Heap[K]) Key(id int32) K { return h.items[h.place[id]-1].key }

// Set adds id, or changes its key.
func (h *Heap[K]) Set(id int32, key K) {
	for int(id) >= len(h.place) {
		h.place = append(h.place, 0)
	}
	at := int(h.place[id]) - 1
	if at < 0 {
		at = len(h.items)
		h.items = append(h.items, item[K]{})
	}
	h.settle(at, item[K]{key, id})
}

// Remove takes id out, if it is held.
func (h *Heap[K]) Remove(id int32) {
	if int(id) >= len(h.place) || h.place[id] == 0 {
		return
	}
	at, last := int(h.place[id])-1, h.items[len(h.items)-1]
	h.place[id] = 0
	h.items = h.items[:len(h.items)-1]
	if at < len(h.items) {
		h.settle(at, last)
	}
}

// settle moves the hole at index at to where it belongs, and fills it.
func (h *Heap[K]) settle(at int, it item[K]) {
	for at > 0 {
		parent := (at - 1) / fanOut
		if h.items[parent].key <= it.key {
			break
		}
		h.put(at, h.items[parent])
		at = parent
	}
	for at*fanOut+1 < len(h.items) {
		least := h.leastChild(at)
		if h.items[least].key >= it.key {
			break
		}
		h.put(at, h.items[least])
		at = least
	}
	h.put(at, it)
}

// leastChild returns the index of the child with the lowest key. The parent must have a child.
func (h *Heap[K]) leastChild(parent int) int {
	first := parent*fanOut + 1
	children := h.items[first:min(first+fanOut, len(h.items))]
	least, key := 0, children[0].key
	for i, child := range children {
		if child.key < key {
			least, key = i, child.key
		}
	}
	return first + least
}

func (h *Heap[K]) put(at int, it item[K]) {
	h.items[at] = it
	h.place[it.id] = int32(at + 1)
}
