// Package datagram moves UDP datagrams in batches: on Linux many for each system call,
// and elsewhere one.
package datagram

import "net/netip"

const (
	// BatchSize is the most datagrams that Write takes at once.
	BatchSize = 64
	// Expedited is the traffic class of an express lane: the DSCP for expedited forwarding.
	Expedited = 46 << 2
)

// Datagram is one payload, and the other end's address.
type Datagram struct {
	Payload []byte
	Addr    netip.AddrPort
}

// Conn is a socket. One goroutine may read while another writes.
type Conn interface {
	// Read waits for datagrams, which are valid until the next Read.
	Read() ([]Datagram, error)
	// Write sends without waiting, and returns how many went. If not all did, the
	// error is that of the next one.
	Write([]Datagram) (int, error)
	// Unsent is the bytes that the kernel has yet to send.
	Unsent() int
	Close() error
}
