package udp

import (
	"errors"
	"net"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/soma-ndn/soma/face/internal/mmsg"
	"github.com/soma-ndn/soma/face/internal/sockqueue"
	"github.com/soma-ndn/soma/ndn"
)

// mmsgConn moves each batch with one system call.
type mmsgConn struct {
	*net.UDPConn
	raw     syscall.RawConn
	in, out direction
	buffers []byte // batchSize frames; pages that are never used are never resident
	batch   [batchSize]datagram

	offload bool
	options [batchSize]segmentOption
}

// direction is a call, and the addresses of its messages.
type direction struct {
	*mmsg.Call
	addrs [batchSize]sockaddr
	zones zoneCache
}

func newBatchConn(conn *net.UDPConn) (batchConn, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil, err
	}
	c := &mmsgConn{
		UDPConn: conn, raw: raw, offload: canSegment(raw), buffers: make([]byte, batchSize*ndn.MaxFrameSize),
		in: direction{Call: mmsg.Receiver(raw)}, out: direction{Call: mmsg.Sender(raw)},
	}
	for i := range batchSize {
		c.in.SetVector(i, c.buffer(i))
		c.in.SetHeader(i, i, 1, &c.in.addrs[i][0], unix.SizeofSockaddrInet6)
	}
	return c, nil
}

func (c *mmsgConn) buffer(i int) []byte { return c.buffers[i*ndn.MaxFrameSize:][:ndn.MaxFrameSize] }

func (c *mmsgConn) read() ([]datagram, error) {
	n, err := c.in.Do(batchSize)
	for i := range n {
		c.batch[i] = datagram{c.buffer(i)[:c.in.Headers[i].Length], c.in.addrs[i].get(&c.in.zones)}
	}
	return c.batch[:n], err
}

func (c *mmsgConn) write(batch []datagram) (int, error) {
	sent, err := c.send(batch, c.offload)
	if err != nil && c.out.Headers[0].Iovlen > 1 {
		c.offload = !errors.Is(err, unix.EIO) // which means that the interface cannot do it
		return c.send(batch, false)
	}
	return sent, err
}

func (c *mmsgConn) send(batch []datagram, offload bool) (sent int, err error) {
	out, count := &c.out, 0
	for i, d := range batch {
		out.SetVector(i, d.payload)
	}
	for first, run := 0, 1; first < len(batch); first, count = first+run, count+1 {
		if offload {
			run = runLength(batch[first:])
		}
		addr := &out.addrs[count]
		out.SetHeader(count, first, run, &addr[0], addr.set(batch[first].addr, &out.zones))
		if run > 1 {
			c.options[count].attach(&out.Headers[count].Msghdr, len(batch[first].payload))
		}
	}
	messages, err := out.Do(count)
	for i := range messages {
		sent += int(out.Headers[i].Iovlen)
	}
	return sent, err
}

func (c *mmsgConn) unsent() int { return sockqueue.Unsent(c.raw) }
