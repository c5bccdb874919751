// Package mmsg moves batches of datagrams with recvmmsg and sendmmsg. x/net has the
// same calls, but allocates an address for each datagram, and waits when the socket is full.
package mmsg

import (
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Size is the most messages, and vectors, of one call.
const Size = 64

// Header is the kernel's struct mmsghdr.
type Header struct {
	unix.Msghdr
	Length uint32
}

// Call holds the arguments and results of one direction's system call.
type Call struct {
	Headers [Size]Header
	vectors [Size]unix.Iovec
	count   int
	done    int
	errno   syscall.Errno
	run     func(func(fd uintptr) bool) error
	attempt func(fd uintptr) bool // The closure is made once, so that a call allocates nothing.
}

// Receiver returns a call that waits for at least one message.
func Receiver(raw syscall.RawConn) *Call { return newCall(unix.SYS_RECVMMSG, raw.Read) }

// Sender returns a call that never waits.
func Sender(raw syscall.RawConn) *Call { return newCall(unix.SYS_SENDMMSG, raw.Write) }

func newCall(trap uintptr, run func(func(uintptr) bool) error) *Call {
	c := &Call{run: run}
	c.attempt = func(fd uintptr) bool {
		// The socket never blocks, so the call can be made without telling Go's scheduler.
		n, _, errno := unix.RawSyscall6(trap, fd, uintptr(unsafe.Pointer(&c.Headers[0])), uintptr(c.count), 0, 0, 0)
		c.done, c.errno = int(n), errno
		return errno != unix.EAGAIN || trap == unix.SYS_SENDMMSG
	}
	return c
}

// SetVector points vector i at a buffer, which is not empty.
func (c *Call) SetVector(i int, buffer []byte) {
	c.vectors[i].Base = &buffer[0]
	c.vectors[i].SetLen(len(buffer))
}

// SetHeader makes message i consist of count vectors, starting at vector first. The address may be nil.
func (c *Call) SetHeader(i, first, count int, addr *byte, addrSize uint32) {
	c.Headers[i].Msghdr = unix.Msghdr{Name: addr, Namelen: addrSize, Iov: &c.vectors[first]}
	c.Headers[i].SetIovlen(count)
}

// Do moves up to count messages, and returns how many.
func (c *Call) Do(count int) (int, error) {
	c.count = count
	if err := c.run(c.attempt); err != nil {
		return 0, err
	}
	if c.errno != 0 {
		return 0, c.errno
	}
	return c.done, nil
}
