package history

import (
	"fmt"

	"github.com/fxamacker/cbor/v2"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/outline"
	"github.com/soma-ndn/soma/wban/reading"
)

const (
	// A file is read whole, so it is closed at maxFileBlocks or maxFileBytes. That is almost two
	// days of a signal at 1 Hz, or an hour of an ECG.
	maxFileBlocks, maxFileBytes = 256, 1 << 20
	// pageSize is the unit in which a file system gives out space.
	pageSize = 4 << 10
)

// file is the summary of a file of one stream's blocks, and its record in the table journal.Files.
type file struct {
	Size   int64         `cbor:"1,keyasint"`
	Blocks int           `cbor:"2,keyasint"`
	Spans  reading.Spans `cbor:"3,keyasint"`
	Kind   kind          `cbor:"4,keyasint"`
	// From and To bound the times of its samples, in Unix microseconds, as those were known when they came.
	From int64 `cbor:"5,keyasint"`
	To   int64 `cbor:"6,keyasint"`
	// Began is when its first sample was captured, on the journal's timeline, and Newest when its last was.
	Began  mono.Time `cbor:"7,keyasint"`
	Newest instant   `cbor:"8,keyasint"`
	// Outline is that of all its readings, or else empty. It is replaced and never changed, so the worker may read it.
	Outline outline.Outline `cbor:"9,keyasint,omitempty"`

	number uint64
}

// kind is what all the blocks of a file have in common.
type kind struct {
	Imported bool `cbor:"1,keyasint,omitempty"`
	Undated  bool `cbor:"2,keyasint,omitempty"`
	// ClockUnset is set if this host's clock was not set when the blocks came.
	ClockUnset bool `cbor:"3,keyasint,omitempty"`
	// Signer is the SignatureInfo of the blocks, and Author that of their readings, if those have kept theirs.
	Signer cbor.ByteString `cbor:"4,keyasint"`
	Author cbor.ByteString `cbor:"5,keyasint,omitempty"`
	// AgedByDate is set if the blocks' ages were lower bounds, and their own dates said more.
	AgedByDate bool `cbor:"6,keyasint,omitempty"`
}

// instant is a capture by both of this host's clocks. Only the wall clock counts the time for which the host is off.
type instant struct {
	_     struct{} `cbor:",toarray"`
	Stamp journal.Stamp
	// Wall is in Unix microseconds, or 0 if the clock was not set.
	Wall int64
}

// saved is a block as a file has it.
type saved struct {
	*block.Block
	captured instant
	// atLeast is set if the block's age was only a lower bound when it came.
	atLeast bool
}

// blockRecord is the form of that in a file.
type blockRecord struct {
	_        struct{} `cbor:",toarray"`
	Wire     []byte
	Captured instant
	AtLeast  bool
}

func (b saved) record() []byte {
	return journal.Encode(blockRecord{Wire: b.Wire, Captured: b.captured, AtLeast: b.atLeast})
}

// parseRecord uses only the journal's timeline, which never changes, so the worker may call it.
func parseRecord(j *journal.Journal, record []byte) (saved, error) {
	r, err := journal.Decode[blockRecord](journal.Record{Value: record})
	if err != nil {
		return saved{}, err
	}
	b, err := block.Parse(j.Unpack(journal.Packet{Wire: r.Wire, Born: r.Captured.Stamp, AtLeast: r.AtLeast}))
	return saved{Block: b, captured: r.Captured, atLeast: r.AtLeast}, err
}

func (b saved) kind() kind {
	return kind{
		Imported: b.Imported, Undated: b.Undated, ClockUnset: b.captured.Wall == 0,
		Signer: cbor.ByteString(b.SignatureInfo), Author: cbor.ByteString(b.Author),
		AgedByDate: b.atLeast && !b.Imported && b.To != 0 && b.captured.Wall == b.To,
	}
}

// A file's name is its stream's number and its own, so that it shows no wearer.
const fileNameFormat = "%d-%d"

func fileName(stream, file uint64) string { return fmt.Sprintf(fileNameFormat, stream, file) }

func parseFileName(name string) (stream, file uint64, ok bool) {
	_, err := fmt.Sscanf(name, fileNameFormat, &stream, &file)
	return stream, file, err == nil && name == fileName(stream, file)
}

func (f *file) name(s *stream) string     { return fileName(s.number, f.number) }
func (f *file) key(s *stream) journal.Key { return journal.Files.Key(s.number, f.number) }

// footprint is the disk space that the file takes.
func (f *file) footprint() int64 { return (f.Size + pageSize - 1) / pageSize * pageSize }

// add brings the summary up to date with a block, apart from the file's size and its outline.
func (f *file) add(b saved) {
	from, to := b.Times(b.captured.Wall)
	began := b.captured.Stamp.At.Add(-b.Length)
	if f.Blocks == 0 {
		*f = file{number: f.number, Size: f.Size, Outline: f.Outline, Kind: b.kind(), From: from, To: to, Began: began, Newest: b.captured}
	}
	f.Blocks++
	f.Spans = f.Spans.Add(b.Span)
	f.From = min(f.From, from)
	f.To = max(f.To, to)
	f.Began = min(f.Began, began)
	if b.captured.Stamp.At > f.Newest.Stamp.At {
		f.Newest = b.captured
	}
}

// A summary is only a copy, since it can be made again from its file.
func (a *Archive) saveFile(now mono.Time, s *stream, f *file) {
	a.Journal.PutCopy(now, f.key(s), journal.Encode(f))
}
