package pieces

import (
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"github.com/soma-ndn/soma/face/radio/ieee802154"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

const (
	// Timeout is how long a partial message waits after its latest piece.
	Timeout = 3 * time.Second
	// MaxPartials bounds the partial messages, each of at most ndn.MaxFrameSize bytes.
	// Past it, the stalest goes.
	MaxPartials = 48
	// maxEach does the same for those of one source, which has one under way in each lane.
	maxEach = 8
)

var errMisfit = errors.New("fragment does not fit its series")

// Source is where a series of pieces comes from.
type Source struct {
	From    ieee802154.Address
	Unicast bool
}

type key struct {
	Source
	tag  uint16
	size int // 0 in the compact form
}

type partial struct {
	key
	message []byte
	frames  int
	// filled marks the units that have come, and missing counts the other bytes, in the standard form.
	filled  []bool
	missing int
	expiry  mono.Time
}

// Table holds partial messages.
type Table struct {
	// OnAbandon hears of each message that is never completed. Set it before use.
	OnAbandon func()
	partials  []*partial // stalest first
}

// Add takes a frame's payload, which is not empty. If that is or completes a message,
// it returns the message, and how many frames it came in.
func (t *Table) Add(now mono.Time, from Source, payload []byte) (message []byte, frames int, err error) {
	t.Expire(now)
	var p *partial
	var whole bool
	switch dispatch := payload[0]; {
	case dispatch == dispatchMore || dispatch == dispatchLast:
		p, whole = t.addCompact(from, payload)
	case dispatch&standardMask == dispatchFirst || dispatch&standardMask == dispatchNext:
		p, whole = t.addStandard(from, payload)
	default:
		return payload, 1, nil
	}
	if p == nil {
		return nil, 0, errMisfit
	}
	p.frames++
	if whole {
		return p.message, p.frames, nil
	}
	p.expiry = now.Add(Timeout)
	t.partials = append(t.partials, p)
	t.trim(from)
	t.Expire(now)
	return nil, 0, nil
}

// trim abandons a source's stalest partial message if the source has more than maxEach.
func (t *Table) trim(from Source) {
	count := 0
	for at, p := range slices.Backward(t.partials) {
		if p.Source != from {
			continue
		}
		count++
		if count > maxEach {
			t.partials = slices.Delete(t.partials, at, at+1)
			t.OnAbandon()
			return
		}
	}
}

// take removes a partial message from the table, or starts one.
func (t *Table) take(k key) *partial {
	at := slices.IndexFunc(t.partials, func(p *partial) bool { return p.key == k })
	if at < 0 {
		return &partial{key: k}
	}
	p := t.partials[at]
	t.partials = slices.Delete(t.partials, at, at+1)
	return p
}

func (t *Table) addCompact(from Source, payload []byte) (p *partial, whole bool) {
	if len(payload) <= compactHeader {
		return nil, false
	}
	p = t.take(key{Source: from, tag: uint16(payload[1])})
	index, piece := int(payload[2]), payload[compactHeader:]
	if index == 0 && p.frames > 0 { // the tag has come round again
		t.OnAbandon()
		p = &partial{key: p.key}
	}
	if index != p.frames || len(p.message)+len(piece) > ndn.MaxFrameSize {
		return nil, false
	}
	p.message = append(p.message, piece...)
	return p, payload[0] == dispatchLast
}

func (t *Table) addStandard(from Source, payload []byte) (p *partial, whole bool) {
	if len(payload) <= nextHeader {
		return nil, false
	}
	size := int(binary.BigEndian.Uint16(payload) & maxStandard)
	offset, piece := 0, payload[firstHeader:]
	if payload[0]&standardMask == dispatchNext {
		offset, piece = unit*int(piece[0]), piece[1:]
	}
	end := offset + len(piece)
	if end > size || end < size && end%unit != 0 {
		return nil, false
	}
	p = t.take(key{from, binary.BigEndian.Uint16(payload[2:]), size})
	first, last := offset/unit, (end+unit-1)/unit
	if p.frames > 0 && !slices.Contains(p.filled[first:last], false) {
		return p, false // a repeat
	}
	if p.frames > 0 && slices.Contains(p.filled[first:last], true) { // An overlap voids what was gathered.
		t.OnAbandon()
		p.frames = 0
	}
	if p.frames == 0 {
		p = &partial{key: p.key, message: make([]byte, size), filled: make([]bool, (size+unit-1)/unit), missing: size}
	}
	for i := first; i < last; i++ {
		p.filled[i] = true
	}
	p.missing -= copy(p.message[offset:], piece)
	return p, p.missing == 0
}

// NextExpiry is when Expire next has work, or mono.Never.
func (t *Table) NextExpiry() mono.Time {
	if len(t.partials) == 0 {
		return mono.Never
	}
	return t.partials[0].expiry
}

// Expire abandons the messages that are overdue, or that there is no room for.
func (t *Table) Expire(now mono.Time) {
	for t.NextExpiry() <= now || len(t.partials) > MaxPartials {
		t.partials = slices.Delete(t.partials, 0, 1)
		t.OnAbandon()
	}
}
