package udp

import (
	"net"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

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
	c := &mmsgConn{
		UDPConn: conn, raw: raw, buffers: make([]byte, batchSize*ndn.MaxFrameSize),
		in: newMmsgCall(unix.SYS_RECVMMSG), out: newMmsgCall(unix.SYS_SENDMMSG),
	}
	c.in.count = batchSize
	for i := range batchSize {
		c.in.point(i, c.buffer(i), unix.SizeofSockaddrInet6)
	}
	return c, err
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

func (m *mmsgCall) point(i int, payload []byte, addrSize uint32) {
	m.vectors[i].Base = &payload[0]
	m.vectors[i].SetLen(len(payload))
	h := &m.headers[i]
	h.Name, h.Namelen, h.Iov = &m.addrs[i][0], addrSize, &m.vectors[i]
	h.SetIovlen(1)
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
	for i, d := range batch {
		c.out.point(i, d.payload, c.out.addrs[i].set(d.addr, &c.out.zones))
	}
	c.out.count = len(batch)
	return c.out.result(c.raw.Write(c.out.attempt))
}
