package fabric

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/soma-ndn/soma/internal/heap"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/tools/internal/lab/shaper"
)

const (
	// wireBuffer is the receive buffer that the wire's socket asks for, in bytes.
	wireBuffer = 16 << 20
	// readsAtOnce keeps a flood from holding up the frames that are due.
	readsAtOnce = 64
)

// wire carries links in user space. Each of their ends is a veth into its namespace,
// where one packet socket reads from and writes to them all.
type wire struct {
	*namespace
	socket int
	ways   map[int]*way // by the index of the interface that frames come in by

	// flying has the frames on their way, by ID. free has the IDs that are unused, and due orders the others by arrival.
	flying []frame
	free   []int32
	due    heap.Heap[mono.Time]
}

// way is one direction of a link.
type way struct {
	shaper.Direction
	out int // an interface's index
	cut *atomic.Bool
}

type frame struct {
	way   *way
	bytes []byte
}

func (w *wire) open() (err error) {
	everything := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
	if w.socket, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, int(everything)); err != nil {
		return err
	}
	if unix.SetsockoptInt(w.socket, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, wireBuffer) != nil { // only root may force the size
		return unix.SetsockoptInt(w.socket, unix.SOL_SOCKET, unix.SO_RCVBUF, wireBuffer)
	}
	return nil
}

// carry joins a link's ends through the wire. Call it before run.
func (w *wire) carry(l *link, randoms ...*rand.Rand) (setCut func(bool) error, err error) {
	if w.socket < 0 {
		if err := w.within(w.open); err != nil {
			return nil, err
		}
	}
	ports, err := leadInto(w.namespace, l)
	if err != nil {
		return nil, err
	}
	isCut := new(atomic.Bool)
	for i, port := range ports {
		w.ways[port.device.Attrs().Index] = &way{shaper.Direction{Shape: l.Shape, Random: randoms[i]}, ports[1-i].device.Attrs().Index, isCut}
	}
	return func(cut bool) error {
		isCut.Store(cut)
		return nil
	}, nil
}

// run moves frames for as long as the process lasts. It sleeps in ppoll, since Go's
// timers would add up to a millisecond to every delay.
func (w *wire) run() {
	clock := mono.NewClock()
	var buffer [1 << 16]byte
	for w.socket >= 0 {
		var timeout *unix.Timespec
		if next := w.deliver(clock.Now()); next != mono.Never {
			timeout = new(unix.NsecToTimespec(int64(max(next.Sub(clock.Now()), 0))))
		}
		_, _ = unix.Ppoll([]unix.PollFd{{Fd: int32(w.socket), Events: unix.POLLIN}}, timeout, nil) // a signal only cuts it short
		for range readsAtOnce {
			n, from, err := unix.Recvfrom(w.socket, buffer[:], 0)
			if errors.Is(err, unix.EAGAIN) {
				break
			}
			if source, ok := from.(*unix.SockaddrLinklayer); err == nil && ok && source.Pkttype != unix.PACKET_OUTGOING {
				w.admit(clock.Now(), w.ways[source.Ifindex], buffer[:n])
			}
		}
	}
}

func (w *wire) admit(now mono.Time, by *way, wire []byte) {
	if by == nil || by.cut.Load() {
		return
	}
	at, ok := by.Admit(now, len(wire))
	if !ok {
		return
	}
	id := int32(len(w.flying))
	if last := len(w.free) - 1; last >= 0 {
		id, w.free = w.free[last], w.free[:last]
	} else {
		w.flying = append(w.flying, frame{})
	}
	w.flying[id] = frame{by, bytes.Clone(wire)}
	w.due.Set(id, at)
}

// deliver sends the frames that are due, and returns when the next is.
func (w *wire) deliver(now mono.Time) mono.Time {
	for w.due.Len() > 0 {
		id, at := w.due.Min()
		if at > now {
			return at
		}
		f := w.flying[id]
		w.due.Remove(id)
		w.flying[id] = frame{}
		w.free = append(w.free, id)
		f.way.Arrived()
		if !f.way.cut.Load() {
			_ = unix.Sendto(w.socket, f.bytes, 0, &unix.SockaddrLinklayer{Ifindex: f.way.out}) // a receiver that is down loses it
		}
	}
	return mono.Never
}
