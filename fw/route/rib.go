package route

import (
	"iter"
	"slices"

	"github.com/soma-ndn/soma/internal/share"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nametree"
)

// Route is one party's claim that a face leads to a prefix. It is identified by
// its prefix, Face and Origin.
type Route struct {
	Face, Origin, Cost uint64
	// ChildInherit lends the route to the longer prefixes in the RIB.
	ChildInherit bool
	// Capture stops the prefix, and those under it, from inheriting shorter ones' routes.
	Capture bool
	// Expiry is mono.Never for a route that lasts as long as its face.
	Expiry mono.Time
	Learning
}

type ribEntry struct {
	routes    []Route
	installed []NextHop // what this entry last put in the FIB
}

// RIB holds routes, and keeps a FIB in step with them.
type RIB struct {
	fib     *FIB
	entries nametree.Map[*ribEntry]
	room    share.Accounts[uint64] // by face
	changes uint64
	expiry  mono.Time // no route expires before this
}

// NewRIB returns an empty table that feeds fib.
func NewRIB(fib *FIB) *RIB {
	r := &RIB{fib: fib, expiry: mono.Never}
	r.room.Limit = MaxEntries
	return r
}

// Add adds a route, or replaces the one with its face and origin.
func (r *RIB) Add(name ndn.Name, route Route) error {
	if err := CheckPrefix(name); err != nil {
		return err
	}
	e, ok := r.entries.Get(name)
	if !ok {
		e = new(ribEntry)
	}
	switch at := slices.IndexFunc(e.routes, matching(route.Face, route.Origin)); {
	case at >= 0:
		e.routes[at] = route
	case !r.room.Take(route.Face, share.Weight(len(name))):
		return ErrFull
	default:
		e.routes = append(e.routes, route)
	}
	r.entries.Set(name, e)
	r.expiry = min(r.expiry, route.Expiry)
	r.install(name)
	return nil
}

func matching(face, origin uint64) func(Route) bool {
	return func(r Route) bool { return r.Face == face && r.Origin == origin }
}

// Remove removes a route, if it is there.
func (r *RIB) Remove(name ndn.Name, face, origin uint64) {
	if e, ok := r.entries.Get(name); ok {
		r.removeIf(name, e, matching(face, origin))
	}
}

// RemoveFace removes every route by a face.
func (r *RIB) RemoveFace(face uint64) {
	for name, e := range r.entries.All() {
		r.removeIf(name, e, func(route Route) bool { return route.Face == face })
	}
}

// NextExpiry is when Expire should next be called.
func (r *RIB) NextExpiry() mono.Time { return r.expiry }

// Expire removes the routes whose time has come.
func (r *RIB) Expire(now mono.Time) {
	if now < r.expiry {
		return
	}
	r.expiry = mono.Never
	for name, e := range r.entries.All() {
		r.removeIf(name, e, func(route Route) bool { return route.Expiry <= now })
		for _, route := range e.routes {
			r.expiry = min(r.expiry, route.Expiry)
		}
	}
}

func (r *RIB) removeIf(name ndn.Name, e *ribEntry, gone func(Route) bool) {
	before := len(e.routes)
	for _, route := range e.routes {
		if gone(route) {
			r.room.Add(route.Face, -share.Weight(len(name)))
		}
	}
	e.routes = slices.DeleteFunc(e.routes, gone)
	if len(e.routes) < before {
		r.install(name)
	}
}

// Changes rises whenever a route does.
func (r *RIB) Changes() uint64 { return r.changes }

// All yields each prefix and its routes, in name order.
func (r *RIB) All() iter.Seq2[ndn.Name, []Route] {
	return func(yield func(ndn.Name, []Route) bool) {
		for name, e := range r.entries.All() {
			if !yield(name, e.routes) {
				return
			}
		}
	}
}

// install brings the FIB up to date for root and the prefixes that may inherit from it.
func (r *RIB) install(root ndn.Name) {
	r.changes++
	for name, e := range r.entries.Under(root) {
		var hops []NextHop
		if len(e.routes) > 0 {
			hops = r.nextHops(name)
		} else {
			r.entries.Delete(name)
		}
		for _, old := range e.installed {
			if indexOf(hops, old.Face) < 0 {
				r.fib.Remove(name, old.Face)
			}
		}
		for _, hop := range hops {
			r.fib.Add(name, hop)
		}
		e.installed = hops
	}
}

// nextHops walks up from name until a Capture. For each face the nearest entry
// wins, and within that entry the cheapest route.
func (r *RIB) nextHops(name ndn.Name) (hops []NextHop) {
	for at, captured := name, false; !captured; at, _ = at.CutLast() {
		if e, ok := r.entries.Get(at); ok {
			nearer := len(hops)
			for _, route := range e.routes {
				captured = captured || route.Capture
				switch i := indexOf(hops, route.Face); {
				case len(at) < len(name) && !route.ChildInherit:
				case i < 0:
					hops = append(hops, NextHop{route.Face, route.Cost, route.Learning})
				case i >= nearer:
					hops[i].Cost = min(hops[i].Cost, route.Cost)
				}
			}
		}
		if len(at) == 0 {
			break
		}
	}
	return hops
}
