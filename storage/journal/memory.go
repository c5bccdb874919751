package journal

import (
	"iter"
	"maps"
	"slices"

	"github.com/soma-ndn/soma/ndn/mono"
)

// Memory is a Device that holds its records in memory. The zero value is empty.
type Memory struct {
	records map[Key][]byte
	// sorted has the keys in order, or is nil if they have changed since.
	sorted []Key
}

// Durable implements Device.
func (*Memory) Durable() bool { return false }

// Commit implements Device.
func (m *Memory) Commit(now mono.Time, b Batch, done func(mono.Time, error)) {
	m.Apply(b)
	done(now, nil)
}

// Apply makes a batch's changes at once.
func (m *Memory) Apply(b Batch) {
	if m.records == nil {
		m.records = map[Key][]byte{}
	}
	m.sorted = nil
	for _, r := range b.Clear {
		maps.DeleteFunc(m.records, func(key Key, _ []byte) bool { return r.Has(key) })
	}
	for _, r := range b.Records {
		if r.Value == nil {
			delete(m.records, r.Key)
		} else {
			m.records[r.Key] = r.Value
		}
	}
}

// Size is the bytes of all keys and values.
func (m *Memory) Size() (bytes int) {
	for key, value := range m.records {
		bytes += len(key) + len(value)
	}
	return bytes
}

// All yields the records in order.
func (m *Memory) All() iter.Seq[Record] { return m.In(Everything()) }

// In yields the records of a range in order.
func (m *Memory) In(r Range) iter.Seq[Record] {
	if m.sorted == nil {
		m.sorted = slices.Sorted(maps.Keys(m.records))
	}
	from, _ := slices.BinarySearch(m.sorted, r.From)
	keys := m.sorted[from:]
	return func(yield func(Record) bool) {
		for _, key := range keys {
			if !r.Has(key) || !yield(Record{key, m.records[key]}) {
				return
			}
		}
	}
}

// Load implements Device.
func (m *Memory) Load(r Range, each func(Record) error) error {
	for record := range m.In(r) {
		if err := each(record); err != nil {
			return err
		}
	}
	return nil
}

// Nowhere is the Device of a node or a shim that has no disk. It takes every batch, and keeps nothing.
type Nowhere struct{}

// Durable implements Device.
func (Nowhere) Durable() bool { return false }

// Commit implements Device.
func (Nowhere) Commit(now mono.Time, _ Batch, done func(mono.Time, error)) { done(now, nil) }

// Load implements Device.
func (Nowhere) Load(Range, func(Record) error) error { return nil }
