package refresh

import (
	"github.com/soma-ndn/soma/internal/heap"
	"github.com/soma-ndn/soma/ndn/mono"
)

// Timer calls its function once, each time that it has been set and comes due.
type Timer struct {
	all  *timers // nil once its stream is forgotten
	id   int32
	fire func(now mono.Time)
}

// Timer returns one that is not set, and lasts as long as the node.
func (n *Node) Timer(fire func(now mono.Time)) *Timer {
	all := &n.timers
	t := &Timer{all: all, id: int32(len(all.byID)), fire: fire}
	if last := len(all.spare) - 1; last >= 0 {
		t.id, all.spare = all.spare[last], all.spare[:last]
		all.byID[t.id] = t
	} else {
		all.byID = append(all.byID, t)
	}
	return t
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
	byID  []*Timer
	spare []int32
	due   heap.Heap[mono.Time]
}

func (all *timers) next() mono.Time {
	if all.due.Len() == 0 {
		return mono.Never
	}
	_, at := all.due.Min()
	return at
}

// fire runs no more timers than were set, so that one which sets itself to now lets packets in between.
func (all *timers) fire(now mono.Time) {
	for left := all.due.Len(); left > 0 && all.next() <= now; left-- {
		id, _ := all.due.Min()
		all.due.Remove(id)
		all.byID[id].fire(now)
	}
}

func (all *timers) free(t *Timer) {
	t.Set(mono.Never)
	t.all, all.byID[t.id], all.spare = nil, nil, append(all.spare, t.id)
}
