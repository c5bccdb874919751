package udp

import (
	"encoding/binary"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The kernel's cost is for each trip through its stack, not for each byte. With
// segmentation offload, a run of equal datagrams for one peer makes that trip once.

const (
	// maxSegment is the largest datagram worth joining: the kernel refuses one that
	// IP would have to fragment.
	maxSegment = 1452
	// maxRun is the most bytes in a run, which must fit one IP packet.
	maxRun = 65000
)

// canSegment must be asked, since a kernel without offload would send a run as one datagram.
func canSegment(raw syscall.RawConn) (can bool) {
	_ = raw.Control(func(fd uintptr) {
		_, err := unix.GetsockoptInt(int(fd), unix.SOL_UDP, unix.UDP_SEGMENT)
		can = err == nil
	})
	return can
}

// runLength is how many datagrams from the start of a batch can go as one: all to
// one peer, and of one size, except that the last may be shorter.
func runLength(batch []datagram) int {
	size, n := len(batch[0].payload), 1
	for size <= maxSegment && n < len(batch) && (n+1)*size <= maxRun && batch[n].addr == batch[0].addr && len(batch[n].payload) <= size {
		if n++; len(batch[n-1].payload) < size {
			break
		}
	}
	return n
}

// segmentOption is the control message that gives a run's datagram size.
type segmentOption struct {
	unix.Cmsghdr
	size [8]byte
}

func (o *segmentOption) attach(h *unix.Msghdr, size int) {
	o.Level, o.Type = unix.SOL_UDP, unix.UDP_SEGMENT
	o.SetLen(unix.CmsgLen(2))
	binary.NativeEndian.PutUint16(o.size[:], uint16(size))
	h.Control = (*byte)(unsafe.Pointer(o))
	h.SetControllen(unix.CmsgSpace(2))
}
