package history

import (
	"errors"
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/access"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/privacy"
	"github.com/soma-ndn/soma/wban/reading"
)

const (
	// maxReads bounds the reads that wait for the worker.
	maxReads = 256
	// cachedFiles is how many files the worker keeps parsed, until the next patrol.
	cachedFiles = 8
)

var errBusy = errors.New("too many reads are waiting for the disk")

// reads is the state of reading.
type reads struct {
	waiting   int
	patrolAt  mono.Time
	patrolled uint64 // the number of the file that was checked last
	// Only the worker uses the cache.
	cache cache
}

// cache spares a reader who goes through a file, or through a block, from reading it for each step.
type cache struct {
	files []cachedFile
	codec block.Codec
	// rows are those of the block that was unpacked last.
	unpacked *block.Block
	rows     []block.Row
}

type cachedFile struct {
	name   string
	size   int64
	blocks []saved
}

func (c *cache) clear() { *c = cache{} }

// fileView is a copy of a summary, which the worker may use while the owner changes the original.
type fileView struct {
	file
	stream *stream
}

func viewOf(s *stream, f *file) fileView {
	view := fileView{file: *f, stream: s}
	view.Spans = slices.Clone(f.Spans)
	return view
}

// original returns the file of which this is a view, or nil if that has been deleted since.
func (v fileView) original() *file {
	at := slices.IndexFunc(v.stream.files, func(f *file) bool { return f.number == v.number })
	if v.stream.erased || at < 0 {
		return nil
	}
	return v.stream.files[at]
}

// fileReader is what one job on the worker reads files with.
type fileReader struct {
	archive *Archive
	cache   *cache
	// damaged has the files that lacked some of their readings, each with those as its Spans.
	damaged []fileView
}

// read runs work on the worker. Whatever damage that comes across is dealt with before done is called.
func (a *Archive) read(now mono.Time, work func(*fileReader) error, done func(mono.Time, error)) {
	if a.reads.waiting == maxReads {
		done(now, errBusy)
		return
	}
	a.reads.waiting++
	files := &fileReader{archive: a, cache: &a.reads.cache}
	var err error
	a.Files.Do(now, func() { err = work(files) }, func(now mono.Time) {
		a.reads.waiting--
		for _, lost := range files.damaged {
			a.noteDamage(now, lost)
		}
		done(now, err)
	})
}

// blocks returns the sound blocks of a file, in the order in which they were written.
func (r *fileReader) blocks(f fileView) ([]saved, error) {
	name := f.name(f.stream)
	for _, cached := range r.cache.files {
		if cached.name == name && cached.size == f.Size {
			return cached.blocks, nil
		}
	}
	blocks, _, err := r.archive.readFile(name)
	if err != nil {
		return nil, err
	}
	r.cache.files = append(r.cache.files[max(len(r.cache.files)+1-cachedFiles, 0):], cachedFile{name, f.Size, blocks})
	var found reading.Spans
	for _, b := range blocks {
		found = found.Add(b.Span)
	}
	f.Spans = f.Spans.Without(found)
	if len(f.Spans) > 0 {
		r.damaged = append(r.damaged, f)
	}
	return blocks, nil
}

// noteDamage forgets the readings that a file has lost, so that they are fetched again.
func (a *Archive) noteDamage(now mono.Time, lost fileView) {
	s, f := lost.stream, lost.original()
	if f == nil {
		return
	}
	a.Log.Error("history on the disk is damaged, and will be fetched again if any node has it", "stream", s.name, "file", f.name(s), "readings", lost.Spans.Count())
	f.Spans = f.Spans.Without(lost.Spans)
	f.Outline = nil
	f.Blocks = maxFileBlocks // Nothing more is trusted to this file.
	a.saveFile(now, s, f)
	s.reindex()
	a.changed(now, s)
	a.Owner.OnDamaged(now, s.name)
}

// Get reads one reading. Its Wire is nil if it cannot be had. If it was in a block that its producer signed,
// it is decrypted and signed with a digest, unless this archive's owner is that producer. Any other is as it came.
func (a *Archive) Get(now mono.Time, name ndn.Name, at reading.Position, done func(mono.Time, ndn.Aged)) {
	a.find(now, name, []reading.Position{at}, func(now mono.Time, found []ndn.Aged, _ error) { done(now, found[0]) })
}

func (a *Archive) find(now mono.Time, name ndn.Name, positions []reading.Position, done func(mono.Time, []ndn.Aged, error)) {
	found := make([]ndn.Aged, len(positions))
	s, known := a.streams.Get(name)
	if !known {
		done(now, found, nil)
		return
	}
	a.getFromTail(s, positions, found)
	views := s.filesWith(positions, found)
	if len(views) == 0 {
		done(now, found, nil)
		return
	}
	rows := make([]*block.Row, len(positions))
	keys := a.Privacy.Keys().Of(name)
	a.read(now, func(files *fileReader) (err error) {
		for i := 0; i < len(positions) && err == nil; i++ {
			if found[i].Wire == nil {
				rows[i], err = files.row(views, positions[i], keys)
			}
		}
		return err
	}, func(now mono.Time, err error) {
		for i, row := range rows {
			if row != nil {
				found[i] = a.packetOf(s, row)
			}
		}
		if s.erased {
			clear(found)
		}
		done(now, found, err)
	})
}

func (a *Archive) getFromTail(s *stream, positions []reading.Position, found []ndn.Aged) {
	var rows []block.Row
	for i, at := range positions {
		if !s.tail.spans.Has(at) {
			continue
		}
		if n, isLoose := slices.BinarySearchFunc(s.tail.loose, at, byPosition); isLoose {
			found[i] = s.tail.loose[n].Aged
			continue
		}
		if rowAt(rows, at) == nil {
			n := slices.IndexFunc(s.tail.packs, func(pack *block.Block) bool { return pack.Span.Has(at) })
			rows, _ = rowsOf(&a.codec, a.Privacy.Keys(), s.tail.packs[n])
		}
		if row := rowAt(rows, at); row != nil {
			found[i] = a.packetOf(s, row)
		}
	}
}

// filesWith returns the files that have readings which have not been found yet.
func (s *stream) filesWith(positions []reading.Position, found []ndn.Aged) (views []fileView) {
	var wanted reading.Spans
	for i, at := range positions {
		if found[i].Wire == nil {
			wanted = wanted.Add(reading.Only(at))
		}
	}
	for _, f := range s.files {
		if !f.Kind.Imported && slices.ContainsFunc(wanted, f.Spans.Overlaps) {
			views = append(views, viewOf(s, f))
		}
	}
	return views
}

// row returns nil if none of the files has a reading in a block that can be unpacked.
func (r *fileReader) row(views []fileView, at reading.Position, keys *access.Keyring) (*block.Row, error) {
	for _, view := range views {
		if !view.Spans.Has(at) {
			continue
		}
		blocks, err := r.blocks(view)
		if err != nil {
			return nil, err
		}
		for _, b := range blocks {
			if !b.Span.Has(at) {
				continue
			}
			if row := rowAt(r.cache.rowsOf(b.Block, keys), at); row != nil {
				return row, nil
			}
		}
	}
	return nil, nil
}

// rowsOf returns none for a block that cannot be unpacked. That is not remembered, since its key may yet come.
func (c *cache) rowsOf(b *block.Block, keys *access.Keyring) []block.Row {
	if c.unpacked != b || c.rows == nil {
		c.unpacked = b
		c.rows, _ = rowsOf(&c.codec, keys, b)
	}
	return c.rows
}

// rowAt returns nil unless the rows of a block have a reading.
func rowAt(rows []block.Row, at reading.Position) *block.Row {
	if len(rows) == 0 || at.Compare(rows[0].At) < 0 || at.Compare(rows[len(rows)-1].At) > 0 {
		return nil
	}
	return &rows[at.Seq-rows[0].At.Seq]
}

func (a *Archive) packetOf(s *stream, row *block.Row) ndn.Aged {
	packet := row.Packet(s.name)
	var d ndn.Data
	if a.Signer != nil && a.Owner.ProducerOf(s.name) == Self && d.Parse(packet.Wire) == nil {
		if !privacy.IsEncrypted(&d) {
			a.Privacy.Encrypt(s.name, &d)
		}
		packet.Wire = d.AppendSigned(nil, a.Signer)
	}
	return packet
}
