package block

import (
	"fmt"
	"math"
	"time"

	"github.com/klauspost/compress/zstd"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/security/access"
	"github.com/soma-ndn/soma/wban/reading"
)

const (
	// MaxRows is the most readings in a block.
	MaxRows = 1024
	// maxSamples bounds the samples of a block. One reading always has fewer, since it fits a packet.
	maxSamples = 8192
	// maxBody is the size above which a block is halved. With the longest name, a block then still fits a call to the node.
	maxBody = 5000
	// maxColumns bounds a body before compression.
	maxColumns = 1 << 20
)

// Codec packs and unpacks blocks. It has one owner. The zero value is ready, and takes no memory until it is used.
type Codec struct {
	compressor   *zstd.Encoder
	decompressor *zstd.Decoder
	// EachSeries reuses these.
	series   Series
	scratch  scratch
	unpacked []byte
}

// Options say how to pack.
type Options struct {
	// Signer signs the blocks. If it is nil they are signed with a digest.
	Signer ndn.Signer
	// Key, if not nil, encrypts them.
	Key      *access.Key
	Imported bool
}

// Pack makes blocks of rows that are in order of position. It starts a new block after each hole.
func (c *Codec) Pack(stream ndn.Name, rows []Row, options Options) (blocks []*Block) {
	for len(rows) > 0 {
		n := leadingRun(rows)
		blocks = append(blocks, c.packRun(stream, rows[:n], options)...)
		rows = rows[n:]
	}
	return blocks
}

// leadingRun counts the rows at the start that are consecutive, and few enough for one block.
func leadingRun(rows []Row) int {
	samples := len(rows[0].Reading.Samples)
	n := 1
	for n < min(len(rows), MaxRows) && rows[n].At == rows[n-1].At.Next() {
		samples += len(rows[n].Reading.Samples)
		if samples > maxSamples {
			break
		}
		n++
	}
	return n
}

func (c *Codec) packRun(stream ndn.Name, rows []Row, options Options) []*Block {
	b := describe(stream, rows)
	b.Imported = options.Imported
	columns := writeColumns(b, rows)
	b.body = c.compress(columns)
	if len(rows) > 1 && (len(b.body) > maxBody || len(columns) > maxColumns) {
		half := len(rows) / 2
		return append(c.packRun(stream, rows[:half], options), c.packRun(stream, rows[half:], options)...)
	}
	return []*Block{b.Encrypted(options.Key).SignedBy(options.Signer)}
}

// describe returns a block that has all but its body and its packet.
func describe(stream ndn.Name, rows []Row) *Block {
	first, last := &rows[0], &rows[len(rows)-1]
	b := &Block{Stream: stream, Span: reading.Span{Epoch: first.At.Epoch, From: first.At.Seq, To: last.At.Seq}}
	b.Header = Header{encoding: plainColumns, From: math.MaxInt64, Author: last.signature.Info}
	b.Born = first.Born
	b.AtLeast = true // It stays set only if no reading has an exact age.
	oldest := first.Born
	for i := range rows {
		r := &rows[i]
		b.Born = max(b.Born, r.Born)
		b.AtLeast = b.AtLeast && r.AtLeast
		b.Undated = b.Undated || r.date() == 0
		b.HasEncryptedRows = b.HasEncryptedRows || r.Meta.ContentType == ndn.ContentEncrypted
		oldest = min(oldest, r.Born)
		for _, s := range r.Reading.Samples {
			oldest = min(oldest, r.Born.Add(s.Offset))
			if date := r.date(); date != 0 {
				b.From = min(b.From, date+s.Offset.Microseconds())
				b.To = max(b.To, date+s.Offset.Microseconds())
			}
		}
	}
	b.From = min(b.From, b.To)
	b.Length = b.Born.Sub(oldest) + time.Microsecond
	return b
}

// Rows unpacks a block. It fails if the block is damaged, is encrypted, or has an encoding that this version cannot read.
func (c *Codec) Rows(b *Block) ([]Row, error) {
	columns, err := c.columns(b, nil)
	if err != nil {
		return nil, err
	}
	rows, ok := readColumns(b, columns)
	if !ok {
		return nil, fmt.Errorf("the block %s has damaged columns", Name(b.Stream, b.Span))
	}
	return rows, nil
}

// columns appends a block's body to some bytes, as it was before compression.
func (c *Codec) columns(b *Block, to []byte) ([]byte, error) {
	if b.IsEncrypted() {
		return nil, fmt.Errorf("the block %s is encrypted, and this node lacks its key", Name(b.Stream, b.Span))
	}
	if b.encoding != plainColumns {
		return nil, fmt.Errorf("the block %s has encoding %d, from a newer soma", Name(b.Stream, b.Span), b.encoding)
	}
	columns, err := c.decompress(b.body, to)
	if err != nil {
		return nil, fmt.Errorf("the block %s is damaged: %w", Name(b.Stream, b.Span), err)
	}
	return columns, nil
}

// compress gains most from entropy coding, since the columns hold small numbers and few repeats.
// So the fastest level does as well as the others, in a fraction of their memory.
func (c *Codec) compress(columns []byte) []byte {
	if c.compressor == nil {
		c.compressor, _ = zstd.NewWriter(nil, // These options are valid.
			zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithAllLitEntropyCompression(true), zstd.WithEncoderCRC(false),
			zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(1<<16), zstd.WithLowerEncoderMem(true))
	}
	return c.compressor.EncodeAll(columns, nil)
}

func (c *Codec) decompress(body, to []byte) ([]byte, error) {
	if c.decompressor == nil {
		c.decompressor, _ = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(maxColumns)) // These options are valid.
	}
	return c.decompressor.DecodeAll(body, to)
}
