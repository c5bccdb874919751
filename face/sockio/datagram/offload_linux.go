package datagram

import (
	"encoding/binary"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The kernel's cost is for each trip through its stack, not for each byte. With
// segmentation offload, a run of equal datagrams for one peer makes that trip once (GSO),
// and a socket that asks for it receives such a run whole (GRO).

const (
	// maxSegment is the largest datagram worth joining: the kernel refuses one that
	// IP would have to fragment.
	maxSegment = 1452
	// maxRun is the most bytes in a run, which must fit one IP packet.
	maxRun = 65000
)

// enableOffload asks to receive runs whole, and reports whether runs can be sent. That must be
// tested, because a kernel without GSO would send a run as one long datagram.
func enableOffload(raw syscall.RawConn) (can bool) {
	_ = raw.Control(func(fd uintptr) {
		_, err := unix.GetsockoptInt(int(fd), unix.SOL_UDP, unix.UDP_SEGMENT)
		can = err == nil
		_ = unix.SetsockoptInt(int(fd), unix.SOL_UDP, unix.UDP_GRO, 1) // If this fails, the kernel splits runs itself.
	})
	return can
}

// runLength is how many datagrams from the start of a batch can go as one: all to
// one peer, and of one size, except that the last may be shorter.
func runLength(batch []Datagram) int {
	size, n := len(batch[0].Payload), 1
	for size <= maxSegment && n < len(batch) && (n+1)*size <= maxRun && batch[n].Addr == batch[0].Addr && len(batch[n].Payload) <= size {
		n++
		if len(batch[n-1].Payload) < size {
			break
		}
	}
	return n
}

// runOption is the control message that gives a run's datagram size.
type runOption struct {
	unix.Cmsghdr
	size [8]byte
}

// expect makes room for the option in a message to be received.
func (o *runOption) expect(h *unix.Msghdr) {
	h.Control = (*byte)(unsafe.Pointer(o))
	h.SetControllen(unix.CmsgSpace(4))
}

// datagramSize returns the size of each datagram in a received run. For a message that is not a run, it returns whole.
func (o *runOption) datagramSize(h *unix.Msghdr, whole int) int {
	if h.Controllen == 0 || o.Level != unix.SOL_UDP || o.Type != unix.UDP_GRO {
		return whole
	}
	return max(int(binary.NativeEndian.Uint32(o.size[:])), 1)
}

func (o *runOption) attach(h *unix.Msghdr, size int) {
	o.Level, o.Type = unix.SOL_UDP, unix.UDP_SEGMENT
	o.SetLen(unix.CmsgLen(2))
	binary.NativeEndian.PutUint16(o.size[:], uint16(size))
	h.Control = (*byte)(unsafe.Pointer(o))
	h.SetControllen(unix.CmsgSpace(2))
}
