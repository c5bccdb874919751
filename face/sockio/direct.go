// Package sockio makes the system calls of the packet path, on sockets that never block and
// without allocating. The transports under face share it. Its subpackages move datagrams in batches.
package sockio

import (
	"errors"
	"io"
	"net"
	"os"
	"syscall"
)

// Direct reads and writes a stream socket. One goroutine may read while another writes.
type Direct struct {
	Raw     syscall.RawConn
	in, out transfer
}

type transfer struct {
	bytes   []byte
	done    int
	err     error
	attempt func(fd uintptr) bool // The closure is made once, so that a call allocates nothing.
}

// NewDirect returns nil if conn is not a socket of the operating system.
func NewDirect(conn net.Conn) *Direct {
	socket, ok := conn.(syscall.Conn)
	if !ok {
		return nil
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return nil
	}
	d := &Direct{Raw: raw}
	d.in.attempt = func(fd uintptr) bool {
		d.in.done, d.in.err = read(fd, d.in.bytes)
		return d.in.err == nil || !errors.Is(d.in.err, syscall.EAGAIN)
	}
	d.out.attempt = func(fd uintptr) bool {
		d.out.done, _ = write(fd, d.out.bytes)
		return true
	}
	return d
}

// Read implements io.Reader, for a buffer that is not empty.
func (d *Direct) Read(b []byte) (int, error) {
	d.in.bytes = b
	switch err := d.Raw.Read(d.in.attempt); {
	case err != nil:
		return 0, err
	case d.in.err != nil:
		return 0, os.NewSyscallError("read", d.in.err)
	case d.in.done == 0:
		return 0, io.EOF
	}
	return d.in.done, nil
}

// Offer writes as much as the kernel takes without waiting, and returns how many bytes that was.
// An error gives 0, and the caller's next ordinary write will report it. A nil Direct gives 0 too.
func (d *Direct) Offer(b []byte) int {
	if d == nil || len(b) == 0 {
		return 0
	}
	d.out.bytes, d.out.done = b, 0
	_ = d.Raw.Write(d.out.attempt)
	d.out.bytes = nil
	return max(d.out.done, 0)
}
