package refresh

import (
	"github.com/soma-ndn/soma/internal/heap"
	"github.com/soma-ndn/soma/internal/slab"
	"github.com/soma-ndn/soma/ndn/mono"
)

// Timer calls its function once, each time that it has been set and comes due.
type Timer struct {
	all  *timers // It is nil once the timer's stream is forgotten.
	id   int32
	fire func(now mono.Time)
}

// Timer returns a timer that is not set, and lasts as long as the node.
func (n *Node) Timer(fire func(now mono.Time)) *Timer {
	id, row := n.timers.byID.Take()
	*row = &Timer{all: &n.timers, id: id, fire: fire}
	return *row
}

// Set moves the timer to an instant, or with mono.Never stops it.
func (t *Timer) Set(at mono.Time) {
	switch {
	case t.all == nil:
	case at == mono.Never:
		t.all.due.Remove(t.id)
	default:
		t.all.due.Set(t.id, at)
	}
}

type timers struct {
	byID slab.Slab[*Timer]
	due  heap.Heap[mono.Time]
}

func (all *timers) next() mono.Time {
	if all.due.Len() == 0 {
		return mono.Never
	}
	_, at := all.due.Min()
	return at
}

// fire runs the timers that are due. It stops after as many calls as there were timers set, so that a timer which
// keeps setting itself to now cannot hold up packets.
func (all *timers) fire(now mono.Time) {
	for left := all.due.Len(); left > 0 && all.next() <= now; left-- {
		id, _ := all.due.Min()
		all.due.Remove(id)
		(*all.byID.At(id)).fire(now)
	}
}

func (all *timers) free(t *Timer) {
	t.Set(mono.Never)
	t.all, t.fire = nil, nil
	all.byID.Free(t.id)
}
