package block

import (
	"bytes"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/reading"
)

// Row is one reading of a block.
type Row struct {
	At reading.Position
	// Origin keeps the reading's age and whether it is stale, and not the path by which it came.
	ndn.Origin
	Meta ndn.MetaInfo
	// Reading has no samples if the content is not SenML.
	Reading reading.Reading

	// content is set if the columns cannot express the content, and wire if they cannot express the packet.
	content, wire []byte
	// signature is the reading's own. It is zero for a digest, which can be worked out again.
	signature ndn.Signature
}

// RowOf takes a reading apart, so that Packet gives back the same bytes. The row points into d.
func RowOf(d *ndn.Data, origin ndn.Origin) Row {
	stream, at, _ := reading.Locate(d.Name)
	r := Row{At: at, Origin: origin, Meta: d.MetaInfo}
	if d.SignatureType != ndn.SignatureDigest {
		_, r.signature.Info = d.Signed()
		r.signature.Value = d.SignatureValue
	}
	r.Reading, _ = reading.Decode(d.Content) // Any other content is kept as it is.
	if content, err := r.Reading.Encode(); err != nil || !bytes.Equal(content, d.Content) {
		r.content = d.Content
	}
	if d.FinalBlock.Type != 0 || !bytes.Equal(r.encode(stream, d.Content), d.Wire) {
		r.wire = d.Wire
	}
	return r
}

// DropSignature is for a producer, whose signature on the block makes that of the reading needless.
func (r *Row) DropSignature() { r.signature = ndn.Signature{} }

// HasSignature reports whether the reading has kept a signature other than a digest.
func (r *Row) HasSignature() bool { return len(r.signature.Info) > 0 }

// Packet puts the reading together again. If it has kept no signature, it is signed with a digest.
func (r *Row) Packet(stream ndn.Name) ndn.Aged {
	if len(r.wire) > 0 {
		return ndn.Aged{Wire: r.wire, Origin: r.Origin}
	}
	return ndn.Aged{Wire: r.encode(stream, r.encodedContent()), Origin: r.Origin}
}

func (r *Row) encode(stream ndn.Name, content []byte) []byte {
	d := ndn.Data{Name: r.At.In(stream), MetaInfo: r.Meta, Content: content}
	if r.HasSignature() {
		return d.AppendSigned(nil, r.signature)
	}
	return d.Append(nil)
}

func (r *Row) encodedContent() []byte {
	if len(r.content) > 0 {
		return r.content
	}
	content, _ := r.Reading.Encode() // A reading with no sample has empty content.
	return content
}

// inColumns reports whether the columns of times and values hold all of the content.
func (r *Row) inColumns() bool {
	for _, s := range r.Reading.Samples {
		if !s.IsPlain() {
			return false
		}
	}
	return len(r.content) == 0 && len(r.Reading.Samples) > 0 && r.Reading.Next == 0
}

// date is the reading's time in Unix microseconds, or 0 if it has none.
func (r *Row) date() int64 {
	if r.Reading.Time.IsZero() {
		return 0
	}
	return r.Reading.Time.UnixMicro()
}
