// Package bufpool recycles the buffers in which a table keeps packets, so that
// a table in a steady state allocates nothing.
package bufpool

const (
	grain    = 32        // Capacities are multiples of this.
	maxSpare = 256 << 10 // So many bytes are kept for reuse, and the garbage collector gets the rest.
)

// Pool is a set of free buffers. It is not safe for concurrent use. The zero value is ready.
type Pool struct {
	free  [][][]byte // They are indexed by capacity, in grains.
	spare int
}

// Footprint is the capacity of the buffer that holds n bytes.
func Footprint(n int) int { return (n + grain - 1) / grain * grain }

// Clone returns a copy of b, which the caller owns until it calls Release.
func (p *Pool) Clone(b []byte) []byte {
	size := Footprint(len(b))
	if class := size / grain; class < len(p.free) && len(p.free[class]) > 0 {
		last := len(p.free[class]) - 1
		buf := p.free[class][last]
		p.free[class][last] = nil
		p.free[class] = p.free[class][:last]
		p.spare -= size
		return append(buf, b...)
	}
	return append(make([]byte, 0, size), b...)
}

// Release takes back a buffer that Clone returned. Nil is ignored.
func (p *Pool) Release(buf []byte) {
	if cap(buf) == 0 || p.spare+cap(buf) > maxSpare {
		return
	}
	class := cap(buf) / grain
	for class >= len(p.free) {
		p.free = append(p.free, nil)
	}
	p.free[class] = append(p.free[class], buf[:0])
	p.spare += cap(buf)
}
