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
	// These are the kernel's TC_PRIO_BESTEFFORT and TC_PRIO_INTERACTIVE. The second is the
	// highest that needs no CAP_NET_ADMIN, and pfifo_fast and prio send it first.
	priorityBestEffort, priorityInteractive = 0, 6
)

// sender is an AF_PACKET socket that sends batches of frames on one interface.
type sender struct {
	file *os.File
	raw  syscall.RawConn
	to   unix.RawSockaddrLinklayer
	out  *mmsg.Call
}

// packetConn is a sender that also receives. It is bound to one EtherType, so the kernel does not show
// it the frames that this host sends.
type packetConn struct {
	*sender
	urgent *sender // It is never bound, and so receives nothing.
	index  int
	in     *mmsg.Call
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

func openSender(index, priority int) (*sender, error) {
	fd, err := packetSocket()
	if err != nil {
		return nil, err
	}
	// The socket still works with smaller buffers, or with no priority.
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, socketBuffer)
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF, socketBuffer)
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PRIORITY, priority)
	protocol := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, ethernet.Type))
	s := &sender{
		file: os.NewFile(uintptr(fd), "packet"),
		to:   unix.RawSockaddrLinklayer{Family: unix.AF_PACKET, Protocol: protocol, Ifindex: int32(index)},
	}
	if s.raw, err = s.file.SyscallConn(); err != nil {
		return nil, errors.Join(err, s.file.Close())
	}
	s.out = mmsg.Sender(s.raw)
	for i := range batchSize {
		s.out.SetHeader(i, i, 1, (*byte)(unsafe.Pointer(&s.to)), unix.SizeofSockaddrLinklayer)
	}
	return s, nil
}

func (s *sender) write(frames [][]byte) (int, error) {
	for i, frame := range frames {
		s.out.SetVector(i, frame)
	}
	return s.out.Do(len(frames))
}

// bind has the socket receive the frames of the type that it sends, from the same interface.
func (s *sender) bind() (err error) {
	closed := s.raw.Control(func(fd uintptr) {
		err = unix.Bind(int(fd), &unix.SockaddrLinklayer{Protocol: s.to.Protocol, Ifindex: int(s.to.Ifindex)})
	})
	return errors.Join(closed, os.NewSyscallError("bind", err))
}

func (linux) open(index int) (socket, error) {
	ordinary, err := openSender(index, priorityBestEffort)
	if err != nil {
		return nil, err
	}
	urgent, err := openSender(index, priorityInteractive)
	if err != nil {
		return nil, errors.Join(err, ordinary.file.Close())
	}
	c := &packetConn{sender: ordinary, urgent: urgent, index: index, buffers: make([]byte, batchSize*frameRoom)}
	if err := c.bind(); err != nil {
		return nil, errors.Join(err, c.close())
	}
	c.in = mmsg.Receiver(c.raw)
	c.Gauge = sockio.NewGauge(c.raw)
	for i := range batchSize {
		c.in.SetVector(i, c.buffer(i))
		c.in.SetHeader(i, i, 1, (*byte)(unsafe.Pointer(&c.about[i])), unix.SizeofSockaddrLinklayer)
	}
	return c, nil
}

func (c *packetConn) close() error { return errors.Join(c.file.Close(), c.urgent.file.Close()) }

func (c *packetConn) buffer(i int) []byte { return c.buffers[i*frameRoom:][:frameRoom] }

func (c *packetConn) read() ([][]byte, error) {
	n, err := c.in.Do(batchSize)
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil, errors.Join(net.ErrClosed, c.close())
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

func (c *packetConn) writeUrgent(frames [][]byte) (int, error) { return c.urgent.write(frames) }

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
