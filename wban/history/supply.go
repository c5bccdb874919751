package history

import (
	"cmp"
	"iter"
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/reading"
)

// This file has what an archive's owner needs to pass blocks on: a node to recorders, and a shim to its node.

// Supply describes a stream's blocks.
type Supply struct {
	// Version rises whenever blocks are added, and is 0 if there have been none. It starts again with the archive.
	Version uint64
	// Rewound is the last version that added the stream's first block, or one below NewestEpoch.
	Rewound uint64
	// NewestEpoch is the highest that the blocks have had since the start, imports apart. It does not fall when they are deleted.
	NewestEpoch uint64
	// Undelivered is the sealed readings that no gateway has said that it has.
	Undelivered reading.Spans
}

// Supply returns the zero value for an unknown stream.
func (a *Archive) Supply(name ndn.Name) Supply {
	s, known := a.streams.Get(name)
	if !known {
		return Supply{}
	}
	return Supply{Version: s.version, Rewound: s.rewound, NewestEpoch: s.newestEpoch, Undelivered: s.sealed.Without(s.delivered)}
}

// Sealed returns the readings of a stream that are in its files. The caller must not change the result.
func (a *Archive) Sealed(name ndn.Name) reading.Spans {
	if s, known := a.streams.Get(name); known {
		return s.sealed
	}
	return nil
}

// Portable is Sealed without the readings that are only in blocks which this node has packed for a producer with keys.
// No other node accepts such a block, so the producer's own is still wanted. The caller must not change the result.
func (a *Archive) Portable(name ndn.Name) reading.Spans {
	if s, known := a.streams.Get(name); known {
		return s.portable
	}
	return nil
}

// Delivered returns the readings of a stream that a gateway has. The caller must not change the result.
func (a *Archive) Delivered(name ndn.Name) reading.Spans {
	if s, known := a.streams.Get(name); known {
		return s.delivered
	}
	return nil
}

// Expired returns the readings of a stream that have passed the retention.
func (a *Archive) Expired(name ndn.Name) (expired reading.Spans) {
	s, known := a.streams.Get(name)
	if !known {
		return nil
	}
	for _, loss := range s.losses {
		if loss.Expired {
			expired = expired.Add(loss.Span)
		}
	}
	return expired
}

// MarkDelivered notes readings that a gateway has on its disk. Those are the first to go when room is short.
func (a *Archive) MarkDelivered(now mono.Time, name ndn.Name, spans reading.Spans) {
	s, known := a.streams.Get(name)
	if !known {
		return
	}
	news := s.sealed.Within(reading.Spans(nil).Union(spans)).Without(s.delivered)
	if len(news) == 0 {
		return
	}
	s.delivered = s.delivered.Union(news)
	if len(s.delivered) > maxDeliveredSpans {
		s.delivered = s.delivered.Within(s.sealed)
	}
	a.saveStream(now, s)
	a.Owner.OnChanged(now, s.name)
}

// Signed is a run of readings, and who has signed them.
type Signed struct {
	Span reading.Span
	// Signer is the SignatureInfo that covers the readings: their own, or else their block's.
	Signer []byte
}

// Signers yields who has signed a stream's readings, without reading the disk.
func (a *Archive) Signers(name ndn.Name) iter.Seq[Signed] {
	var all []Signed
	s, known := a.streams.Get(name)
	if !known {
		return slices.Values(all)
	}
	for _, f := range s.files {
		for _, span := range f.Spans {
			all = append(all, Signed{span, []byte(cmp.Or(f.Kind.Author, f.Kind.Signer))})
		}
	}
	for _, pack := range s.tail.packs {
		signed := Signed{pack.Span, pack.Author}
		if pack.Author == nil {
			signed.Signer = pack.SignatureInfo
		}
		all = append(all, signed)
	}
	for _, l := range s.tail.loose {
		var d ndn.Data
		if d.Parse(l.Wire) == nil {
			_, info := d.Signed()
			all = append(all, Signed{reading.Only(l.at), info})
		}
	}
	return slices.Values(all)
}

// Blocks reads blocks that have some of the wanted readings, and that accept takes by their
// SignatureInfo. It reads as far as the first file that has any, so ask again for the rest.
func (a *Archive) Blocks(now mono.Time, name ndn.Name, wanted reading.Spans, accept func(signer []byte) bool, done func(mono.Time, []*block.Block, error)) {
	var views []fileView
	if s, known := a.streams.Get(name); known {
		for _, f := range s.files {
			if slices.ContainsFunc(f.Spans, wanted.Overlaps) && accept([]byte(f.Kind.Signer)) {
				views = append(views, viewOf(s, f))
			}
		}
	}
	if len(views) == 0 {
		done(now, nil, nil)
		return
	}
	var found []*block.Block
	a.read(now, func(files *fileReader) error {
		for i := 0; i < len(views) && len(found) == 0; i++ {
			blocks, err := files.blocks(views[i])
			if err != nil {
				return err
			}
			for _, b := range blocks {
				if b.Sendable() && wanted.Overlaps(b.Span) {
					found = append(found, b.Block)
				}
			}
		}
		return nil
	}, func(now mono.Time, err error) { done(now, found, err) })
}

// Block reads the block of exactly one span. It is nil if there is none, or it cannot be read.
func (a *Archive) Block(now mono.Time, name ndn.Name, span reading.Span, done func(mono.Time, *block.Block)) {
	var views []fileView
	if s, known := a.streams.Get(name); known {
		for _, f := range s.files {
			switch {
			case !f.Spans.Covers(span):
			case f.Kind.Author == "": // The producer's own block comes before one that this node has packed.
				views = slices.Insert(views, 0, viewOf(s, f))
			default:
				views = append(views, viewOf(s, f))
			}
		}
	}
	var found *block.Block
	a.read(now, func(files *fileReader) error {
		for _, view := range views {
			blocks, _ := files.blocks(view)
			if i := slices.IndexFunc(blocks, func(b saved) bool { return b.Span == span }); i >= 0 {
				found = blocks[i].Block
				break
			}
		}
		return nil
	}, func(now mono.Time, _ error) { done(now, found) })
}

// Release deletes the files of a stream whose readings are all safe elsewhere. Unlike dropping, it is no loss.
// It does nothing while a write is in progress, so the owner calls it again later.
func (a *Archive) Release(now mono.Time, name ndn.Name, safe reading.Spans) {
	s, known := a.streams.Get(name)
	if !known || a.writes.busy {
		return
	}
	for _, f := range slices.Clone(s.files) {
		if len(f.Spans.Without(safe)) == 0 {
			a.removeFile(now, s, f)
		}
	}
}
