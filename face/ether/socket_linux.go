package ether

import (
	"encoding/binary"
	"errors"
	"net"
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/soma-ndn/soma/face/ether/ethernet"
	"github.com/soma-ndn/soma/face/sockio"
	"github.com/soma-ndn/soma/face/sockio/mmsg"
	"github.com/soma-ndn/soma/ndn"
)

const (
	// socketBuffer is the size asked for the kernel's buffers, so that bursts are not lost.
	socketBuffer = 4 << 20
	frameRoom    = ethernet.HeaderSize + ndn.MaxFrameSize
)

// packetConn is an AF_PACKET socket. It is bound to one EtherType, so the kernel does not show
// it the frames that this host sends.
type packetConn struct {
	file    *os.File
	raw     syscall.RawConn
	index   int
	in, out *mmsg.Call
	*sockio.Gauge
	buffers []byte // This has room for batchSize frames. Pages that are never used take no memory.
	about   [batchSize]unix.RawSockaddrLinklayer
	batch   [batchSize][]byte
}

// packetSocket opens a socket with no protocol, so that it receives nothing until it is bound.
func packetSocket() (int, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	return fd, os.NewSyscallError("packet socket", err)
}

func (linux) open(index int) (socket, error) {
	fd, err := packetSocket()
	if err != nil {
		return nil, err
	}
	for _, option := range []int{unix.SO_RCVBUF, unix.SO_SNDBUF} {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, option, socketBuffer) // A smaller buffer still works.
	}
	protocol := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, ethernet.Type))
	if err := unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: protocol, Ifindex: index}); err != nil {
		return nil, errors.Join(os.NewSyscallError("bind", err), unix.Close(fd))
	}
	c := &packetConn{file: os.NewFile(uintptr(fd), "packet"), index: index, buffers: make([]byte, batchSize*frameRoom)}
	if c.raw, err = c.file.SyscallConn(); err != nil {
		return nil, errors.Join(err, c.file.Close())
	}
	c.in, c.out = mmsg.Receiver(c.raw), mmsg.Sender(c.raw)
	c.Gauge = sockio.NewGauge(c.raw)
	for i := range batchSize {
		c.in.SetVector(i, c.buffer(i))
		c.in.SetHeader(i, i, 1, (*byte)(unsafe.Pointer(&c.about[i])), unix.SizeofSockaddrLinklayer)
		c.out.SetHeader(i, i, 1, nil, 0)
	}
	return c, nil
}

func (c *packetConn) buffer(i int) []byte { return c.buffers[i*frameRoom:][:frameRoom] }

func (c *packetConn) read() ([][]byte, error) {
	n, err := c.in.Do(batchSize)
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil, errors.Join(net.ErrClosed, c.file.Close())
	case errors.Is(err, unix.ENETDOWN): // Links.Serve learns of this from netlink, and stops the socket.
		return nil, nil
	}
	for i := range n {
		// The kernel has removed any VLAN tag. A frame that had one either has the index of
		// that VLAN's interface, or is marked as being for another host.
		c.batch[i] = nil
		if c.about[i].Pkttype != unix.PACKET_OTHERHOST && int(c.about[i].Ifindex) == c.index {
			c.batch[i] = c.buffer(i)[:c.in.Headers[i].Length]
		}
	}
	return c.batch[:n], err
}

func (c *packetConn) write(frames [][]byte) (int, error) {
	for i, frame := range frames {
		c.out.SetVector(i, frame)
	}
	return c.out.Do(len(frames))
}

func (c *packetConn) join(group ethernet.MAC) (err error) {
	request := unix.PacketMreq{Ifindex: int32(c.index), Type: unix.PACKET_MR_MULTICAST, Alen: uint16(len(group))}
	copy(request.Address[:], group[:])
	closed := c.raw.Control(func(fd uintptr) {
		err = unix.SetsockoptPacketMreq(int(fd), unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, &request)
	})
	return errors.Join(closed, os.NewSyscallError("joining "+group.String(), err))
}

func (c *packetConn) attached() (attached bool) {
	_ = c.raw.Control(func(fd uintptr) {
		name, _ := unix.Getsockname(int(fd))
		link, ok := name.(*unix.SockaddrLinklayer)
		attached = ok && link.Ifindex == c.index
	})
	return attached
}

func (c *packetConn) stop() { _ = c.file.SetReadDeadline(time.Unix(0, 1)) }
