package session

// windowSize is how far behind the highest a counter may be, and still be told from a repeat.
const windowSize = 2048

// window remembers which counters have come. The zero value has seen none.
type window struct {
	next uint64 // This is one more than the highest counter so far.
	bits [windowSize / 64]uint64
}

// windowFrom returns a window that refuses every counter below first.
func windowFrom(first uint32) (w window) {
	w.next = uint64(first)
	for i := range w.bits {
		w.bits[i] = ^uint64(0)
	}
	return w
}

// admit reports whether a counter is new, and notes it. Call it only for an authentic message.
func (w *window) admit(counter uint32) bool {
	n := uint64(counter)
	if n+windowSize < w.next {
		return false
	}
	if n >= w.next+windowSize {
		clear(w.bits[:])
		w.next = n + 1
	}
	for ; w.next <= n; w.next++ {
		w.bits[w.next%windowSize/64] &^= 1 << (w.next % 64)
	}
	word, bit := &w.bits[n%windowSize/64], uint64(1)<<(n%64)
	isNew := *word&bit == 0
	*word |= bit
	return isNew
}
