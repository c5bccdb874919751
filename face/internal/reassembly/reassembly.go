// Package reassembly joins NDNLPv2 fragments, within bounds of time and memory.
package reassembly

import (
	"bytes"
	"container/list"
	"errors"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// MaxPieces is the most fragments that a packet can have.
	MaxPieces = 400
	// Timeout is how long a partial packet waits after its latest piece.
	Timeout = 500 * time.Millisecond
	// MaxBytes bounds all partial packets together. Past it, the stalest goes.
	MaxBytes = 2 << 20

	partialOverhead = 320
	pieceOverhead   = 24
)

var errBadFragment = errors.New("fragment does not fit its series")

// Source is where a series of fragments comes from.
type Source struct{ Face, Sender uint64 }

type key struct {
	Source
	firstSequence uint64
}

type partial struct {
	key
	header   ndn.Header
	pieces   [][]byte
	received int
	size     int
	expiry   mono.Time
}

func (p *partial) footprint() int { return partialOverhead + pieceOverhead*len(p.pieces) + p.size }

// Table holds partial packets.
type Table struct {
	// Abandoned counts the packets that were never completed. Set it before use.
	Abandoned *uint64

	byKey map[key]*list.Element
	queue list.List // of *partial, stalest first
	bytes int
	whole []byte
}

// Add takes a copy of one piece. If that completes a packet it returns the
// packet, which is valid until the next call.
func (t *Table) Add(now mono.Time, from Source, f *ndn.Frame) (*ndn.Header, []byte, error) {
	if !f.HasSequence || f.FragCount > MaxPieces || f.FragIndex >= f.FragCount {
		return nil, nil, errBadFragment
	}
	t.Expire(now)
	k := key{from, f.Sequence - f.FragIndex} // which may wrap
	element := t.byKey[k]
	if element == nil {
		element = t.open(now, k, int(f.FragCount))
	}
	p := partialAt(element)
	if len(p.pieces) != int(f.FragCount) || p.pieces[f.FragIndex] != nil {
		return nil, nil, errBadFragment
	}
	if p.size+len(f.Payload) > ndn.MaxPacketSize {
		t.remove(element)
		return nil, nil, errBadFragment
	}
	if f.FragIndex == 0 {
		p.header = f.Header
		p.header.PitToken = bytes.Clone(f.PitToken)
	}
	p.pieces[f.FragIndex], p.expiry = bytes.Clone(f.Payload), now.Add(Timeout)
	p.received++
	p.size += len(f.Payload)
	t.bytes += len(f.Payload)
	if p.received < len(p.pieces) {
		t.queue.MoveToBack(element)
		t.Expire(now)
		return nil, nil, nil
	}
	t.remove(element)
	t.whole = t.whole[:0]
	for _, piece := range p.pieces {
		t.whole = append(t.whole, piece...)
	}
	return &p.header, t.whole, nil
}

func (t *Table) open(now mono.Time, k key, count int) *list.Element {
	if t.byKey == nil {
		t.byKey = map[key]*list.Element{}
	}
	p := &partial{key: k, pieces: make([][]byte, count), expiry: now.Add(Timeout)}
	t.bytes += p.footprint()
	t.byKey[k] = t.queue.PushBack(p)
	return t.byKey[k]
}

func (t *Table) remove(element *list.Element) {
	p := partialAt(element)
	t.queue.Remove(element)
	delete(t.byKey, p.key)
	t.bytes -= p.footprint()
}

func partialAt(element *list.Element) *partial { return element.Value.(*partial) }

// Bytes is the memory that partial packets take.
func (t *Table) Bytes() int { return t.bytes }

// NextExpiry is when Expire next has work, or mono.Never.
func (t *Table) NextExpiry() mono.Time {
	if t.queue.Len() == 0 {
		return mono.Never
	}
	return partialAt(t.queue.Front()).expiry
}

// Expire abandons the packets that are overdue, or that there is no room for.
func (t *Table) Expire(now mono.Time) {
	for t.NextExpiry() <= now || t.bytes > MaxBytes {
		t.remove(t.queue.Front())
		*t.Abandoned++
	}
}
