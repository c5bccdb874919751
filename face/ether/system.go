package ether

import (
	"context"

	"github.com/soma-ndn/soma/face/ether/ethernet"
)

// batchSize is the most frames that one system call moves.
const batchSize = 64

// device is a network interface as it was last seen.
type device struct {
	index int
	mac   ethernet.MAC
	mtu   int
	// An interface is suitable if it does multicast, and is not part of a bridge or a bond.
	running, suitable bool
}

// system is the kernel, or a test's stand-in.
type system interface {
	// devices returns the Ethernet interfaces by name.
	devices() (map[string]device, error)
	// watch calls changed once it has started watching, and again after each change. It returns
	// when ctx ends or watching fails.
	watch(ctx context.Context, changed func()) error
	open(index int) (socket, error)
}

// socket carries whole frames of NDN's type on one interface.
type socket interface {
	// read waits for frames, which are valid until the next read. A frame for another host or
	// VLAN is returned as nil. After stop, read closes the socket and returns net.ErrClosed.
	// Closing is left to read because it takes milliseconds, and read runs without the node's lock.
	read() ([][]byte, error)
	// write sends without waiting, and returns how many frames went. An error means that the first frame failed.
	write(frames [][]byte) (int, error)
	// writeUrgent is write at a higher priority, and with a send buffer that write cannot fill.
	writeUrgent(frames [][]byte) (int, error)
	join(group ethernet.MAC) error
	// Unsent is the bytes from write that the kernel has yet to send.
	Unsent() int
	// attached is false once the interface has gone, even if another has its index now.
	attached() bool
	stop()
}
