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
	// suitable is set if it does multicast, and is not part of a bridge or a bond.
	running, suitable bool
}

// system is the kernel, or a test's stand-in.
type system interface {
	// devices returns the Ethernet interfaces by name.
	devices() (map[string]device, error)
	// watch signals once it is watching, and then after changes, until ctx ends or it fails.
	watch(ctx context.Context, changed func()) error
	open(index int) (socket, error)
}

// socket carries whole frames of NDN's type on one interface.
type socket interface {
	// read waits for frames, which are valid until the next read. One that the kernel
	// says is for another host or VLAN is nil. After stop it releases the socket, which
	// takes the kernel milliseconds, and returns net.ErrClosed.
	read() ([][]byte, error)
	// write sends without waiting, and returns how many went. An error is the first frame's.
	write(frames [][]byte) (int, error)
	join(group ethernet.MAC) error
	// unsent is the bytes that the kernel has yet to send.
	unsent() int
	// attached is false once the interface has gone, even if another has its index now.
	attached() bool
	stop()
}
