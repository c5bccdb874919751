package cs

import (
	"hash/maphash"

	"github.com/soma-ndn/soma/ndn"
)

// Key is a name with its hashes, which are computed once for each packet. It
// points into the name, and suits only the store that made it.
type Key struct {
	Name ndn.Name
	Hash uint64

	streamHash            uint64
	streamLen, readingLen int
}

// Key prepares a name for the store's other methods.
func (s *Store) Key(name ndn.Name) Key {
	stream, reading := name.Split()
	key := Key{Name: name, Hash: s.Hash(name), streamLen: len(stream), readingLen: len(reading)}
	key.streamHash = key.Hash
	if len(stream) < len(name) {
		key.streamHash = s.Hash(stream)
	}
	s.byName.Expect(uint32(key.Hash))
	s.streams.byHash.Expect(uint32(key.streamHash))
	return key
}

// Hash is the seeded hash that Key uses, for tables that share its work.
func (s *Store) Hash(name ndn.Name) uint64 { return maphash.Bytes(s.seed, name) }

// Versioned reports whether the name is that of a reading, and not of a stream.
func (k Key) Versioned() bool { return k.readingLen > k.streamLen }

// Stream is the part of the name that all readings of the stream share.
func (k Key) Stream() ndn.Name { return k.Name[:k.streamLen] }

func (k Key) reading() ndn.Name { return k.Name[:k.readingLen] }

// segment is the name's place within its reading; 0 if it has no segments.
func (k Key) segment() uint64 {
	if k.readingLen == len(k.Name) {
		return 0
	}
	c, _ := k.Name[k.readingLen:].Cut()
	if offset, ok := c.Number(ndn.TypeByteOffset); ok {
		return (offset + 1023) / 1024
	}
	n, _ := c.Number(ndn.TypeSegment)
	return n
}
