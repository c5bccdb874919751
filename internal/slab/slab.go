// Package slab keeps a table's rows side by side, under small integer ids. Rows never move, so pointers to them
// stay valid and growing copies nothing.
package slab

const chunk = 64

// Slab is not safe for concurrent use. It never gives memory back. The zero value is empty.
type Slab[T any] struct {
	chunks []*[chunk]T
	free   []int32
	made   int32
}

// Made is the number of ids that have been given out. All are below it.
func (s *Slab[T]) Made() int32 { return s.made }

// At returns the row of an id.
func (s *Slab[T]) At(id int32) *T { return &s.chunks[uint32(id)/chunk][uint32(id)%chunk] }

// Take returns an unused row. That is the row freed last, with its old contents, or else a new zero row.
func (s *Slab[T]) Take() (id int32, row *T) {
	if last := len(s.free) - 1; last >= 0 {
		id, s.free = s.free[last], s.free[:last]
		return id, s.At(id)
	}
	if s.made%chunk == 0 {
		s.chunks = append(s.chunks, new([chunk]T))
	}
	s.made++
	return s.made - 1, s.At(s.made - 1)
}

// Free lets Take give a row out again.
func (s *Slab[T]) Free(id int32) { s.free = append(s.free, id) }
