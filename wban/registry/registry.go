// Package registry knows which streams have a producer on this node, and which epochs their
// producers have used. A shim claims its streams here, routing advertises the claims, and
// replication asks where to fetch a stream's past readings.
//
// A stream has at most one live producer on a node. Its epoch is remembered after the producer has
// gone, so that the next one can be told to start above it. The package is logic, and is not safe
// for concurrent use.
package registry

import (
	"fmt"
	"iter"
	"slices"

	"github.com/soma-ndn/soma/internal/share"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/nametree"
)

const (
	// maxStreams bounds the table, where long names count for more. When it is full, streams whose producers have gone are forgotten.
	maxStreams = 16384
	maxName    = 1024 // bytes
	maxOwner   = 64   // bytes
)

// A producer keeps its latest readings, and counts ReadingOverhead bytes for each beside its packet.
// From these figures a node knows which readings it may advertise for a producer.
const (
	// ShimHistory is the bytes that a shim keeps of each stream.
	ShimHistory = 2 << 20
	// OwnHistory is the bytes that a node keeps of a stream that it derives, and a shim of one that is uploaded.
	OwnHistory      = 64 << 10
	ReadingOverhead = 128
)

// Habits is what a producer does about its streams' history.
type Habits struct {
	// MakesBlocks is set if it packs its readings into blocks, and hands those to its node.
	MakesBlocks bool `json:"makes_blocks,omitempty"`
	// Saves is set if it also keeps each reading on its own disk until then.
	Saves bool `json:"saves,omitempty"`
	// KeepsLittle is set if it keeps only OwnHistory bytes of a stream, since it has its node sync each reading.
	KeepsLittle bool `json:"keeps_little,omitempty"`
}

// History returns the bytes that a shim with these habits keeps of each stream.
func (h Habits) History() int {
	if h.KeepsLittle {
		return OwnHistory
	}
	return ShimHistory
}

type record struct {
	weight int
	face   uint64 // 0 once the producer has gone
	owner  string
	epoch  uint64
	habits Habits
	rival  *uint64 // the highest epoch of the owners before this one
}

// Registry is the table. The zero value is empty.
type Registry struct {
	streams nametree.Map[*record]
	live    map[uint64][]*record   // by face
	weight  int                    // of all streams
	room    share.Accounts[uint64] // of the live ones, by face
	changes uint64
}

// Claim makes the producer on a face the stream's only one, at an epoch. It
// reports whether the stream is taken by another that is live, and the highest
// epoch that any other has claimed, if one has.
func (r *Registry) Claim(stream ndn.Name, face uint64, owner string, epoch uint64) (taken bool, rival *uint64, err error) {
	if len(stream) > maxName || owner == "" || len(owner) > maxOwner {
		return false, nil, fmt.Errorf("a stream's name may have %d bytes, and its owner 1 to %d", maxName, maxOwner)
	}
	rec, known := r.streams.Get(stream)
	r.room.Limit = maxStreams
	if (!known || rec.face != face) && !r.room.Admits(r.room.Held(face), share.Weight(len(stream))) {
		return false, nil, fmt.Errorf("this producer has its share of the %d streams that a node may have", maxStreams)
	}
	if !known {
		rec = &record{owner: owner, weight: share.Weight(len(stream))}
		r.weight += rec.weight
		r.makeRoom()
		r.streams.Set(stream, rec)
	}
	if rec.owner != owner {
		if rec.face != 0 {
			return true, nil, nil
		}
		if rec.rival == nil || *rec.rival < rec.epoch {
			rec.rival = new(rec.epoch)
		}
	}
	if rec.face != face {
		if r.live == nil {
			r.live = map[uint64][]*record{}
		}
		if rec.face != 0 {
			r.room.Add(rec.face, -rec.weight)
			r.live[rec.face] = slices.DeleteFunc(r.live[rec.face], func(other *record) bool { return other == rec })
		}
		r.live[face] = append(r.live[face], rec)
		r.room.Add(face, rec.weight)
	}
	rec.face = face
	rec.owner = owner
	rec.epoch = epoch
	r.changes++
	return false, rec.rival, nil
}

// SetHabits notes those of a stream's producer, after it has claimed the stream.
func (r *Registry) SetHabits(stream ndn.Name, habits Habits) {
	if rec, known := r.streams.Get(stream); known {
		rec.habits = habits
	}
}

// HabitsOf returns the face and the habits of a stream's live producer. Both are zero if it has none.
func (r *Registry) HabitsOf(stream ndn.Name) (face uint64, habits Habits) {
	if rec, known := r.streams.Get(stream); known && rec.face != 0 {
		return rec.face, rec.habits
	}
	return 0, Habits{}
}

// Advance notes that a stream's producer has published in an epoch, which may be above the one that it claimed.
func (r *Registry) Advance(stream ndn.Name, epoch uint64) {
	if rec, known := r.streams.Get(stream); known && epoch > rec.epoch {
		rec.epoch = epoch
		r.changes++
	}
}

// Epoch returns that of a stream's live producer, if it has one.
func (r *Registry) Epoch(stream ndn.Name) (epoch uint64, live bool) {
	if rec, known := r.streams.Get(stream); known && rec.face != 0 {
		return rec.epoch, true
	}
	return 0, false
}

// Changes rises whenever a producer has come, gone or taken another epoch.
func (r *Registry) Changes() uint64 { return r.changes }

// makeRoom forgets streams whose producers have gone, if the table is over its bound. It frees a
// sixteenth of the table, so that it seldom has to go through it.
func (r *Registry) makeRoom() {
	if r.weight <= maxStreams {
		return
	}
	for name, rec := range r.streams.All() {
		if rec.face == 0 && r.weight > maxStreams/16*15 {
			r.streams.Delete(name)
			r.weight -= rec.weight
		}
	}
}

// Release frees the streams of a face that has closed. Their epochs are remembered.
func (r *Registry) Release(face uint64) {
	for _, rec := range r.live[face] {
		rec.face = 0
		r.changes++
	}
	r.room.Add(face, -r.room.Held(face))
	delete(r.live, face)
}

// Knows reports whether the stream has been claimed.
func (r *Registry) Knows(stream ndn.Name) bool {
	_, known := r.streams.Get(stream)
	return known
}

// Producer is the face of a stream's live producer, or 0.
func (r *Registry) Producer(stream ndn.Name) uint64 {
	if rec, known := r.streams.Get(stream); known {
		return rec.face
	}
	return 0
}

// Live yields the streams under a prefix whose producers are connected.
func (r *Registry) Live(under ndn.Name) iter.Seq[ndn.Name] {
	return func(yield func(ndn.Name) bool) {
		for name, rec := range r.streams.Under(under) {
			if rec.face != 0 && !yield(name) {
				return
			}
		}
	}
}
