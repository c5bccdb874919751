// Package nametree is a table keyed by NDN names, with longest-prefix match. The FIB, the strategy choices and the
// store's rules are built on it. Lookups allocate nothing.
package nametree

import (
	"iter"
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/tlv"
)

// Map has one owner and no lock. Its iteration is in name order, so it never
// makes a run depend on Go's map order. The zero value is empty.
type Map[V any] struct {
	values map[string]V
	names  []ndn.Name // sorted
	// lengths counts the names of each length in bytes, so that a lookup hashes
	// only prefixes that could match.
	lengths []int32
}

// Len is the number of names.
func (m *Map[V]) Len() int { return len(m.names) }

// Get returns the value at exactly name.
func (m *Map[V]) Get(name ndn.Name) (V, bool) {
	v, ok := m.values[string(name)]
	return v, ok
}

// Set stores v at a copy of name.
func (m *Map[V]) Set(name ndn.Name, v V) {
	if at, found := slices.BinarySearchFunc(m.names, name, ndn.Name.Compare); !found {
		m.names = slices.Insert(m.names, at, name.Clone())
		m.lengths = append(m.lengths, make([]int32, max(len(name)+1-len(m.lengths), 0))...)
		m.lengths[len(name)]++
	}
	if m.values == nil {
		m.values = map[string]V{}
	}
	m.values[string(name)] = v
}

// Delete removes name, if it is there.
func (m *Map[V]) Delete(name ndn.Name) {
	if at, found := slices.BinarySearchFunc(m.names, name, ndn.Name.Compare); found {
		m.lengths[len(name)]--
		delete(m.values, string(name))
		m.names = slices.Delete(m.names, at, at+1)
	}
}

// Longest returns the longest prefix of name that has a value, and the value.
func (m *Map[V]) Longest(name ndn.Name) (match ndn.Name, v V, ok bool) {
	for end := 0; end < len(m.lengths); {
		if m.lengths[end] > 0 {
			if found, has := m.values[string(name[:end])]; has {
				match, v = name[:end:end], found
				ok = true
			}
		}
		if size := tlv.Short(name[end:]); size > 0 {
			end += size
		} else if _, rest := name[end:].Cut(); end < len(name) {
			end = len(name) - len(rest)
		} else {
			break
		}
	}
	return match, v, ok
}

// Under yields root and every name under it, in order. The loop may change the map.
func (m *Map[V]) Under(root ndn.Name) iter.Seq2[ndn.Name, V] {
	return func(yield func(ndn.Name, V) bool) {
		at, _ := slices.BinarySearchFunc(m.names, root, ndn.Name.Compare)
		for at < len(m.names) && m.names[at].HasPrefix(root) {
			name := m.names[at]
			if !yield(name, m.values[string(name)]) {
				return
			}
			if at < len(m.names) && m.names[at].Equal(name) { // The loop has moved nothing, so no search is needed.
				at++
				continue
			}
			var stayed bool
			at, stayed = slices.BinarySearchFunc(m.names, name, ndn.Name.Compare)
			if stayed {
				at++
			}
		}
	}
}

// All yields every name in order. The loop may change the map.
func (m *Map[V]) All() iter.Seq2[ndn.Name, V] { return m.Under(nil) }
