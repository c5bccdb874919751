package faults

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/reading"
)

// offerEvery is how often a sensor asks again about blocks that its node has not made safe.
const offerEvery = 5 * time.Second

// spool is a sensor's own disk. It outlasts the node's restarts, and its instants are on the world's clock.
type spool struct {
	// blockRows is how many readings are sealed at a time.
	blockRows int
	streams   map[string]*spooled
}

// spooled is what a spool has of one stream.
type spooled struct {
	// saved is the truth about all that the sensor has ever saved.
	saved contents
	tail  []block.Row
	// blocks are those that the node has not made safe, and held is what it has in blocks.
	blocks  []*block.Block
	held    reading.Spans
	offerAt time.Duration
}

func newSpool() spool { return spool{blockRows: 600, streams: map[string]*spooled{}} }

func (sp *spool) of(stream ndn.Name) *spooled {
	if sp.streams[string(stream)] == nil {
		sp.streams[string(stream)] = &spooled{saved: contents{}}
	}
	return sp.streams[string(stream)]
}

// forgetNode is for a new connection, since the node may have lost what it held.
func (sp *spool) forgetNode() {
	for _, kept := range sp.streams {
		kept.held = nil
		kept.offerAt = 0
	}
}

// save keeps a reading that has just been made.
func (s *sensor) save(stream ndn.Name, d *ndn.Data) {
	var unsigned ndn.Data
	must(0, unsigned.Parse(d.Append(nil)))
	row := block.RowOf(&unsigned, ndn.Origin{Born: s.host.Now()})
	kept := s.spool.of(stream)
	kept.saved[row.At] = string(d.Content)
	kept.tail = append(kept.tail, row)
	if len(kept.tail) >= s.spool.blockRows {
		s.seal(stream)
	}
}

func (s *sensor) seal(stream ndn.Name) {
	kept := s.spool.of(stream)
	kept.blocks = append(kept.blocks, s.host.codec.Pack(stream, kept.tail, block.Options{})...)
	kept.tail = nil
}

func (s *sensor) sealAll() {
	for _, stream := range s.streams {
		s.seal(stream)
	}
}

// loseSpool is for a device whose disk is gone, with all that the sensor and its node had on it.
func (s *sensor) loseSpool() {
	for _, stream := range s.streams {
		kept := s.spool.of(stream)
		for at := range kept.saved {
			s.host.destroyed[string(at.In(stream))] = true
		}
		*kept = spooled{saved: kept.saved}
	}
}

func (s *sensor) handOver() {
	for _, stream := range s.streams {
		if kept := s.spool.of(stream); len(kept.blocks) > 0 && s.host.now() >= kept.offerAt {
			s.offerBlock(stream)
		}
	}
}

func (kept *spooled) firstUnheld() int {
	return slices.IndexFunc(kept.blocks, func(b *block.Block) bool { return !kept.held.Covers(b.Span) })
}

// offerBlock offers the first block that the node lacks, or else only asks for a receipt.
func (s *sensor) offerBlock(stream ndn.Name) {
	h, kept := s.host, s.spool.of(stream)
	kept.offerAt = h.now() + offerEvery
	offer := nodecall.BlockOffer{Stream: stream, From: kept.blocks[0].Span.First()}
	if i := kept.firstUnheld(); i >= 0 {
		var signer ndn.Signer
		if s.key != nil {
			signer = s.key
		}
		offer.Block = new(nodecall.Pack(mono.Time(h.now()), kept.blocks[i].Encrypted(s.contentKey(stream)).SignedBy(signer).Aged))
	}
	s.call(nodecall.VerbBlock, offer)
}

// onReceipt lets go of the blocks that are safe, and offers the next. A refusal is left to the next turn.
func (s *sensor) onReceipt(reply *ndn.Data) {
	var receipt nodecall.BlockReceipt
	if reply.ContentType == ndn.ContentNack || json.Unmarshal(reply.Content, &receipt) != nil {
		return
	}
	version, _ := reply.Name.CutLast()
	call, _ := version.CutLast()
	_, argument := call.CutLast()
	var offer nodecall.BlockOffer
	must(0, json.Unmarshal(argument.Value, &offer))

	kept := s.spool.of(offer.Stream)
	kept.held = receipt.Held
	kept.blocks = slices.DeleteFunc(kept.blocks, func(b *block.Block) bool { return receipt.Safe.Covers(b.Span) })
	if len(kept.blocks) == 0 {
		kept.offerAt = 0
	} else if kept.firstUnheld() >= 0 {
		s.offerBlock(offer.Stream)
	}
}
