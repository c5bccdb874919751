package sockio

import "syscall"

// Gauge asks the kernel how much of a socket's output is still waiting. It is not safe for concurrent use.
type Gauge struct {
	raw   syscall.RawConn
	bytes int
	ask   func(fd uintptr) // The closure is made once, so that asking allocates nothing.
}

// NewGauge returns the gauge of a socket.
func NewGauge(raw syscall.RawConn) *Gauge {
	g := &Gauge{raw: raw}
	g.ask = func(fd uintptr) { g.bytes = unsent(fd) }
	return g
}

// Unsent returns the bytes that are waiting. It returns 0 if the kernel will not say, or the gauge is nil.
func (g *Gauge) Unsent() int {
	if g == nil || g.raw.Control(g.ask) != nil {
		return 0
	}
	return g.bytes
}
