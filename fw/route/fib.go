// Package route holds the forwarder's two routing tables. The RIB is what applications, operators and the mesh
// have asked for, and the FIB is what Interests follow. Every change to the RIB is applied to the FIB at once.
// Both have one owner, and are bounded.
package route

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/nametree"
)

const (
	// MaxDepth is the most components that a route's prefix can have, as in NFD.
	MaxDepth = 32
	// MaxLength is the most bytes.
	MaxLength = 1024
	// MaxEntries bounds the routes in the RIB, and the next hops added by hand.
	MaxEntries = 16384
)

// Errors of both tables.
var (
	ErrTooLong = fmt.Errorf("a prefix cannot exceed %d components or %d bytes", MaxDepth, MaxLength)
	ErrFull    = errors.New("the table is full")
)

// CheckPrefix reports whether a table may hold name.
func CheckPrefix(name ndn.Name) error {
	if len(name) > MaxLength || name.Len() > MaxDepth {
		return ErrTooLong
	}
	return nil
}

// NextHop is a face that leads towards a prefix.
type NextHop struct {
	Face, Cost uint64
	Learning
}

// Learning is what a routing protocol adds to a route.
type Learning struct {
	// Learned makes qoi the strategy, unless another has been chosen.
	Learned bool
	// Drain is the percentage of its battery that the weakest relay on the way has used.
	Drain uint8
	// Sleep sums the intervals between the polls of the nodes on the way that sleep.
	Sleep time.Duration
}

// FIB maps prefixes to next hops, cheapest first. The zero value is empty.
type FIB struct {
	// OnNewHop, if set, hears of each hop after it is added.
	OnNewHop func(name ndn.Name, face uint64)

	entries nametree.Map[[]NextHop]
	hops    int
}

// Len is the number of prefixes.
func (f *FIB) Len() int { return f.entries.Len() }

// Hops is the number of next hops.
func (f *FIB) Hops() int { return f.hops }

// Lookup returns the longest matching prefix and its hops, or no hops.
func (f *FIB) Lookup(name ndn.Name) (ndn.Name, []NextHop) {
	match, hops, _ := f.entries.Longest(name)
	return match, hops
}

// All yields the entries in name order.
func (f *FIB) All() iter.Seq2[ndn.Name, []NextHop] { return f.entries.All() }

// Add adds a hop, or changes its cost.
func (f *FIB) Add(name ndn.Name, hop NextHop) {
	hops, _ := f.entries.Get(name)
	at := indexOf(hops, hop.Face)
	if at >= 0 {
		hops[at] = hop
	} else {
		hops = append(hops, hop)
		f.hops++
	}
	slices.SortStableFunc(hops, func(a, b NextHop) int { return cmp.Compare(a.Cost, b.Cost) })
	f.entries.Set(name, hops)
	if at < 0 && f.OnNewHop != nil {
		f.OnNewHop(name, hop.Face)
	}
}

// Remove removes a hop, if it is there.
func (f *FIB) Remove(name ndn.Name, face uint64) {
	hops, _ := f.entries.Get(name)
	at := indexOf(hops, face)
	if at < 0 {
		return
	}
	f.hops--
	if len(hops) == 1 {
		f.entries.Delete(name)
	} else {
		f.entries.Set(name, slices.Delete(hops, at, at+1))
	}
}

// RemoveFace removes every hop by a face.
func (f *FIB) RemoveFace(face uint64) {
	for name := range f.entries.All() {
		f.Remove(name, face)
	}
}

func indexOf(hops []NextHop, face uint64) int {
	return slices.IndexFunc(hops, func(h NextHop) bool { return h.Face == face })
}
