package orders

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"iter"
	"time"

	"github.com/fxamacker/cbor/v2"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
)

// This file has what travels from node to node, and how it is signed.

// maxBody bounds an order or a receipt, in bytes. It is above what the longest names can take.
const maxBody = 768

type kind uint8

const (
	erasing kind = iota + 1
	ending
	// lifting ends the effect of another order.
	lifting
	moving
)

// subject stands for a prefix, so that an order leaves no wearer's name in any file.
type subject [16]byte

func subjectOf(prefix ndn.Name) subject {
	digest := sha256.Sum256(prefix)
	return subject(digest[:])
}

// maxDepth bounds the components of a prefix that an order is about.
const maxDepth = 63

// depths is a set of prefixes' lengths in components, a bit for each.
type depths uint64

// subjects yields the subject of each of a name's prefixes whose length is in the set. It allocates nothing.
func (d depths) subjects(name ndn.Name) iter.Seq[subject] {
	return func(yield func(subject) bool) {
		rest := name
		for left := d >> 1; left != 0 && len(rest) > 0; left >>= 1 {
			_, rest = rest.Cut()
			if left&1 != 0 && !yield(subjectOf(name[:len(name)-len(rest)])) {
				return
			}
		}
	}
}

// order is what a gateway has decided about the wearers under a prefix.
type order struct {
	Kind    kind    `cbor:"1,keyasint"`
	Subject subject `cbor:"2,keyasint,omitzero"`
	Depth   uint8   `cbor:"3,keyasint,omitempty"`
	// Lifts is the ID of the order that a lifting one ends.
	Lifts   uint64   `cbor:"4,keyasint,omitempty"`
	Gateway ndn.Name `cbor:"5,keyasint"`
	By      string   `cbor:"6,keyasint,omitempty"`
	// At is in Unix seconds, or 0 if the gateway's clock was not set. Nothing but an import is judged by it.
	At int64 `cbor:"7,keyasint,omitempty"`
	// Nonce keeps apart two orders that are otherwise the same.
	Nonce uint32 `cbor:"8,keyasint"`
	Move  *move  `cbor:"9,keyasint,omitempty"`
	// Concludes is the ID of a move, in the ending that follows once its sensor has left.
	Concludes uint64 `cbor:"10,keyasint,omitempty"`
}

// covers reports whether a name is under the order's prefix. Any goroutine may call it.
func (o *order) covers(name ndn.Name) bool {
	for s := range depths(1 << o.Depth).subjects(name) {
		return s == o.Subject
	}
	return false
}

// Tally counts what an erasure has deleted in one place.
type Tally struct {
	// Readings were in the history, in that many Streams. A block of samples is one reading.
	Streams  uint64 `json:"streams" cbor:"1,keyasint,omitempty"`
	Readings uint64 `json:"readings" cbor:"2,keyasint,omitempty"`
	// Packets were in the store. Most of them are also among the Readings.
	Packets uint64 `json:"packets" cbor:"3,keyasint,omitempty"`
	// Alarms counts the events in custody or in an outbox, and Log the entries in the logbook.
	Alarms uint64 `json:"alarms" cbor:"4,keyasint,omitempty"`
	Log    uint64 `json:"log_entries" cbor:"5,keyasint,omitempty"`
	Rules  uint64 `json:"rules" cbor:"6,keyasint,omitempty"`
	Pauses uint64 `json:"pauses" cbor:"7,keyasint,omitempty"`
}

// Plus returns the sum of two tallies.
func (t Tally) Plus(other Tally) Tally {
	return t.join(other, func(a, b uint64) uint64 { return a + b })
}

func (t Tally) join(other Tally, by func(a, b uint64) uint64) Tally {
	return Tally{
		Streams: by(t.Streams, other.Streams), Readings: by(t.Readings, other.Readings), Packets: by(t.Packets, other.Packets),
		Alarms: by(t.Alarms, other.Alarms), Log: by(t.Log, other.Log), Rules: by(t.Rules, other.Rules), Pauses: by(t.Pauses, other.Pauses),
	}
}

// receipt is a node's word that it has carried out an erasure, down to its disk. The node issues
// it again whenever one of its sensors has erased its own state, and the one with more Sensors counts.
type receipt struct {
	Order uint64   `cbor:"1,keyasint"`
	Node  ndn.Name `cbor:"2,keyasint"`
	// At is as for an order, by the node's clock.
	At        int64  `cbor:"3,keyasint,omitempty"`
	Deleted   Tally  `cbor:"4,keyasint,omitzero"`
	Sensors   uint64 `cbor:"5,keyasint,omitempty"`
	BySensors Tally  `cbor:"6,keyasint,omitzero"`
	// A receipt for a move has only this, and its Sensors counts how often that has changed.
	Progress Progress `cbor:"7,keyasint,omitzero"`
}

// body has either an order or a receipt.
type body struct {
	Order   *order   `cbor:"1,keyasint,omitempty"`
	Receipt *receipt `cbor:"2,keyasint,omitempty"`
}

// message is a body as its author has encoded it. Proof is empty with no keys.
type message struct {
	_     struct{} `cbor:",toarray"`
	Body  []byte
	Proof trust.Proof
}

// id leaves out the proof, so that an order from before there were keys can be signed later.
func (m message) id() uint64 {
	digest := sha256.Sum256(m.Body)
	return binary.BigEndian.Uint64(digest[:])
}

// entry is an order or a receipt, with what this node knows about it.
type entry struct {
	saved
	body
	id uint64
	// takenAt is when the node took it.
	takenAt mono.Time
	// isErasing is set while the node is carrying it out, and failure is why the last try has failed.
	isErasing bool
	failure   error
	// running has the epoch of each stream that had a producer when an ending or a move was taken.
	running map[string]uint64
}

// saved is an entry in the table journal.WearerOrders.
type saved struct {
	Message message       `cbor:"1,keyasint"`
	TakenAt journal.Stamp `cbor:"2,keyasint"`
	// IsDone is set on an erasure that this node has carried out, on an ending that new
	// readings have overtaken, and on a receipt that its order's gateway has.
	IsDone bool `cbor:"3,keyasint,omitempty"`
	// Deleted is what an erasure has found on this node.
	Deleted Tally `cbor:"4,keyasint,omitzero"`
}

var errMalformed = errors.New("an order or a receipt is malformed")

func parse(m message) (*entry, error) {
	e := &entry{saved: saved{Message: m}, id: m.id()}
	if len(m.Body) > maxBody || cbor.Unmarshal(m.Body, &e.body) != nil || (e.Order == nil) == (e.Receipt == nil) {
		return nil, errMalformed
	}
	if _, isNamed := rpc.NodeName(e.author()); !isNamed {
		return nil, errMalformed
	}
	if o := e.Order; o != nil && o.Kind != lifting && (o.Depth == 0 || o.Depth > maxDepth || o.Kind == moving && !o.Move.isValid()) {
		return nil, errMalformed
	}
	return e, nil
}

func (e *entry) author() ndn.Name {
	if e.Order != nil {
		return e.Order.Gateway
	}
	return e.Receipt.Node
}

func (e *entry) is(k kind) bool { return e.Order != nil && e.Order.Kind == k }

// isSettled reports whether an order has had all its effect on this node.
func (e *entry) isSettled() bool { return !e.is(erasing) || e.IsDone }

// signerOf returns the certificate that an entry's proof names, or nil unless that may have made the entry.
// A key that has since been replaced or has expired will do, since a node may be away for longer than a key lasts.
func (b *Book) signerOf(e *entry) *trust.Statement {
	c := b.Guard.Prover(e.Message.Proof)
	if c == nil || !c.Kind.Links() || !c.Holder.Equal(e.author()) || e.Order != nil && c.Kind != trust.Gateway {
		return nil
	}
	return c
}

func (b *Book) isAuthentic(e *entry) bool {
	if b.Guard == nil {
		return true
	}
	c := b.signerOf(e)
	return c != nil && c.Verify(trust.ForOrder.Text(e.Message.Body), e.Message.Proof.Signature())
}

func (b *Book) sign(m *message) {
	if b.Guard != nil {
		m.Proof = b.Guard.Self.Prove(trust.ForOrder.Text(m.Body))
	}
}

// timeOf returns nil for a time that was not known.
func timeOf(unixSeconds int64) *time.Time {
	if unixSeconds == 0 {
		return nil
	}
	return new(time.Unix(unixSeconds, 0).UTC())
}
