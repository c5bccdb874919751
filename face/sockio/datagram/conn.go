// Package datagram moves UDP datagrams in batches: on Linux many for each system call,
// and elsewhere one. Package face/udp builds faces on it.
package datagram

import "net/netip"

const (
	// BatchSize is the most datagrams that Write takes at once.
	BatchSize = 64
	// Expedited is the traffic class that an Express socket sends with: the DSCP for expedited forwarding.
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
	// Write sends without waiting, and returns how many datagrams went, which may not be all.
	// An error belongs to the first datagram that did not go.
	Write([]Datagram) (int, error)
	// Unsent is the bytes that the kernel has yet to send.
	Unsent() int
	Close() error
}
