// Package agenda is virtual time for simulations and tests. It runs scheduled functions in order of their time,
// and those of one time in the order in which they were scheduled, so that every run is the same.
package agenda

import (
	"container/heap"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
)

// Agenda has one owner. The zero value is at time 0, with nothing to do.
type Agenda struct {
	now    mono.Time
	events events
	added  uint64
}

type event struct {
	at     mono.Time
	serial uint64
	do     func()
}

type events []event

func (e events) Len() int      { return len(e) }
func (e events) Swap(i, j int) { e[i], e[j] = e[j], e[i] }
func (e events) Less(i, j int) bool {
	return e[i].at < e[j].at || e[i].at == e[j].at && e[i].serial < e[j].serial
}
func (e *events) Push(any) {} // After has appended it, which spares an allocation
func (e *events) Pop() any {
	(*e)[len(*e)-1] = event{}
	*e = (*e)[:len(*e)-1]
	return nil
}

// Now is the present.
func (a *Agenda) Now() mono.Time { return a.now }

// Added counts the functions that have ever been scheduled.
func (a *Agenda) Added() uint64 { return a.added }

// After does something later, or if d is not positive, after all that is already due.
func (a *Agenda) After(d time.Duration, do func()) {
	a.added++
	a.events = append(a.events, event{a.now.Add(max(d, 0)), a.added, do})
	heap.Push(&a.events, nil)
}

// maxAtOnce is far more than any network does in one instant.
const maxAtOnce = 1_000_000

// Pass does what comes due in some time. It reports false, and stops, if something spins and never lets time pass.
func (a *Agenda) Pass(d time.Duration) bool {
	end := a.now.Add(d)
	defer func() { a.now = end }()
	for atOnce := 0; len(a.events) > 0 && a.events[0].at <= end; atOnce++ {
		e := a.events[0]
		heap.Pop(&a.events)
		if e.at > a.now {
			atOnce = 0
		} else if atOnce > maxAtOnce {
			return false
		}
		a.now = e.at
		e.do()
	}
	return true
}

// Timer wakes a piece of logic when it asks. It only ever moves earlier, as a node's real one does.
type Timer struct {
	at  mono.Time
	set bool
}

// Set makes sure that wake runs no later than an instant, which may be mono.Never.
func (t *Timer) Set(a *Agenda, at mono.Time, wake func()) {
	if at == mono.Never || t.set && t.at <= at {
		return
	}
	t.at, t.set = at, true
	a.After(at.Sub(a.now), func() {
		if t.set && t.at == at {
			t.set = false
			wake()
		}
	})
}
