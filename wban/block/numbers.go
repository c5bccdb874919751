package block

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"slices"
)

// A column of numbers is written as its differences, taken up to twice, whichever is smallest.
// Regular times and constant fields then become zeros, and a smooth waveform small numbers.

const maxOrder = 2

// writer appends varints and columns.
type writer []byte

func (w *writer) unsigned(n uint64) { *w = binary.AppendUvarint(*w, n) }
func (w *writer) signed(n int64)    { *w = binary.AppendVarint(*w, n) }

func (w *writer) sized(text []byte) {
	w.unsigned(uint64(len(text)))
	*w = append(*w, text...)
}

// numbers writes the order of the differences and the numbers that start them. Then come the
// differences' common divisor, how many are left without the zeros at the end, and those.
func (w *writer) numbers(column []int64) {
	column, order := bestDifferences(column)
	w.unsigned(uint64(order))
	for _, n := range column[:order] {
		w.signed(n)
	}
	rest := column[order:]
	for len(rest) > 0 && rest[len(rest)-1] == 0 {
		rest = rest[:len(rest)-1]
	}
	divisor := commonDivisor(rest)
	w.signed(divisor)
	w.unsigned(uint64(len(rest)))
	for _, n := range rest {
		w.signed(n / divisor)
	}
}

// bestDifferences returns the column after order rounds of differences. Each round leaves one more number at the start as it is.
func bestDifferences(column []int64) (best []int64, order int) {
	best = column
	for round := 1; round <= min(maxOrder, len(column)); round++ {
		column = slices.Clone(column)
		for i := len(column) - 1; i >= round; i-- {
			column[i] -= column[i-1]
		}
		if bitsOf(column) < bitsOf(best) {
			best, order = column, round
		}
	}
	return best, order
}

func bitsOf(column []int64) (total int) {
	for _, n := range column {
		total += bits.Len64(uint64(max(n, -n)))
	}
	return total
}

// commonDivisor is at least 1.
func commonDivisor(column []int64) int64 {
	var divisor int64
	for _, n := range column {
		for n != 0 {
			divisor, n = n, divisor%n
		}
		if divisor == 1 || divisor == -1 {
			break
		}
	}
	return max(divisor, -divisor, 1)
}

// texts writes a column of lengths, in which 0 repeats the text before, and then the texts that are new.
func (w *writer) texts(column [][]byte) {
	lengths := make([]int64, len(column))
	var all, before []byte
	for i, text := range column {
		if !bytes.Equal(text, before) {
			lengths[i] = int64(len(text)) + 1
			all = append(all, text...)
		}
		before = text
	}
	w.numbers(lengths)
	*w = append(*w, all...)
}

// reader reads what a writer wrote. After bad input it sets failed, and goes on giving results of the right length.
type reader struct {
	rest   []byte
	failed bool
	// scratch, if not nil, lends the memory of the columns.
	scratch *scratch
}

func (r *reader) unsigned() uint64 {
	n, size := binary.Uvarint(r.rest)
	r.skip(size)
	return n
}

func (r *reader) signed() int64 {
	n, size := binary.Varint(r.rest)
	r.skip(size)
	return n
}

func (r *reader) skip(size int) {
	if size <= 0 {
		r.failed = true
		return
	}
	r.rest = r.rest[size:]
}

// count reads a number that may be at most limit.
func (r *reader) count(limit int) int {
	n := r.unsigned()
	if n > uint64(limit) {
		r.failed = true
		return 0
	}
	return int(n)
}

func (r *reader) bytes(size int) []byte {
	if size < 0 || size > len(r.rest) {
		r.failed = true
		return nil
	}
	text := r.rest[:size:size]
	r.rest = r.rest[size:]
	return text
}

// scratch is memory that one block's columns after another's can use.
type scratch struct {
	numbers []int64
	values  []float64
}

// lend returns some zeros. They are valid until the scratch is emptied.
func lend[Number any](from *[]Number, length int) []Number {
	used := len(*from)
	*from = slices.Grow(*from, length)[:used+length]
	clear((*from)[used:])
	return slices.Clip((*from)[used:])
}

func (s *scratch) empty() {
	s.numbers = s.numbers[:0]
	s.values = s.values[:0]
}

func (r *reader) newNumbers(length int) []int64 {
	if r.scratch == nil {
		return make([]int64, length)
	}
	return lend(&r.scratch.numbers, length)
}

func (r *reader) newValues(length int) []float64 {
	if r.scratch == nil {
		return make([]float64, length)
	}
	return lend(&r.scratch.values, length)
}

func (r *reader) numbers(length int) []int64 {
	column := r.newNumbers(length)
	order := r.count(min(maxOrder, length))
	for i := range order {
		column[i] = r.signed()
	}
	divisor := r.signed()
	for i := range r.count(length - order) {
		column[order+i] = r.signed() * divisor
	}
	for round := order; round > 0; round-- {
		sum := column[round-1]
		for i := round; i < length; i++ {
			sum += column[i]
			column[i] = sum
		}
	}
	return column
}

func (r *reader) texts(length int) [][]byte {
	column := make([][]byte, length)
	var text []byte
	for i, size := range r.numbers(length) {
		if size != 0 {
			text = r.bytes(int(min(max(size-1, -1), maxColumns)))
		}
		column[i] = text
	}
	return column
}

// skipNumbers passes over a column without making it.
func (r *reader) skipNumbers(length int) {
	order := r.count(min(maxOrder, length))
	for range order + 1 { // The divisor follows the numbers that start the differences.
		r.signed()
	}
	for range r.count(length - order) {
		r.signed()
	}
}

// skipTexts passes over a column. It returns the first text, and whether the others are all the same.
func (r *reader) skipTexts(length int) (first []byte, isOnly bool) {
	isOnly = true
	for i, size := range r.leadingNumbers(length) {
		if size == 0 {
			continue
		}
		text := r.bytes(int(min(max(size-1, -1), maxColumns)))
		if i == 0 {
			first = text
		} else {
			isOnly = false
		}
	}
	return first, isOnly
}

// leadingNumbers is numbers, but may leave out the zeros at the end.
func (r *reader) leadingNumbers(length int) []int64 {
	ahead := *r
	if ahead.count(min(maxOrder, length)) == 0 {
		ahead.signed()
		length = ahead.count(length)
		r.failed = ahead.failed
	}
	return r.numbers(length)
}
