// Package changelog remembers the order in which a table's rows last changed, so that a reader with
// a cursor is sent only the difference. Routing and replication use it for that, and as a queue.
//
// A row appears once, under the number of its latest change, so memory follows the number of rows
// and not the number of changes. The package is logic, and is not safe for concurrent use.
package changelog

import (
	"iter"
	"slices"
	"sort"
)

type change[K comparable] struct {
	key     K
	version uint64
}

// Log numbers changes from 1. The zero value is empty.
type Log[K comparable] struct {
	latest  map[K]uint64
	changes []change[K] // oldest first; a change is outdated unless latest has its version
	version uint64
}

// Version is the number of the last change.
func (l *Log[K]) Version() uint64 { return l.version }

// Len is the number of rows.
func (l *Log[K]) Len() int { return len(l.latest) }

// Touch records that a row has changed.
func (l *Log[K]) Touch(key K) {
	if l.latest == nil {
		l.latest = map[K]uint64{}
	}
	l.version++
	l.latest[key] = l.version
	l.changes = append(l.changes, change[K]{key, l.version})
	if len(l.changes) > 2*len(l.latest)+16 {
		// It is copied, because a caller may be ranging over Since.
		l.changes = slices.DeleteFunc(slices.Clone(l.changes), func(c change[K]) bool { return l.latest[c.key] != c.version })
	}
}

// Forget removes a row.
func (l *Log[K]) Forget(key K) { delete(l.latest, key) }

// Since yields each row that has changed after cursor, with its version, oldest first.
func (l *Log[K]) Since(cursor uint64) iter.Seq2[K, uint64] {
	return func(yield func(K, uint64) bool) {
		start := sort.Search(len(l.changes), func(i int) bool { return l.changes[i].version > cursor })
		for _, c := range l.changes[start:] {
			if l.latest[c.key] == c.version && !yield(c.key, c.version) {
				return
			}
		}
	}
}

// Pop removes and returns the row that changed longest ago, so a Log is also a
// queue with no repeats.
func (l *Log[K]) Pop() (key K, ok bool) {
	for len(l.changes) > 0 {
		c := l.changes[0]
		l.changes = l.changes[1:]
		if l.latest[c.key] == c.version {
			l.Forget(c.key)
			return c.key, true
		}
	}
	return key, false
}

// Drain pops and yields rows until there are none, including any that are added meanwhile.
func (l *Log[K]) Drain() iter.Seq[K] {
	return func(yield func(K) bool) {
		for {
			if key, ok := l.Pop(); !ok || !yield(key) {
				return
			}
		}
	}
}

// Enqueue is Touch, except that a row which is there keeps its place.
func (l *Log[K]) Enqueue(key K) {
	if _, there := l.latest[key]; !there {
		l.Touch(key)
	}
}
