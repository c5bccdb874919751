package history

import (
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/segment"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/reading"
)

// This file erases single readings. A file that has one is replaced: its other readings are written
// to a new file, and only then is it overwritten. So a crash on the way loses none of those.

// erasure is one call of EraseWhere.
type erasure struct {
	*Archive
	isUnwanted func(*ndn.Data) bool
	// pending has the files that are still to be searched.
	pending []fileView
	done    func(mono.Time, error)
}

// EraseWhere deletes the unwanted readings of some streams, and keeps all others. It reads every file of those streams, and the
// worker too calls isUnwanted. Done is called as by Erase. After an error some unwanted readings may be left.
// It does not look into blocks that are encrypted as a whole, as those of alarms never are.
func (a *Archive) EraseWhere(now mono.Time, names []ndn.Name, isUnwanted func(*ndn.Data) bool, done func(mono.Time, error)) {
	if a.Old != nil {
		done(now, errConverting)
		return
	}
	e := &erasure{Archive: a, isUnwanted: isUnwanted, done: done}
	var streams []*stream
	for _, name := range names {
		if s, known := a.streams.Get(name); known {
			e.searchTail(now, s)
			streams = append(streams, s)
		}
	}
	searchFiles := func(now mono.Time) {
		for _, s := range streams {
			for _, f := range s.files {
				e.pending = append(e.pending, viewOf(s, f))
			}
		}
		e.searchNextFile(now)
	}
	isQueued := slices.ContainsFunc(a.writes.queue, func(b queued) bool { return slices.Contains(streams, b.stream) })
	if isQueued || a.writes.busy && len(streams) > 0 {
		e.afterWriting(now, searchFiles)
	} else {
		searchFiles(now)
	}
}

// afterWriting goes on once the queue is on the disk, and ends the erasure if that fails.
func (e *erasure) afterWriting(now mono.Time, then func(mono.Time)) {
	e.AfterWriting(now, func(now mono.Time, err error) {
		if err != nil {
			e.done(now, err)
			return
		}
		then(now)
	})
}

// wanted returns the rows that stay, and the positions of the others.
func (e *erasure) wanted(name ndn.Name, rows []block.Row) (kept []block.Row, gone reading.Spans) {
	for _, row := range rows {
		var d ndn.Data
		if d.Parse(row.Packet(name).Wire) == nil && e.isUnwanted(&d) {
			gone = gone.Add(reading.Only(row.At))
		} else {
			kept = append(kept, row)
		}
	}
	return kept, gone
}

func (e *erasure) searchTail(now mono.Time, s *stream) {
	_, gone := e.wanted(s.name, s.tail.looseRows())
	leaving := slices.Clone(gone)
	var unpacked []block.Row
	for _, pack := range s.tail.packs {
		rows, _ := e.codec.Rows(pack)
		if kept, unwanted := e.wanted(s.name, rows); len(unwanted) > 0 {
			gone = gone.Union(unwanted)
			leaving = leaving.Add(pack.Span)
			unpacked = append(unpacked, kept...)
		}
	}
	if len(gone) == 0 {
		return
	}
	since := s.tail.since
	e.pruneTail(s, leaving)
	for _, pack := range e.pack(s, unpacked) {
		e.addPack(now, s, pack)
		e.putInTail(now, s, s.packKey(pack), pack.Aged)
	}
	s.tail.since = since
	e.noteErased(now, s, gone)
}

func (e *erasure) noteErased(now mono.Time, s *stream, gone reading.Spans) {
	s.reindex()
	e.Journal.Touch(now)
	for _, follower := range e.followers {
		follower.ReadingsDropped(s.number, gone)
	}
	e.changed(now, s)
}

// searchNextFile gives the worker one file at a time, so that other reads and writes get their turn.
func (e *erasure) searchNextFile(now mono.Time) {
	if len(e.pending) == 0 {
		e.done(now, nil)
		return
	}
	view := e.pending[0]
	e.pending = e.pending[1:]
	var kept []saved
	var gone reading.Spans
	e.read(now, func(files *fileReader) error {
		defer files.cache.clear()
		blocks, err := files.blocks(view)
		for _, b := range blocks {
			rows, unwanted := e.wanted(b.Stream, files.cache.rowsOf(b.Block, nil))
			if len(unwanted) == 0 {
				kept = append(kept, b)
				continue
			}
			gone = gone.Union(unwanted)
			for _, part := range files.cache.codec.Pack(b.Stream, rows, block.Options{Imported: b.Imported}) {
				kept = append(kept, b.part(part))
			}
		}
		return err
	}, func(now mono.Time, err error) {
		f := view.original()
		switch {
		case f != nil && err != nil:
			e.done(now, err)
		case f != nil && len(gone) > 0:
			e.replace(now, view, kept, gone)
		default:
			e.searchNextFile(now)
		}
	})
}

// part dates a block that has some of b's readings by the same clocks as b.
func (b saved) part(part *block.Block) saved {
	earlier := b.Born.Sub(part.Born)
	b.Block = part
	b.captured.Stamp.At = b.captured.Stamp.At.Add(-earlier)
	if b.captured.Wall != 0 {
		b.captured.Wall -= earlier.Microseconds()
	}
	return b
}

// replace puts the blocks that stay in place of a file. If that has grown since it was searched, it is searched again.
func (e *erasure) replace(now mono.Time, view fileView, kept []saved, gone reading.Spans) {
	s, f := view.stream, view.original()
	f.Blocks = maxFileBlocks // Nothing more is added to it.
	e.afterWriting(now, func(now mono.Time) {
		switch {
		case view.original() == nil:
			e.searchNextFile(now)
		case f.Size != view.Size:
			e.pending = append(e.pending, viewOf(s, f))
			e.searchNextFile(now)
		default:
			for _, b := range kept {
				e.enqueueSaved(now, s, b)
			}
			e.afterWriting(now, func(now mono.Time) { e.shred(now, view, gone) })
		}
	})
}

func (e *erasure) shred(now mono.Time, view fileView, gone reading.Spans) {
	s, f := view.stream, view.original()
	if f == nil {
		e.searchNextFile(now)
		return
	}
	e.unlist(now, s, f)
	e.noteErased(now, s, gone)
	var room segment.Room
	var err error
	e.Files.Do(now, func() {
		e.reads.cache.clear()
		err = e.Files.Shred(view.name(s))
		room = e.Files.Room()
	}, func(now mono.Time) {
		e.noteRoom(room)
		if err != nil {
			e.done(now, err)
			return
		}
		e.searchNextFile(now)
	})
}
