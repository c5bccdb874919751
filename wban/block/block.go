// Package block packs a run of one stream's readings into one Data packet, at a few bytes a reading.
//
// A live reading is a signed packet of its own, which is right for the newest value and wasteful for
// last night. So a producer also packs its readings into blocks, and signs each block once. Nothing
// is rounded: a reading's content comes back byte for byte, and only its age may grow, by at most 20 ms
// each time that it is packed.
//
// A block is small enough for a single packet. Every node on the way can therefore verify it as it
// does any other Data, and no segment can be lost or replaced apart from the rest.
//
// The content is a header and a body. The header has all that a node needs to store a block and
// find it by time, so only readers need the body, which is encrypted in a network with keys.
//
// This package is logic. Package history stores blocks, and package replica fetches them.
package block

import (
	"errors"
	"fmt"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/tlv"
	"github.com/soma-ndn/soma/wban/reading"
)

// keyword is the name component that sets a stream's blocks apart from its readings.
const keyword = "block"

// A body is columns that are compressed by Zstandard, and then perhaps encrypted.
const plainColumns, encryptedColumns = 1, 2

var errNotABlock = errors.New("it is not a block")

// Block is a parsed block. Its Origin is that of the reading in it that was captured last.
// All its slices point into Wire.
type Block struct {
	ndn.Aged
	Header
	Stream ndn.Name
	// Span is the readings in it.
	Span reading.Span
	// SignatureInfo says who signed the block.
	SignatureInfo []byte

	body []byte
}

// Header is what a block says of its readings.
type Header struct {
	// From and To are the times of the earliest and the latest sample that have a date, in
	// Unix microseconds. Both are 0 if no sample has one.
	From, To int64
	// Undated is set if some reading has no date, and so can be placed in time only by its age.
	Undated bool
	// Length is how long before the block's Origin its first sample was captured.
	Length time.Duration
	// Imported is set if the readings come from a recording, and were never live.
	Imported bool
	// HasEncryptedRows is set if some reading's own content is encrypted.
	HasEncryptedRows bool
	// Author is nil unless the readings keep their own signatures, and is then the SignatureInfo of
	// the last one. Such a block was packed by a node that cannot sign for the stream.
	Author []byte

	encoding uint64
}

// The bits of a header's flags.
const (
	flagUndated = 1 << iota
	flagImported
	flagEncryptedRows
)

// Name returns <stream>/32=block/v=<epoch>/seq=<first>/seq=<last>.
func Name(stream ndn.Name, span reading.Span) ndn.Name {
	blocks := stream.Append(ndn.Component{Type: ndn.TypeKeyword, Value: []byte(keyword)})
	return span.First().In(blocks).Append(ndn.Numbered(ndn.TypeSequence, span.To))
}

// Locate is the reverse of Name.
func Locate(name ndn.Name) (stream ndn.Name, span reading.Span, ok bool) {
	firstName, lastComponent := name.CutLast()
	last, hasLast := lastComponent.Number(ndn.TypeSequence)
	blocks, first, hasFirst := reading.Locate(firstName)
	if !hasLast || !hasFirst || last < first.Seq || last-first.Seq >= MaxRows || last+1 == 0 {
		return nil, span, false
	}
	stream, mark := blocks.CutLast()
	ok = mark.Type == ndn.TypeKeyword && string(mark.Value) == keyword
	return stream, reading.Span{Epoch: first.Epoch, From: first.Seq, To: last}, ok
}

// Parse reads a block's name and header, and does not verify its signature. It also takes a block
// that is too large to send, which a single reading of nearly a packet's size makes.
func Parse(packet ndn.Aged) (*Block, error) {
	data, _ := tlv.Find(packet.Wire, ndn.TypeData)
	nameValue, _ := tlv.Find(data, ndn.TypeName)
	name, err := ndn.NameFromWire(nameValue)
	if err != nil {
		return nil, errNotABlock
	}
	stream, span, ok := Locate(name)
	if !ok {
		return nil, errNotABlock
	}
	b := &Block{Aged: packet, Stream: stream, Span: span}
	b.SignatureInfo, _ = tlv.Find(data, ndn.TypeSignatureInfo)
	content, _ := tlv.Find(data, ndn.TypeContent)
	in := reader{rest: content}
	header := in.bytes(in.count(len(content)))
	b.body = in.rest
	if in.failed || !b.parse(header) {
		return nil, fmt.Errorf("the block %s has a damaged header", name)
	}
	return b, nil
}

// parse skips whatever follows the fields that it knows, so that fields can be added.
func (h *Header) parse(header []byte) bool {
	in := reader{rest: header}
	h.encoding = in.unsigned()
	flags := in.unsigned()
	h.Undated = flags&flagUndated != 0
	h.Imported = flags&flagImported != 0
	h.HasEncryptedRows = flags&flagEncryptedRows != 0
	h.From = in.signed()
	h.To = h.From + in.signed()
	h.Length = tlv.Scale(in.unsigned(), time.Microsecond)
	if author := in.bytes(in.count(len(header))); len(author) > 0 {
		h.Author = author
	}
	return !in.failed && h.From <= h.To
}

func (h *Header) append(out *writer) {
	var flags uint64
	if h.Undated {
		flags |= flagUndated
	}
	if h.Imported {
		flags |= flagImported
	}
	if h.HasEncryptedRows {
		flags |= flagEncryptedRows
	}
	var fields writer
	fields.unsigned(h.encoding)
	fields.unsigned(flags)
	fields.signed(h.From)
	fields.signed(h.To - h.From)
	fields.unsigned(uint64(h.Length / time.Microsecond))
	fields.sized(h.Author)
	out.sized(fields)
}

// SignedBy returns the same block under another signature. A nil signer signs with a digest.
func (b *Block) SignedBy(signer ndn.Signer) *Block {
	var content writer
	b.append(&content)
	// As a reply, a block enters no store, and answers no Interest for its stream's newest reading.
	d := ndn.Data{Name: Name(b.Stream, b.Span), MetaInfo: ndn.MetaInfo{ContentType: ndn.ContentReply}, Content: append(content, b.body...)}
	signed, err := Parse(ndn.Aged{Wire: d.AppendSigned(nil, signer), Origin: b.Origin})
	if err != nil {
		panic(err) // The packet has just been made from a sound block.
	}
	return signed
}

// Sendable reports whether the block fits a packet.
func (b *Block) Sendable() bool { return len(b.Wire) <= ndn.MaxPacketSize }

// BodySize is the bytes that the readings take, without the name, the header and the signature.
func (b *Block) BodySize() int { return len(b.body) }

// Times bounds the times of the block's samples, in Unix microseconds. Captured is the time of its Origin, which places the undated ones.
func (h *Header) Times(captured int64) (from, to int64) {
	switch {
	case !h.Undated:
		return h.From, h.To
	case h.To == 0:
		return captured - h.Length.Microseconds(), captured
	}
	return min(h.From, captured-h.Length.Microseconds()), max(h.To, captured)
}
