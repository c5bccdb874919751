package cs

import (
	"time"

	"github.com/soma-ndn/soma/cs/order"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// Entry is one stored packet. It, and the bytes that it returns, are valid
// until the store is next changed.
type Entry struct {
	// What ranking reads comes first, to share a cache line.
	stream                *stream // nil in a free slot
	origin                ndn.Origin
	validity              time.Duration // from birth until a newer reading is due
	slot                  int32
	hash                  uint32 // of the name
	streamLen, readingLen uint16
	whole                 bool // its name is its reading's, with no segment
	bulk                  bool // a later segment of something too large to be a reading
	changed               bool // it is on the mirror's list

	wire   []byte
	node   order.Node[Entry] // its key is the name, inside wire
	serial uint64            // on disk; 0 if it is not there
}

// Name is the Data's name.
func (e *Entry) Name() ndn.Name { return e.node.Key }

// Stream is the part of the name that all readings of the stream share.
func (e *Entry) Stream() ndn.Name { return e.node.Key[:e.streamLen:e.streamLen] }

// Wire is the packet, as it arrived.
func (e *Entry) Wire() []byte { return e.wire }

// Class is the stream's, after the store's rules.
func (e *Entry) Class() ndn.Class { return e.stream.class }

// Urgent reports whether the stream's Data states the Emergency class itself, as an alarm does.
func (e *Entry) Urgent() bool { return e.stream.urgent }

// Origin says how old the Data is, and how it came.
func (e *Entry) Origin() ndn.Origin { return e.origin }

// Aged is the packet with its age.
func (e *Entry) Aged() ndn.Aged { return ndn.Aged{Wire: e.wire, Origin: e.origin} }

// Fresh reports whether the true age is still below the FreshnessPeriod.
func (e *Entry) Fresh(now mono.Time) bool { return now < e.node.Expiry() }

// StaleAt is when the entry stops being fresh.
func (e *Entry) StaleAt() mono.Time { return e.node.Expiry() }

// Slot is a small number that no other present entry has. A policy uses it to
// index its own state.
func (e *Entry) Slot() int32 { return e.slot }

// Superseded reports whether a newer reading of the stream is stored.
func (e *Entry) Superseded() bool {
	newest := e.stream.newest
	if newest == nil || newest == e {
		return false
	}
	return e.whole && newest.whole || !e.reading().Equal(newest.reading()) || e.Name().Equal(newest.Name())
}

func (e *Entry) reading() ndn.Name { return e.node.Key[:e.readingLen] }

// versioned tells a reading from Data that is a stream by itself.
func (e *Entry) versioned() bool { return e.readingLen > e.streamLen }
