package cs

import (
	"cmp"

	"github.com/soma-ndn/soma/internal/heap"
	"github.com/soma-ndn/soma/ndn/mono"
)

// ranked is all of a Policy but Add, for one that evicts the lowest of a key.
type ranked[K cmp.Ordered] struct {
	entries []*Entry
	order   heap.Heap[K]
}

func (p *ranked[K]) rank(e *Entry, key K) {
	*bySlot(&p.entries, e) = e
	p.order.Set(e.slot, key)
}

func (p *ranked[K]) lowest() (*Entry, K) {
	slot, key := p.order.Min()
	return p.entries[slot], key
}

func (p *ranked[K]) Use(mono.Time, *Entry)    {}
func (p *ranked[K]) Update(mono.Time, *Entry) {}
func (p *ranked[K]) Remove(e *Entry)          { p.order.Remove(e.slot) }

func (p *ranked[K]) Victim(mono.Time) *Entry {
	e, _ := p.lowest()
	return e
}
