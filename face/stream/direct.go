package stream

import (
	"net"
	"syscall"
)

// directWriter writes to a socket without ever waiting for it.
type directWriter struct {
	raw     syscall.RawConn
	bytes   []byte
	written int
	attempt func(fd uintptr) bool // bound once, so that a write allocates nothing
}

// newDirectWriter returns nil if conn is no socket.
func newDirectWriter(conn net.Conn) *directWriter {
	socket, ok := conn.(syscall.Conn)
	if !ok {
		return nil
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return nil
	}
	w := &directWriter{raw: raw}
	w.attempt = func(fd uintptr) bool {
		w.written, _ = syscall.Write(int(fd), w.bytes)
		return true
	}
	return w
}

// write returns how many bytes went. An error counts as none, and is left for
// an ordinary write to meet.
func (w *directWriter) write(b []byte) int {
	if w == nil || len(b) == 0 {
		return 0
	}
	w.bytes, w.written = b, 0
	_ = w.raw.Write(w.attempt)
	w.bytes = nil
	return max(w.written, 0)
}
