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
	// maxRead bounds the datagrams that one Read returns, and so how long its caller holds the node's lock.
	maxRead = 2 * BatchSize
)

// mmsgConn moves each batch with one system call.
type mmsgConn struct {
	*net.UDPConn
	*sockio.Gauge
	in, out direction
	offload bool // This is set while runs may be sent as one message.

	// buffers has room for BatchSize messages. It is mapped apart from Go's heap, so the
	// collector does not count it, and pages that are never used are never resident.
	buffers []byte
	batch   [maxRead]Datagram
	// The last system call received so many messages. Read has returned those before next, and
	// the first taken bytes of message next.
	received, next, taken int
}

// direction is the system call for sending or for receiving, with the addresses and options of its messages.
type direction struct {
	*mmsg.Call
	addrs   [BatchSize]sockaddr
	options [BatchSize]runOption
	zones   zoneCache
}

// New takes over a socket, and closes it on failure. With offload, a run of datagrams to or from
// one peer crosses the kernel as one message.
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
		rest := c.buffers[c.next*messageRoom:][c.taken:h.Length]
		from := c.in.addrs[c.next].get(&c.in.zones)
		size := c.in.options[c.next].datagramSize(&h.Msghdr, len(rest))
		// Split the message into datagrams. Even an empty message is one.
		for more := true; more && len(batch) < maxRead; more = len(rest) > 0 {
			n := min(size, len(rest))
			batch = append(batch, Datagram{rest[:n:n], from})
			rest = rest[n:]
			c.taken += n
		}
		if len(rest) == 0 {
			c.next++
			c.taken = 0
		}
	}
	return batch, nil
}

// receive waits for the next batch of messages. It maps the buffers on its first call, and
// releases them once the socket is closed.
func (c *mmsgConn) receive() (err error) {
	used := c.received // Only the headers that the kernel filled last time need resetting.
	if c.buffers == nil {
		if c.buffers, err = unix.Mmap(-1, 0, BatchSize*messageRoom, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE); err != nil {
			return err
		}
		_ = unix.Madvise(c.buffers, unix.MADV_NOHUGEPAGE) // This fails only on a kernel that has no huge pages.
		used = BatchSize
	}
	for i := range used {
		c.in.SetVector(i, c.buffers[i*messageRoom:][:messageRoom])
		c.in.SetHeader(i, i, 1, &c.in.addrs[i][0], unix.SizeofSockaddrInet6)
		c.in.options[i].expect(&c.in.Headers[i].Msghdr)
	}
	c.next = 0
	if c.received, err = c.in.Do(BatchSize); errors.Is(err, net.ErrClosed) {
		_ = unix.Munmap(c.buffers)
		c.buffers = nil
	}
	return err
}

func (c *mmsgConn) Write(batch []Datagram) (int, error) {
	sent, err := c.send(batch, c.offload)
	if err != nil && c.out.Headers[0].Iovlen > 1 {
		// A run has failed, so send its datagrams singly. EIO means that the interface cannot offload at all.
		c.offload = !errors.Is(err, unix.EIO)
		return c.send(batch, false)
	}
	return sent, err
}

func (c *mmsgConn) send(batch []Datagram, offload bool) (sent int, err error) {
	out := &c.out
	for i, d := range batch {
		out.SetVector(i, d.Payload)
	}
	count, run := 0, 1
	for first := 0; first < len(batch); first += run {
		if offload {
			run = runLength(batch[first:])
		}
		addr := &out.addrs[count]
		out.SetHeader(count, first, run, &addr[0], addr.set(batch[first].Addr, &out.zones))
		if run > 1 {
			out.options[count].attach(&out.Headers[count].Msghdr, len(batch[first].Payload))
		}
		count++
	}
	messages, err := out.Do(count)
	for i := range messages {
		sent += int(out.Headers[i].Iovlen)
	}
	return sent, err
}
