// Package deadnonce remembers the nonces of Interests that are no longer pending, so that the forwarder still sees
// a loop which outlasts its PIT entry. A List has one owner and a fixed bound.
package deadnonce

import (
	"encoding/binary"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// Lifetime is how long a nonce is remembered.
	Lifetime = 6 * time.Second
	// capacity bounds the list. Past it, the oldest nonce is forgotten early.
	capacity = 1 << 16
)

// List holds (name, nonce) pairs as 64-bit marks. The zero value is empty.
type List struct {
	expiry map[uint64]mono.Time
	ring   []uint64
	next   int
}

func mark(nameHash uint64, nonce ndn.Nonce) uint64 {
	return nameHash ^ uint64(binary.BigEndian.Uint32(nonce[:]))
}

// Add remembers a pair. The name's hash must be seeded.
func (l *List) Add(now mono.Time, nameHash uint64, nonce ndn.Nonce) {
	if l.expiry == nil {
		l.expiry = map[uint64]mono.Time{}
	}
	m := mark(nameHash, nonce)
	if _, listed := l.expiry[m]; !listed {
		l.makeRoom(now)
		l.ring[l.next] = m
		l.next = (l.next + 1) % len(l.ring)
	}
	l.expiry[m] = now.Add(Lifetime)
}

// makeRoom frees the ring's next slot. The ring grows only while its oldest mark is live.
func (l *List) makeRoom(now mono.Time) {
	if len(l.expiry) < len(l.ring) {
		return
	}
	if len(l.ring) == capacity || len(l.ring) > 0 && l.expiry[l.ring[l.next]] <= now {
		delete(l.expiry, l.ring[l.next])
		return
	}
	grown := make([]uint64, max(2*len(l.ring), 16))
	copy(grown[copy(grown, l.ring[l.next:]):], l.ring[:l.next])
	l.ring, l.next = grown, len(l.ring)
}

// Has reports whether a pair was added within Lifetime.
func (l *List) Has(now mono.Time, nameHash uint64, nonce ndn.Nonce) bool {
	expiry, listed := l.expiry[mark(nameHash, nonce)]
	return listed && now < expiry
}
