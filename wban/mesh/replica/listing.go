package replica

import (
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
)

// This file is how a Catalog tells a recorder which blocks to fetch. The recorder says what it has, so
// the same call is a gateway's receipt.

const (
	// maxHave bounds the spans that a request says its caller has.
	maxHave = 128
	// maxAgain bounds those that it wants again. The newest go first, and the rest wait for a later request.
	maxAgain = 8
	// maxListed bounds the blocks in a listing. That is a whole file of them, if their numbers are small enough to fit a packet.
	maxListed = 256
)

// listRequest asks for the blocks of a stream that have readings which the caller lacks.
type listRequest struct {
	Stream []byte `cbor:"1,keyasint"`
	// From and Until bound the readings that the request is about. Until is not included, and is nil for no bound.
	From  reading.Position  `cbor:"2,keyasint"`
	Until *reading.Position `cbor:"3,keyasint,omitempty"`
	// Have is what the caller has in blocks, or has dropped on purpose. Skip is what it has asked for already,
	// which may be part of Have unless the request is a receipt.
	Have reading.Spans `cbor:"4,keyasint,omitempty"`
	Skip reading.Spans `cbor:"5,keyasint,omitempty"`
	// Receipt is set by a gateway that has Have on its disk.
	Receipt bool `cbor:"6,keyasint,omitempty"`
	// Again is readings in Have whose producer's blocks are wanted all the same. The caller has packed those
	// itself, each with its signature, which takes many times the room.
	Again reading.Spans `cbor:"7,keyasint,omitempty"`
}

// listing is the answer. It has some of the blocks, so the caller asks again until it has none.
type listing struct {
	Blocks []reading.Span `cbor:"1,keyasint,omitempty"`
	// Version and Rewound are those of the stream's history.Supply.
	Version uint64 `cbor:"2,keyasint,omitempty"`
	Rewound uint64 `cbor:"3,keyasint,omitempty"`
	// ResumeEpoch is where the caller's next pass may start, unless the blocks have been rewound by then.
	ResumeEpoch uint64 `cbor:"4,keyasint,omitempty"`
	// BlockSize is the mean size of the Blocks, in bytes. More is set if the caller may lack others.
	BlockSize int  `cbor:"5,keyasint,omitempty"`
	More      bool `cbor:"6,keyasint,omitempty"`
}

// add lists as many blocks as fit some room, of those that have readings which the caller lacks.
func (l *listing) add(blocks []*block.Block, lacking reading.Spans, room int) {
	var listed reading.Spans
	payload, bytes := 0, 0
	for _, b := range blocks[:min(len(blocks), maxListed)] {
		payload += len(journal.Encode(b.Span))
		if payload > room {
			break
		}
		l.Blocks = append(l.Blocks, b.Span)
		listed = listed.Add(b.Span)
		bytes += len(b.Wire)
	}
	if len(listed) > 0 {
		l.BlockSize = bytes / len(l.Blocks)
		l.More = len(lacking.Without(listed)) > 0
	}
}

// lacking returns the readings of a set that the caller wants.
func (q listRequest) lacking(sealed reading.Spans) reading.Spans {
	unwanted := normalize(q.Have, maxHave).Without(normalize(q.Again, maxAgain))
	lacking := sealed.Without(unwanted).Without(normalize(q.Skip, maxSpans))
	lacking = lacking.From(q.From)
	if q.Until == nil {
		return lacking
	}
	return lacking.Without(slices.Clone(lacking).From(*q.Until))
}

func (c *Catalog) onList(now mono.Time, r *rpc.Request, q listRequest) {
	stream, ok := rpc.Name(q.Stream)
	if !ok {
		return
	}
	if q.Receipt && c.mayGiveReceipts(r.From) {
		c.Archive.MarkDelivered(now, stream, normalize(q.Have, maxHave))
	}
	supply := c.supply(stream)
	answer := listing{Version: supply.Version, Rewound: supply.Rewound, ResumeEpoch: supply.NewestEpoch}
	if q.Receipt && len(supply.Undelivered) > 0 {
		answer.ResumeEpoch = min(answer.ResumeEpoch, supply.Undelivered[0].Epoch)
	}
	verifiable := func(signer []byte) bool { return c.Guard.Accepts(stream, signer) }
	lacking := q.lacking(c.Archive.Sealed(stream))
	c.Archive.Blocks(now, stream, lacking, verifiable, func(now mono.Time, blocks []*block.Block, err error) {
		if err != nil {
			return // The caller asks again.
		}
		answer.add(blocks, lacking, r.Room())
		rpc.Reply(now, r, answer)
	})
}

// supply describes a stream's blocks to other nodes. When an audit restores blocks that were left
// out of listings, it is as if all had been added again, under a version above any earlier one.
func (c *Catalog) supply(stream ndn.Name) history.Supply {
	s := c.Archive.Supply(stream)
	if s.Version > 0 {
		s.Version += c.restorations << 32
		s.Rewound += c.restorations << 32
	}
	return s
}

// mayGiveReceipts wants a gateway's key, since a receipt lets readings be deleted. With no keys it takes
// the caller's word. Routing has no more than that word, and may not have it yet after a restart.
func (c *Catalog) mayGiveReceipts(node ndn.Name) bool {
	if c.Guard == nil {
		return true
	}
	key := c.Guard.Latest(rpc.GivenName(node))
	return key != nil && key.Kind == trust.Gateway
}
