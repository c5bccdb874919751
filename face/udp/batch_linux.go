package udp

import (
	"errors"
	"net"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/soma-ndn/soma/face/internal/sockqueue"
	"github.com/soma-ndn/soma/ndn"
)

// mmsgConn moves batches with recvmmsg and sendmmsg. x/net has the same calls,
// but allocates an address for each datagram, and waits when the socket is full.
type mmsgConn struct {
	*net.UDPConn
	raw     syscall.RawConn
	in, out *mmsgCall
	buffers []byte // batchSize frames; pages that are never used are never resident
	batch   [batchSize]datagram

	offload bool
	options [batchSize]segmentOption
}

// mmsghdr is the kernel's struct of that name.
type mmsghdr struct {
	unix.Msghdr
	length uint32
}

// mmsgCall holds the arguments and results of one direction's system call.
type mmsgCall struct {
	trap    uintptr
	headers [batchSize]mmsghdr
	vectors [batchSize]unix.Iovec
	addrs   [batchSize]sockaddr
	zones   zoneCache
	count   int
	done    int
	errno   syscall.Errno
	attempt func(fd uintptr) bool // bound once, so that a call allocates nothing
}

func newBatchConn(conn *net.UDPConn) (batchConn, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil, err
	}
	c := &mmsgConn{
		UDPConn: conn, raw: raw, offload: canSegment(raw), buffers: make([]byte, batchSize*ndn.MaxFrameSize),
		in: newMmsgCall(unix.SYS_RECVMMSG), out: newMmsgCall(unix.SYS_SENDMMSG),
	}
	c.in.count = batchSize
	for i := range batchSize {
		c.in.setVector(i, c.buffer(i))
		c.in.setHeader(i, i, 1, unix.SizeofSockaddrInet6)
	}
	return c, nil
}

func newMmsgCall(trap uintptr) *mmsgCall {
	m := &mmsgCall{trap: trap}
	m.attempt = func(fd uintptr) bool {
		// The socket never blocks, so the scheduler need not hear of the call.
		n, _, errno := unix.RawSyscall6(m.trap, fd, uintptr(unsafe.Pointer(&m.headers[0])), uintptr(m.count), 0, 0, 0)
		m.done, m.errno = int(n), errno
		return errno != unix.EAGAIN || m.trap == unix.SYS_SENDMMSG // only reading waits
	}
	return m
}

func (m *mmsgCall) setVector(i int, payload []byte) {
	m.vectors[i].Base = &payload[0]
	m.vectors[i].SetLen(len(payload))
}

// setHeader makes message i of count vectors, starting at first.
func (m *mmsgCall) setHeader(i, first, count int, addrSize uint32) {
	m.headers[i].Msghdr = unix.Msghdr{Name: &m.addrs[i][0], Namelen: addrSize, Iov: &m.vectors[first]}
	m.headers[i].SetIovlen(count)
}

func (m *mmsgCall) result(err error) (int, error) {
	if err != nil {
		return 0, err
	}
	if m.errno != 0 {
		return 0, m.errno
	}
	return m.done, nil
}

func (c *mmsgConn) buffer(i int) []byte { return c.buffers[i*ndn.MaxFrameSize:][:ndn.MaxFrameSize] }

func (c *mmsgConn) read() ([]datagram, error) {
	n, err := c.in.result(c.raw.Read(c.in.attempt))
	for i := range n {
		c.batch[i] = datagram{c.buffer(i)[:c.in.headers[i].length], c.in.addrs[i].get(&c.in.zones)}
	}
	return c.batch[:n], err
}

func (c *mmsgConn) write(batch []datagram) (int, error) {
	sent, err := c.send(batch, c.offload)
	if err != nil && c.out.headers[0].Iovlen > 1 {
		c.offload = !errors.Is(err, unix.EIO) // which means that the interface cannot do it
		return c.send(batch, false)
	}
	return sent, err
}

func (c *mmsgConn) send(batch []datagram, offload bool) (sent int, err error) {
	out := c.out
	for i, d := range batch {
		out.setVector(i, d.payload)
	}
	out.count = 0
	for first, run := 0, 1; first < len(batch); first, out.count = first+run, out.count+1 {
		if offload {
			run = runLength(batch[first:])
		}
		out.setHeader(out.count, first, run, out.addrs[out.count].set(batch[first].addr, &out.zones))
		if run > 1 {
			c.options[out.count].attach(&out.headers[out.count].Msghdr, len(batch[first].payload))
		}
	}
	messages, err := out.result(c.raw.Write(out.attempt))
	for i := range messages {
		sent += int(out.headers[i].Iovlen)
	}
	return sent, err
}

func (c *mmsgConn) unsent() int { return sockqueue.Unsent(c.raw) }
