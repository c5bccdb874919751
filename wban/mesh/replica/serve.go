package replica

import (
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
)

// This file is how a Catalog answers the pulls of collectors.

const (
	verbChanges = "changes"
	// maxUnder bounds the prefixes in a pull.
	maxUnder = 16
)

// pull asks a node for the changes to its holdings after a cursor. The cursor is valid only within
// one incarnation of that node.
type pull struct {
	Incarnation uint64 `cbor:"1,keyasint"`
	Cursor      uint64 `cbor:"2,keyasint,omitempty"`
	// Under, unless it is empty, has the prefixes of the only streams that are of interest.
	Under [][]byte `cbor:"3,keyasint,omitempty"`
}

func (p *pull) concerns(stream ndn.Name) bool {
	return len(p.Under) == 0 || slices.ContainsFunc(p.Under[:min(len(p.Under), maxUnder)], func(prefix []byte) bool { return stream.HasPrefix(prefix) })
}

// changes is the answer to a pull. More is set if some did not fit.
type changes struct {
	Incarnation uint64   `cbor:"1,keyasint"`
	Cursor      uint64   `cbor:"2,keyasint"`
	Adverts     []advert `cbor:"3,keyasint,omitempty"`
	More        bool     `cbor:"4,keyasint,omitempty"`
}

// advert is what a node holds of one stream.
type advert struct {
	_        struct{} `cbor:",toarray"`
	Stream   []byte
	Periodic bool
	// Own is set if its newest reading was made on that node, or if its producer is there.
	Own   bool
	Spans reading.Spans
	// Blocks is the version of the stream's blocks, or 0 if there are none.
	Blocks uint64
	// Undelivered is set if some of those lack a gateway's receipt.
	Undelivered bool
}

// onPull answers with as many changes as fit in a packet.
func (c *Catalog) onPull(now mono.Time, r *rpc.Request, p pull) {
	c.told = c.log.Version()
	reply := changes{Incarnation: c.Router.Self().Incarnation, Cursor: c.told}
	if p.Incarnation != reply.Incarnation {
		p.Cursor = 0
	}
	const advertBytes, spanBytes = 19, 28 // at most, once encoded
	size := 0
	for stream, version := range c.log.Since(p.Cursor) {
		if !p.concerns(ndn.Name(stream)) {
			continue
		}
		a := c.advertise(ndn.Name(stream))
		size += len(stream) + advertBytes + spanBytes*len(a.Spans)
		if size > r.Room() {
			reply.Cursor, reply.More = version-1, true
			break
		}
		reply.Adverts = append(reply.Adverts, a)
	}
	rpc.Reply(now, r, reply)
}

func (c *Catalog) advertise(stream ndn.Name) advert {
	e := c.Store.NewestOf(stream)
	supply := c.supply(stream)
	isOwn := e != nil && e.Origin().Hops == 0 || c.Registry.Producer(stream) != 0
	return advert{
		Stream: stream, Periodic: e != nil && e.Class() == ndn.Periodic, Own: isOwn, Spans: abridge(c.advertisable(stream)),
		Blocks: supply.Version, Undelivered: len(supply.Undelivered) > 0,
	}
}

// abridge fits a set into an advert. Of a very long one it keeps only the end, since the rest travels as blocks.
func abridge(spans reading.Spans) reading.Spans {
	return spans[max(len(spans)-8*maxSpans, 0):].Coarsen(maxSpans)
}
