// Package pit is the Pending Interest Table. It has one owner, and allocates
// nothing in a steady state.
package pit

import (
	"iter"
	"slices"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/internal/bufpool"
	"github.com/soma-ndn/soma/internal/heap"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// The memory that an entry and a record cost beside the bytes that they keep.
	entryOverhead  = 320
	recordOverhead = 112
	// Names of this many components or more share one counter of prefixes.
	maxDepth = 32
	// maxSpareRecords is the most records whose memory a recycled entry keeps.
	maxSpareRecords = 4
)

// Table holds entries, and the time at which each next needs attention.
type Table struct {
	hash    func(ndn.Name) uint64
	byHash  map[uint64]*Entry
	entries []*Entry // by id; Name is nil in a spare one
	spare   *Entry
	timers  heap.Heap[mono.Time]
	buffers bufpool.Pool

	// These counts let Match skip hashing that could find nothing.
	prefixes [maxDepth + 1]int32
	wild     int // the sum of prefixes
	digests  int

	records map[uint64]int // by face, so that closing an idle face costs nothing
	count   int
	bytes   int
}

// New returns an empty table that files names under hash.
func New(hash func(ndn.Name) uint64) *Table {
	return &Table{hash: hash, byHash: map[uint64]*Entry{}, records: map[uint64]int{}}
}

// Len is the number of entries.
func (t *Table) Len() int { return t.count }

// Bytes is the memory that the entries take.
func (t *Table) Bytes() int { return t.bytes }

// Find returns the entry for an Interest, or nil.
func (t *Table) Find(hash uint64, i *ndn.Interest) *Entry {
	for e := t.byHash[hash]; e != nil; e = e.sameHash {
		if e.CanBePrefix == i.CanBePrefix && e.MustBeFresh == i.MustBeFresh && e.Name.Equal(i.Name) {
			return e
		}
	}
	return nil
}

// Insert adds an entry for an Interest that has none. Schedule or Remove must follow.
func (t *Table) Insert(hash uint64, i *ndn.Interest) *Entry {
	e := t.spare
	if e != nil {
		t.spare = e.sameHash
	} else {
		e = &Entry{id: int32(len(t.entries))}
		t.entries = append(t.entries, e)
	}
	e.Name, e.Hash, e.CanBePrefix, e.MustBeFresh = t.keep(i.Name), hash, i.CanBePrefix, i.MustBeFresh
	e.sameHash, t.byHash[hash] = t.byHash[hash], e
	for c := range i.Name.Components() {
		e.depth, e.digest = min(e.depth+1, maxDepth), c.Type == ndn.TypeImplicitDigest
	}
	t.tally(e, 1)
	return e
}

func (t *Table) tally(e *Entry, change int) {
	t.count += change
	t.bytes += change * entryOverhead
	if e.digest {
		t.digests += change
	}
	if e.CanBePrefix {
		t.prefixes[e.depth] += int32(change)
		t.wild += change
	}
}

// Remove ends an entry.
func (t *Table) Remove(e *Entry) {
	t.ClearIn(e)
	t.ClearFallback(e)
	for len(e.Out) > 0 {
		t.RemoveOut(e, e.Out[len(e.Out)-1].Face)
	}
	switch head := t.byHash[e.Hash]; {
	case head != e:
		for head.sameHash != e {
			head = head.sameHash
		}
		head.sameHash = e.sameHash
	case e.sameHash != nil:
		t.byHash[e.Hash] = e.sameHash
	default:
		delete(t.byHash, e.Hash)
	}
	t.tally(e, -1)
	t.timers.Remove(e.id)
	t.release(e.Name)
	if cap(e.In) > maxSpareRecords || cap(e.Out) > maxSpareRecords {
		e.In, e.Out = nil, nil
	}
	*e = Entry{id: e.id, In: e.In, Out: e.Out, sameHash: t.spare}
	t.spare = e
}

// Match appends the entries that d satisfies. The hash is that of its name.
func (t *Table) Match(found []*Entry, hash uint64, d *ndn.Data) []*Entry {
	found = t.collect(found, hash, d.Name, false)
	if t.wild > 0 {
		depth := 1
		for _, rest := d.Name.Cut(); len(rest) > 0; _, rest = rest.Cut() {
			if name := d.Name[:len(d.Name)-len(rest)]; t.prefixes[depth] > 0 {
				found = t.collect(found, t.hash(name), name, true)
			}
			depth = min(depth+1, maxDepth)
		}
	}
	if t.digests > 0 {
		digest := d.Digest()
		full := d.Name.Append(ndn.Component{Type: ndn.TypeImplicitDigest, Value: digest[:]})
		found = t.collect(found, t.hash(full), full, false)
	}
	return found
}

func (t *Table) collect(found []*Entry, hash uint64, name ndn.Name, asPrefix bool) []*Entry {
	for e := t.byHash[hash]; e != nil; e = e.sameHash {
		if (e.CanBePrefix || !asPrefix) && e.Name.Equal(name) {
			found = append(found, e)
		}
	}
	return found
}

// All yields every entry. The loop may remove any of them.
func (t *Table) All() iter.Seq[*Entry] {
	return func(yield func(*Entry) bool) {
		for _, e := range t.entries {
			if e.Name != nil && !yield(e) {
				return
			}
		}
	}
}

// Schedule sets the entry's timer from its records. It reports false if nothing
// is left to wait for, and the entry should be removed.
func (t *Table) Schedule(now mono.Time, e *Entry) bool {
	at, waits := e.end()
	if !waits || at <= now {
		return false
	}
	if e.Fallback.Wire != nil {
		at = min(at, e.Fallback.Deadline, e.Fallback.WidenAt)
	}
	if e.OverdueAt != 0 {
		at = min(at, e.OverdueAt)
	}
	t.timers.Set(e.id, at)
	return true
}

// Next returns the entry whose timer is first, and its time; or nil and mono.Never.
func (t *Table) Next() (*Entry, mono.Time) {
	if t.timers.Len() == 0 {
		return nil, mono.Never
	}
	id, at := t.timers.Min()
	return t.entries[id], at
}

// SetIn adds or replaces a downstream's record, and copies its bytes.
func (t *Table) SetIn(e *Entry, r InRecord) {
	r.Interest, r.Token = t.keep(r.Interest), t.keep(r.Token)
	t.RemoveIn(e, r.Face)
	e.In = append(e.In, r)
	t.note(r.Face, 1)
}

// RemoveIn removes a downstream's record, if there is one.
func (t *Table) RemoveIn(e *Entry, face uint64) {
	if i := slices.IndexFunc(e.In, func(r InRecord) bool { return r.Face == face }); i >= 0 {
		t.forget(&e.In[i])
		e.In = slices.Delete(e.In, i, i+1)
	}
}

// PruneIn removes the records of downstreams that have stopped waiting.
func (t *Table) PruneIn(now mono.Time, e *Entry) {
	for i := len(e.In) - 1; i >= 0; i-- {
		if e.In[i].Expiry <= now {
			t.RemoveIn(e, e.In[i].Face)
		}
	}
}

// ClearIn removes every downstream's record.
func (t *Table) ClearIn(e *Entry) {
	for i := range e.In {
		t.forget(&e.In[i])
	}
	clear(e.In)
	e.In = e.In[:0]
}

func (t *Table) forget(r *InRecord) {
	t.release(r.Interest)
	t.release(r.Token)
	t.note(r.Face, -1)
}

// Out returns an upstream's record, and adds it if need be.
func (t *Table) Out(e *Entry, face uint64) *OutRecord {
	if r := e.Upstream(face); r != nil {
		return r
	}
	e.Out = append(e.Out, OutRecord{Face: face})
	t.note(face, 1)
	return &e.Out[len(e.Out)-1]
}

// RemoveOut removes an upstream's record, if there is one.
func (t *Table) RemoveOut(e *Entry, face uint64) {
	if i := slices.IndexFunc(e.Out, func(r OutRecord) bool { return r.Face == face }); i >= 0 {
		e.Out = slices.Delete(e.Out, i, i+1)
		t.note(face, -1)
	}
}

// Retire reports whether any entry has a record of a face that is closing. Call
// it again once they are removed, to release the face's counter.
func (t *Table) Retire(face uint64) (inUse bool) {
	if t.records[face] == 0 {
		delete(t.records, face)
		return false
	}
	return true
}

func (t *Table) note(face uint64, change int) {
	t.records[face] += change
	t.bytes += change * recordOverhead
}

// SetFallback copies a Data in as the entry's fallback, and keeps the timing.
func (t *Table) SetFallback(e *Entry, name ndn.Name, wire []byte, origin cs.Origin, staleAt mono.Time) {
	f := e.Fallback
	f.Wire, f.Name, f.Origin, f.StaleAt = t.keep(wire), t.keep(name), origin, staleAt
	t.ClearFallback(e)
	e.Fallback = f
}

// ClearFallback drops the entry's fallback.
func (t *Table) ClearFallback(e *Entry) {
	t.release(e.Fallback.Wire)
	t.release(e.Fallback.Name)
	e.Fallback = Fallback{}
}

func (t *Table) keep(b []byte) []byte {
	if len(b) == 0 {
		return nil
	}
	b = t.buffers.Clone(b)
	t.bytes += cap(b)
	return b
}

func (t *Table) release(b []byte) {
	t.bytes -= cap(b)
	t.buffers.Release(b)
}
