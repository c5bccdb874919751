// Package pit is the Pending Interest Table. An entry records which faces wait for a name, and which have been
// asked for it. The table only keeps these records and their timers: package fw decides what happens to them.
//
// A Table has one owner. It copies the bytes that it keeps and counts them, so that the forwarder can bound it,
// and it allocates nothing in a steady state.
package pit

import (
	"iter"
	"slices"

	"github.com/soma-ndn/soma/internal/bufpool"
	"github.com/soma-ndn/soma/internal/hashindex"
	"github.com/soma-ndn/soma/internal/heap"
	"github.com/soma-ndn/soma/internal/slab"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// The memory that an entry and a record cost beside the bytes that they keep.
	entryOverhead  = 320
	recordOverhead = 120
	// Names of this many components or more share one counter of prefixes.
	maxDepth = 32
	// maxSpareRecords is the most records whose memory a recycled entry keeps.
	maxSpareRecords = 4
)

// Table holds entries, and the time at which each next needs attention.
type Table struct {
	hash    func(ndn.Name) uint64
	entries slab.Slab[Entry] // Name is nil in a free one
	byHash  hashindex.Index
	timers  heap.Heap[mono.Time]
	buffers bufpool.Pool

	// prefixes counts the entries with CanBePrefix by the length of their names, and digests counts those whose
	// names end in a digest. They let Match skip the hashing that could find nothing.
	prefixes [maxDepth + 1]int32
	wild     int // the sum of prefixes
	digests  int

	// records are counted by face, so that closing an idle face seldom costs a search.
	// Faces whose IDs differ by a multiple of its length share a count.
	records [256]int32
	bytes   int
}

// New returns an empty table that files names under hash.
func New(hash func(ndn.Name) uint64) *Table {
	return &Table{hash: hash}
}

// Len is the number of entries.
func (t *Table) Len() int { return t.byHash.Len() }

// Bytes is the memory that the entries take.
func (t *Table) Bytes() int { return t.bytes }

// Find returns the entry for an Interest, or nil.
func (t *Table) Find(hash uint64, i *ndn.Interest) *Entry {
	for id := range t.byHash.Under(uint32(hash)) {
		if e := t.entries.At(id); e.CanBePrefix == i.CanBePrefix && e.MustBeFresh == i.MustBeFresh && e.Name.Equal(i.Name) {
			return e
		}
	}
	return nil
}

// Insert adds an entry for an Interest that has none. Schedule or Remove must follow.
func (t *Table) Insert(hash uint64, i *ndn.Interest) *Entry {
	id, e := t.entries.Take()
	_, digest := i.Name.CutDigest()
	e.id, e.Hash = id, hash
	e.Name = t.keep(i.Name)
	e.CanBePrefix, e.MustBeFresh = i.CanBePrefix, i.MustBeFresh
	e.digest = digest != nil
	if e.CanBePrefix {
		e.depth = uint8(min(i.Name.Len(), maxDepth))
	}
	t.byHash.Add(uint32(hash), id)
	t.tally(e, 1)
	return e
}

// tally adds an entry to the table's counts if change is 1, and takes it out if change is -1.
func (t *Table) tally(e *Entry, change int) {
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
	for i := range e.Out {
		t.note(e.Out[i].Face, -1)
	}
	t.byHash.Remove(uint32(e.Hash), e.id)
	t.tally(e, -1)
	t.timers.Remove(e.id)
	t.release(e.Name)
	if cap(e.In) > maxSpareRecords || cap(e.Out) > maxSpareRecords {
		e.In, e.Out = nil, nil
	}
	t.entries.Free(e.id)
	in, out := e.In, e.Out[:0]
	*e = Entry{In: in, Out: out}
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
		full := d.FullName()
		found = t.collect(found, t.hash(full), full, false)
	}
	return found
}

func (t *Table) collect(found []*Entry, hash uint64, name ndn.Name, asPrefix bool) []*Entry {
	for id := range t.byHash.Under(uint32(hash)) {
		if e := t.entries.At(id); (e.CanBePrefix || !asPrefix) && e.Name.Equal(name) {
			found = append(found, e)
		}
	}
	return found
}

// All yields every entry. The loop may remove any of them.
func (t *Table) All() iter.Seq[*Entry] {
	return func(yield func(*Entry) bool) {
		for id := range t.entries.Made() {
			if e := t.entries.At(id); e.Name != nil && !yield(e) {
				return
			}
		}
	}
}

// Schedule sets the entry's timer from its records. It reports false if nothing
// is left to wait for, and the entry should be removed.
func (t *Table) Schedule(now mono.Time, e *Entry) bool {
	at := e.end()
	if at <= now {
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
	return t.entries.At(id), at
}

// SetIn adds or replaces a downstream's record, and copies its bytes.
func (t *Table) SetIn(e *Entry, r InRecord) {
	r.Interest, r.Token = t.keep(r.Interest), t.keep(r.Token)
	t.RemoveIn(e, r.Face)
	e.In = append(e.In, r)
	t.note(r.Face, 1)
	r.charge(1)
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
	r.charge(-1)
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

// MayHaveRecords reports false only if no entry has a record of a face.
func (t *Table) MayHaveRecords(face uint64) bool { return t.records[face%uint64(len(t.records))] > 0 }

// note counts a face's record that has been added or removed.
func (t *Table) note(face uint64, change int) {
	t.records[face%uint64(len(t.records))] += int32(change)
	t.bytes += change * recordOverhead
}

// SetFallback copies a Data in as the entry's fallback. It leaves the fallback's deadlines as they are.
func (t *Table) SetFallback(e *Entry, name ndn.Name, wire []byte, origin ndn.Origin, staleAt mono.Time) {
	f := e.Fallback
	f.Aged = ndn.Aged{Wire: t.keep(wire), Origin: origin}
	f.Name = t.keep(name)
	f.StaleAt = staleAt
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
	if b != nil {
		t.bytes -= cap(b)
		t.buffers.Release(b)
	}
}
