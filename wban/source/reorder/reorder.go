// Package reorder sorts samples by time in bounded memory. What does not fit goes to a
// temporary file in sorted runs, which are then merged. Package source uses it for tables whose rows are out of order.
package reorder

import (
	"bufio"
	"cmp"
	"container/heap"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"time"
)

const (
	// RunLength is how many items a Sorter should hold in memory: 7 MiB of them.
	RunLength = 1 << 17
	// maxRuns bounds the buffers of the merge, to 16 MiB.
	maxRuns = 4096
	// itemSize is the bytes of an item in the file, without its word.
	itemSize = 35
)

// Item is a sample. Items are ordered by At, then Rank, then Signal.
type Item struct {
	At    time.Duration
	Rank  int64
	Value float64
	// Limit is NaN if the sample has none.
	Limit  float64
	Signal uint16
	// Word has at most 255 bytes.
	Word string
}

func compare(a, b Item) int {
	return cmp.Or(cmp.Compare(a.At, b.At), cmp.Compare(a.Rank, b.Rank), cmp.Compare(a.Signal, b.Signal))
}

// Sorter takes every item, and then yields them.
type Sorter struct {
	runLength int
	buffer    []Item
	file      *os.File
	size      int64
	runs      runs
}

// New returns a Sorter that holds runLength items in memory.
func New(runLength int) *Sorter { return &Sorter{runLength: runLength} }

// TempFile returns a file that has no name, so that nothing is left however the program ends.
func TempFile() (*os.File, error) {
	file, err := os.CreateTemp("", "soma")
	if err != nil {
		return nil, fmt.Errorf("%w; set TMPDIR to a folder with room", err)
	}
	if err := os.Remove(file.Name()); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

// Add takes an item.
func (s *Sorter) Add(item Item) error {
	s.buffer = append(s.buffer, item)
	if len(s.buffer) < s.runLength {
		return nil
	}
	return s.spill()
}

// spill writes the buffer to the temporary file, as one sorted run.
func (s *Sorter) spill() (err error) {
	if len(s.runs) == maxRuns {
		return fmt.Errorf("more than %d samples are out of order; sort the rows oldest first", int64(maxRuns)*int64(s.runLength))
	}
	if s.file == nil {
		if s.file, err = TempFile(); err != nil {
			return err
		}
	}
	slices.SortFunc(s.buffer, compare)
	w := bufio.NewWriterSize(s.file, 64<<10)
	var length int64
	for _, item := range s.buffer {
		b := binary.LittleEndian.AppendUint64(w.AvailableBuffer(), uint64(item.At))
		b = binary.LittleEndian.AppendUint64(b, uint64(item.Rank))
		b = binary.LittleEndian.AppendUint64(b, math.Float64bits(item.Value))
		b = binary.LittleEndian.AppendUint64(b, math.Float64bits(item.Limit))
		b = binary.LittleEndian.AppendUint16(b, item.Signal)
		b = append(append(b, byte(len(item.Word))), item.Word...)
		length += int64(len(b))
		_, _ = w.Write(b) // Flush reports a failure
	}
	s.runs = append(s.runs, &run{reader: bufio.NewReader(io.NewSectionReader(s.file, s.size, length))})
	s.size += length
	s.buffer = s.buffer[:0]
	return w.Flush()
}

// Sort must be called after the last Add, and before the first Next.
func (s *Sorter) Sort() error {
	if s.file == nil {
		slices.SortFunc(s.buffer, compare)
		return nil
	}
	if len(s.buffer) > 0 {
		if err := s.spill(); err != nil {
			return err
		}
	}
	for _, r := range s.runs {
		if err := r.advance(); err != nil {
			return err
		}
	}
	s.buffer = nil
	heap.Init(&s.runs)
	return nil
}

// Next returns the earliest item that is left, or io.EOF.
func (s *Sorter) Next() (item Item, err error) {
	if len(s.buffer) > 0 {
		item = s.buffer[0]
		s.buffer = s.buffer[1:]
		return item, nil
	}
	if len(s.runs) == 0 {
		return item, io.EOF
	}
	item = s.runs[0].item
	if err = s.runs[0].advance(); errors.Is(err, io.EOF) {
		heap.Pop(&s.runs)
		return item, nil
	}
	heap.Fix(&s.runs, 0)
	return item, err
}

// Close frees the temporary file.
func (s *Sorter) Close() error {
	if s.file == nil {
		return nil
	}
	return s.file.Close()
}

type run struct {
	reader *bufio.Reader
	item   Item
}

func (r *run) advance() error {
	b, err := r.reader.Peek(itemSize)
	if err != nil {
		return err
	}
	b, err = r.reader.Peek(itemSize + int(b[itemSize-1]))
	if err != nil {
		return err
	}
	le := binary.LittleEndian
	r.item = Item{
		At:     time.Duration(le.Uint64(b)),
		Rank:   int64(le.Uint64(b[8:])),
		Value:  math.Float64frombits(le.Uint64(b[16:])),
		Limit:  math.Float64frombits(le.Uint64(b[24:])),
		Signal: le.Uint16(b[32:]),
		Word:   string(b[itemSize:]),
	}
	_, err = r.reader.Discard(len(b))
	return err
}

// runs is a heap, by each one's next item.
type runs []*run

func (r runs) Len() int           { return len(r) }
func (r runs) Less(i, j int) bool { return compare(r[i].item, r[j].item) < 0 }
func (r runs) Swap(i, j int)      { r[i], r[j] = r[j], r[i] }
func (r *runs) Push(x any)        { *r = append(*r, x.(*run)) }

func (r *runs) Pop() (last any) {
	last = (*r)[len(*r)-1]
	*r = (*r)[:len(*r)-1]
	return last
}
