// Package reassembly joins NDNLPv2 fragments into packets, for the link service in package face. A Table has one
// owner. It bounds how long a partial packet waits, and the memory of all of them and of each sender's.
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
	// SourceBytes does the same for those of one source.
	SourceBytes = 256 << 10

	partialOverhead = 512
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
	sender   *sender
	own      *list.Element // in its sender's list
}

// sender lists the partial packets of one source, and counts their bytes.
type sender struct {
	partials list.List // of the queue's elements, oldest first
	bytes    int
}

func (p *partial) footprint() int { return partialOverhead + pieceOverhead*len(p.pieces) + p.size }

// Table holds partial packets.
type Table struct {
	// Abandoned counts the packets that were never completed. Set it before use.
	Abandoned *uint64

	byKey   map[key]*list.Element
	senders map[Source]*sender
	queue   list.List // of *partial, stalest first
	bytes   int
	whole   []byte
}

// Add takes a copy of one piece. If that completes a packet it returns the
// packet, which is valid until the next call.
func (t *Table) Add(now mono.Time, from Source, f *ndn.Frame) (*ndn.Header, []byte, error) {
	if !f.HasSequence || f.FragCount > MaxPieces || f.FragIndex >= f.FragCount {
		return nil, nil, errBadFragment
	}
	t.Expire(now)
	k := key{from, f.Sequence - f.FragIndex} // The subtraction may wrap round.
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
		p.header = f.Clone()
	}
	p.pieces[f.FragIndex] = bytes.Clone(f.Payload)
	p.expiry = now.Add(Timeout)
	p.received++
	p.size += len(f.Payload)
	t.charge(p, len(f.Payload))
	if p.received < len(p.pieces) {
		t.queue.MoveToBack(element)
		for p.sender.bytes > SourceBytes {
			t.remove(p.sender.partials.Front().Value.(*list.Element))
			*t.Abandoned++
		}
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
		t.byKey, t.senders = map[key]*list.Element{}, map[Source]*sender{}
	}
	if t.senders[k.Source] == nil {
		t.senders[k.Source] = new(sender)
	}
	p := &partial{key: k, pieces: make([][]byte, count), expiry: now.Add(Timeout), sender: t.senders[k.Source]}
	t.charge(p, p.footprint())
	element := t.queue.PushBack(p)
	t.byKey[k] = element
	p.own = p.sender.partials.PushBack(element)
	return element
}

func (t *Table) charge(p *partial, bytes int) {
	t.bytes += bytes
	p.sender.bytes += bytes
}

func (t *Table) remove(element *list.Element) {
	p := partialAt(element)
	t.queue.Remove(element)
	p.sender.partials.Remove(p.own)
	delete(t.byKey, p.key)
	t.charge(p, -p.footprint())
	if p.sender.bytes == 0 {
		delete(t.senders, p.Source)
	}
}

func partialAt(element *list.Element) *partial { return element.Value.(*partial) }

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
