package datagram

import (
	"errors"
	"net"

	"golang.org/x/sys/unix"

	"github.com/soma-ndn/soma/face/sockio"
	"github.com/soma-ndn/soma/face/sockio/mmsg"
)

const (
	// messageRoom holds any UDP message, and so any run of datagrams that arrives as one.
	messageRoom = 64 << 10
	// maxRead bounds what Read returns, so that its caller comes up for air.
	maxRead = 2 * BatchSize
)

// mmsgConn moves each batch with one system call.
type mmsgConn struct {
	*net.UDPConn
	*sockio.Gauge
	in, out direction
	offload bool // for sending

	// buffers has room for BatchSize messages. It is mapped apart from Go's heap, so the
	// collector does not count it, and pages that are never used are never resident.
	buffers []byte
	batch   [maxRead]Datagram
	// Of so many messages received, Read has given out all before next, and part of that.
	received, next, taken int
}

// direction is a call, with the addresses and options of its messages.
type direction struct {
	*mmsg.Call
	addrs   [BatchSize]sockaddr
	options [BatchSize]runOption
	zones   zoneCache
}

// New takes over a socket, or closes it. With offload, runs of datagrams cross the kernel as one.
func New(conn *net.UDPConn, offload bool) (Conn, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return &mmsgConn{
		UDPConn: conn, Gauge: sockio.NewGauge(raw), offload: offload && enableOffload(raw),
		in: direction{Call: mmsg.Receiver(raw)}, out: direction{Call: mmsg.Sender(raw)},
	}, nil
}

func (c *mmsgConn) Read() ([]Datagram, error) {
	if c.next == c.received {
		if err := c.receive(); err != nil {
			return nil, err
		}
	}
	batch := c.batch[:0]
	for c.next < c.received && len(batch) < maxRead {
		h := &c.in.Headers[c.next]
		rest, from := c.buffers[c.next*messageRoom:][c.taken:h.Length], c.in.addrs[c.next].get(&c.in.zones)
		size := c.in.options[c.next].datagramSize(&h.Msghdr, len(rest))
		for more := true; more && len(batch) < maxRead; more = len(rest) > 0 {
			n := min(size, len(rest))
			batch, rest, c.taken = append(batch, Datagram{rest[:n:n], from}), rest[n:], c.taken+n
		}
		if len(rest) == 0 {
			c.next, c.taken = c.next+1, 0
		}
	}
	return batch, nil
}

// receive maps the buffers on its first call, and releases them once the socket is closed.
func (c *mmsgConn) receive() (err error) {
	used := c.received // the kernel has changed the headers of those
	if c.buffers == nil {
		if c.buffers, err = unix.Mmap(-1, 0, BatchSize*messageRoom, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE); err != nil {
			return err
		}
		_ = unix.Madvise(c.buffers, unix.MADV_NOHUGEPAGE) // which a kernel without them refuses
		used = BatchSize
	}
	for i := range used {
		c.in.SetVector(i, c.buffers[i*messageRoom:][:messageRoom])
		c.in.SetHeader(i, i, 1, &c.in.addrs[i][0], unix.SizeofSockaddrInet6)
		c.in.options[i].expect(&c.in.Headers[i].Msghdr)
	}
	c.next = 0
	if c.received, err = c.in.Do(BatchSize); errors.Is(err, net.ErrClosed) {
		_, c.buffers = unix.Munmap(c.buffers), nil
	}
	return err
}

func (c *mmsgConn) Write(batch []Datagram) (int, error) {
	sent, err := c.send(batch, c.offload)
	if err != nil && c.out.Headers[0].Iovlen > 1 {
		c.offload = !errors.Is(err, unix.EIO) // which means that the interface cannot do it
		return c.send(batch, false)
	}
	return sent, err
}

func (c *mmsgConn) send(batch []Datagram, offload bool) (sent int, err error) {
	out, count := &c.out, 0
	for i, d := range batch {
		out.SetVector(i, d.Payload)
	}
	for first, run := 0, 1; first < len(batch); first, count = first+run, count+1 {
		if offload {
			run = runLength(batch[first:])
		}
		addr := &out.addrs[count]
		out.SetHeader(count, first, run, &addr[0], addr.set(batch[first].Addr, &out.zones))
		if run > 1 {
			out.options[count].attach(&out.Headers[count].Msghdr, len(batch[first].Payload))
		}
	}
	messages, err := out.Do(count)
	for i := range messages {
		sent += int(out.Headers[i].Iovlen)
	}
	return sent, err
}
