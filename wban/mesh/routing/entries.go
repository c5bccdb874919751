package routing

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/tlv"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

// Rows and parts travel as entries. On a radio their size decides how soon a network has its routes,
// so an entry gives only what differs from the one before. docs/internals/mesh.md has the format.

// The flags in an entry's first byte. A row leaves out each field that is zero.
const (
	isPart = 1 << iota
	// namesNode is set unless the entry is about the same node as the one before.
	namesNode
	hasSeq
	hasCost
	hasDrain
	hasSleep
	entryFlags = 1<<iota - 1
)

var errBadEntry = errors.New("an entry of the table is malformed")

// entryWriter encodes entries. Start it with the sender's incarnation.
type entryWriter struct {
	sender uint64
	wire   []byte
	// name and incarnation are those of the last entry's node.
	name        []byte
	incarnation uint64
}

func (w *entryWriter) begin(flags byte, name []byte, incarnation uint64) {
	if bytes.Equal(name, w.name) && incarnation == w.incarnation {
		w.wire = append(w.wire, flags)
		return
	}
	shared := 0
	for shared < min(len(name), len(w.name)) && name[shared] == w.name[shared] {
		shared++
	}
	w.wire = append(w.wire, flags|namesNode)
	w.number(uint64(shared))
	w.sized(name[shared:])
	w.wire = binary.AppendVarint(w.wire, int64(incarnation-w.sender))
	w.name, w.incarnation = name, incarnation
}

func (w *entryWriter) number(n uint64) { w.wire = binary.AppendUvarint(w.wire, n) }

func (w *entryWriter) sized(value []byte) {
	w.number(uint64(len(value)))
	w.wire = append(w.wire, value...)
}

func (w *entryWriter) row(r row) {
	flags := tlv.Flag(r.Seq > 0, hasSeq) | tlv.Flag(r.Cost > 0, hasCost) | tlv.Flag(r.Drain > 0, hasDrain) | tlv.Flag(r.Sleep > 0, hasSleep)
	w.begin(flags, r.Name, r.Incarnation)
	for _, field := range [...]uint64{uint64(r.Seq), uint64(r.Cost), uint64(r.Drain), uint64(r.Sleep)} {
		if field > 0 {
			w.number(field)
		}
	}
}

func (w *entryWriter) part(p part) {
	w.begin(isPart, p.Name, p.Incarnation)
	w.wire = append(w.wire, p.Number)
	w.number(p.Version)
	w.sized(p.Body)
}

// entryReader takes fields from the start of wire. After a failure it gives zeros.
type entryReader struct {
	wire   []byte
	failed bool
}

func (r *entryReader) take(size uint64) []byte {
	if size > uint64(len(r.wire)) {
		r.failed = true
		return nil
	}
	taken := r.wire[:size]
	r.wire = r.wire[size:]
	return taken
}

func (r *entryReader) byte() byte {
	if taken := r.take(1); taken != nil {
		return taken[0]
	}
	return 0
}

func (r *entryReader) number(limit uint64) uint64 {
	n, size := binary.Uvarint(r.wire)
	if size <= 0 || n > limit {
		r.failed = true
		return 0
	}
	r.wire = r.wire[size:]
	return n
}

func (r *entryReader) difference() uint64 {
	n, size := binary.Varint(r.wire)
	if size <= 0 {
		r.failed = true
		return 0
	}
	r.wire = r.wire[size:]
	return uint64(n)
}

// optional reads a number if its flag is set.
func (r *entryReader) optional(flag byte, limit uint64) uint64 {
	if flag == 0 {
		return 0
	}
	return r.number(limit)
}

// readEntries decodes what a node with an incarnation has sent. The result shares no memory with wire.
func readEntries(wire []byte, sender uint64) (rows []row, parts []part, err error) {
	const longestName = 2 * rpc.MaxNodeName // This has room for an alias.
	r := entryReader{wire: wire}
	var name []byte
	var incarnation uint64
	for len(r.wire) > 0 {
		flags := r.byte()
		if flags&namesNode != 0 {
			shared := r.number(uint64(len(name)))
			name = append(name[:shared:shared], r.take(r.number(longestName-shared))...)
			incarnation = sender + r.difference()
		}
		if flags&isPart != 0 {
			parts = append(parts, part{
				Name: name, Incarnation: incarnation, Number: r.byte(), Version: r.number(math.MaxUint64), Body: bytes.Clone(r.take(r.number(MaxPart))),
			})
		} else {
			rows = append(rows, row{
				Name: name, Incarnation: incarnation,
				Seq:   uint32(r.optional(flags&hasSeq, math.MaxUint32)),
				Cost:  uint16(r.optional(flags&hasCost, math.MaxUint16)),
				Drain: uint8(r.optional(flags&hasDrain, math.MaxUint8)),
				Sleep: uint16(r.optional(flags&hasSleep, math.MaxUint16)),
			})
		}
		if r.failed || flags > entryFlags || len(name) == 0 {
			return nil, nil, errBadEntry
		}
	}
	return rows, parts, nil
}

// selection says which entries of this node's table to send.
type selection struct {
	versions spans // not empty
	// own leaves out what this node has learned from others.
	own bool
	// reader, if not nil, is the one node that gets them, and has no use for its own parts.
	reader []byte
	// room is the most bytes, which only a first entry may exceed.
	room int
}

// writeEntries encodes the selected entries, oldest first. It has all of them up to the version that it returns.
func (r *Router) writeEntries(s selection) (entries []byte, upTo uint64) {
	w := entryWriter{sender: r.self.Incarnation}
	for key, version := range r.log.Since(s.versions[0].From) {
		if s.own && key.node != string(r.Name) || key.isPart && key.node == string(s.reader) || !s.versions.covers(span{From: version - 1, To: version}) {
			continue
		}
		before := len(w.wire)
		if n, _ := r.nodes.Get([]byte(key.node)); key.isPart {
			w.part(n.parts[key.part])
		} else {
			w.row(n.advertised)
			n.sent = n.feasible
		}
		if len(w.wire) > s.room && before > 0 {
			return w.wire[:before], version - 1
		}
	}
	return w.wire, r.log.Version()
}

// takeEntries takes in entries of a neighbour's table, whose versions are no higher than upTo.
func (r *Router) takeEntries(now mono.Time, n *neighbour, entries []byte, upTo uint64) {
	rows, parts, _ := readEntries(entries, n.last.Incarnation) // Asking again for malformed entries would only bring the same.
	for _, offered := range rows {
		r.takeRow(now, n, offer{offered, upTo})
	}
	for _, p := range parts {
		r.takePart(now, n, p)
	}
}
