package history

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/access"
	"github.com/soma-ndn/soma/storage/segment"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/outline"
	"github.com/soma-ndn/soma/wban/reading"
)

const (
	// maxQueuedBytes bounds the blocks that wait for the disk.
	maxQueuedBytes = 16 << 20
	// maxAppends bounds the files in one write, so that reads get their turn.
	maxAppends = 64
	// maxWaiters bounds the callers who wait for the queue to be written.
	maxWaiters = 1024
	retryAfter = 2 * time.Second
)

// Why Add refuses a block.
var (
	errTooManyStreams = fmt.Errorf("the history has %d streams already", maxStreams)
	errBehind         = errors.New("the disk is too far behind")
)

// writes is the blocks on their way to the files.
type writes struct {
	queue []queued
	bytes int // of the queue, and of the write in progress
	// added is the serial of the last block. A waiter is called once no block that came before it is left.
	added   uint64
	waiters []waiter
	due     mono.Time
	busy    bool
	err     error
}

type queued struct {
	stream *stream
	serial uint64
	saved
}

type waiter struct {
	added uint64
	done  func(mono.Time, error)
}

// appendage is the blocks that one write adds to one file.
type appendage struct {
	stream *stream
	file   *file
	blocks []queued
	bytes  int64
	// end is the file's size once they are written, and 0 until then.
	end int64
	// wantsOutline has the worker make the outline of the blocks, for which it may need keys.
	wantsOutline bool
	keys         *access.Keyring
	outline      outline.Outline
}

// Add queues a block from a producer or another node, unless it has nothing new. A block that is past
// the retention is not kept, and counts as dropped. Use AfterWriting to learn when the block is on the disk.
func (a *Archive) Add(now mono.Time, b *block.Block) error {
	s := a.streamFor(now, b.Stream)
	switch {
	case s == nil:
		return errTooManyStreams
	case s.portable.Covers(b.Span), s.queued.Covers(b.Span), b.Author != nil && s.sealed.Covers(b.Span):
	case a.hasExpired(now.Sub(b.Born)):
		s.lose(Loss{Span: b.Span, From: b.From, To: b.To, Expired: true})
		a.saveStream(now, s)
	case a.writes.bytes >= maxQueuedBytes:
		return errBehind
	default:
		a.enqueue(now, s, b)
	}
	return nil
}

func (a *Archive) enqueue(now mono.Time, s *stream, b *block.Block) {
	a.enqueueSaved(now, s, a.clock(now).stamp(b))
}

func (a *Archive) enqueueSaved(now mono.Time, s *stream, b saved) {
	w := &a.writes
	w.added++
	w.queue = append(w.queue, queued{stream: s, serial: w.added, saved: b})
	w.bytes += len(b.Wire)
	if b.Author == nil {
		s.queued = s.queued.Add(b.Span)
	}
	if w.err == nil {
		w.due = now
	}
}

// AfterWriting calls done once every block that has been queued is on the disk, or as soon as writing fails.
func (a *Archive) AfterWriting(now mono.Time, done func(mono.Time, error)) {
	w := &a.writes
	switch {
	case w.bytes == 0 || w.err != nil:
		done(now, w.err)
	case len(w.waiters) == maxWaiters:
		done(now, errBehind)
	default:
		w.waiters = append(w.waiters, waiter{w.added, done})
	}
}

// Err is why the last write of blocks failed, or nil.
func (a *Archive) Err() error { return a.writes.err }

// write appends the start of the queue to the files, and syncs them.
func (a *Archive) write(now mono.Time) {
	w := &a.writes
	a.makeRoom(now, int64(w.bytes))
	if len(a.removals) > 0 {
		return // The write stays due, and follows once the room is really there.
	}
	w.due = mono.Never
	w.busy = true
	appendages := a.planWrite()
	var room segment.Room
	var err error
	a.Files.Do(now, func() {
		for i := 0; i < len(appendages) && err == nil; i++ {
			err = a.append(appendages[i])
		}
		room = a.Files.Room()
	}, func(now mono.Time) {
		a.noteRoom(room)
		a.onWritten(now, appendages, err)
	})
}

// append is the worker's part of a write. Every block that is saved goes through here.
func (a *Archive) append(to *appendage) error {
	var records [][]byte
	for _, b := range to.blocks {
		records = append(records, b.record())
	}
	if to.wantsOutline {
		to.outline = outlineOf(&a.reads.cache.codec, to.keys, to.blocks)
	}
	name := to.file.name(to.stream)
	end, err := a.Files.Append(name, to.file.Size, records, true)
	switch {
	case err == nil:
		to.end = end
	case to.file.Size == 0:
		_ = a.Files.Remove(name) // The next try starts another file. If this one stays, the next start deals with it.
	default:
		// The next try may choose another file, so whole blocks must not stay behind in this one.
		_ = a.Files.Write(name, to.file.Size, nil, false)
	}
	return err
}

// planWrite takes blocks off the queue, and chooses a file for each.
func (a *Archive) planWrite() (appendages []*appendage) {
	w := &a.writes
	for len(w.queue) > 0 && len(appendages) < maxAppends {
		next := w.queue[0]
		w.queue = w.queue[1:]
		to := a.appendageFor(next, appendages)
		if len(to.blocks) == 0 {
			// Nobody asks a shim for its gaps, and a relay is spared the work until somebody does.
			to.wantsOutline = len(a.policy.Prefixes) > 0 && a.Owner.ProducerOf(to.stream.name) != Self
			to.keys = a.Privacy.Keys().Of(to.stream.name)
			appendages = append(appendages, to)
		}
		to.blocks = append(to.blocks, next)
		to.bytes += int64(len(next.Wire))
	}
	if len(w.queue) == 0 {
		w.queue = nil
	}
	return appendages
}

// appendageFor continues the stream's last file of the block's kind, if that has room, and else starts a file.
func (a *Archive) appendageFor(b queued, planned []*appendage) *appendage {
	to := &appendage{stream: b.stream}
	for _, f := range b.stream.files {
		if f.Kind == b.kind() {
			to.file = f
		}
	}
	for _, other := range planned {
		if other.stream == b.stream && other.file.Kind == b.kind() {
			to = other
		}
	}
	if to.file != nil && a.fits(b.saved, to) {
		return to
	}
	a.lastFile++
	return &appendage{stream: b.stream, file: &file{number: a.lastFile, Kind: b.kind(), Began: b.captured.Stamp.At, Newest: b.captured}}
}

// fits keeps files small enough to be deleted one at a time, whether for room or for their age.
// It also keeps blocks apart whose times or ages could not be told from the file's summary.
func (a *Archive) fits(b saved, to *appendage) bool {
	f := to.file
	if f.Blocks+len(to.blocks) >= maxFileBlocks || f.Size+to.bytes >= a.fileSize() {
		return false
	}
	jump := b.captured.jumpFrom(f.Newest)
	if f.Kind.Undated && jump >= clockStep {
		return false
	}
	return a.policy.Retain == 0 || b.captured.Stamp.At.Sub(f.Began).Abs()+jump < a.lateness()
}

// fileSize is the size at which a file is closed: an eighth of a stream's share of the room.
func (a *Archive) fileSize() int64 {
	room := a.limit()
	if a.IsConverting() {
		room = a.withinMaxBytes(a.space.room.Total) // The old file has yet to give up its room.
	}
	share := room / int64(8*max(a.streams.Len(), 1))
	return min(max(share, pageSize), maxFileBytes)
}

func (a *Archive) onWritten(now mono.Time, appendages []*appendage, err error) {
	w := &a.writes
	a.noteHealth(err)
	var unwritten []queued
	for _, to := range appendages {
		if to.end == 0 {
			unwritten = append(unwritten, to.blocks...)
			continue
		}
		if !to.stream.erased {
			a.noteAppended(now, to)
		}
		w.bytes -= int(to.bytes)
	}
	w.busy = false
	w.queue = append(unwritten, w.queue...)
	a.unqueueErased()
	switch {
	case err != nil:
		w.due = now.Add(retryAfter)
	case len(w.queue) > 0:
		w.due = now
	}
	// Files grow by whole pages, so a write may have gone a little too far. That must not raise the limit.
	a.space.mostUsed = max(a.space.mostUsed, min(a.space.used, a.allowance()))
	a.makeRoom(now, 0)
	a.callWaiters(now)
}

func (a *Archive) unqueueErased() {
	w := &a.writes
	w.queue = slices.DeleteFunc(w.queue, func(b queued) bool {
		if b.stream.erased {
			w.bytes -= len(b.Wire)
		}
		return b.stream.erased
	})
}

func (a *Archive) callWaiters(now mono.Time) {
	w := &a.writes
	oldest := w.added + 1
	for _, b := range w.queue {
		oldest = min(oldest, b.serial)
	}
	for len(w.waiters) > 0 && (w.err != nil || w.waiters[0].added < oldest) {
		next := w.waiters[0]
		w.waiters = w.waiters[1:]
		next.done(now, w.err)
	}
}

func (a *Archive) noteHealth(err error) {
	switch {
	case err != nil && a.writes.err == nil:
		a.Log.Error("cannot write history to the disk; it waits in memory for now", "error", err)
	case err == nil && a.writes.err != nil:
		a.Log.Info("history can be written again")
	}
	a.writes.err = err
}

// noteAppended makes blocks that are on the disk part of their stream, and drops what they replace in its tail.
func (a *Archive) noteAppended(now mono.Time, to *appendage) {
	s, f := to.stream, to.file
	if f.Size == 0 {
		s.files = append(s.files, f)
	}
	a.space.used -= f.footprint()
	f.Size = to.end
	a.space.used += f.footprint()

	// Versions are counted for the whole archive, so that a stream which is erased and comes back repeats none.
	a.lastVersion++
	if s.version == 0 {
		s.rewound = a.lastVersion
	}
	s.version = a.lastVersion
	newestEpoch := s.newestEpoch
	f.extendOutline(to.outline)
	for _, b := range to.blocks {
		if b.Span.Epoch < newestEpoch {
			s.rewound = s.version
		}
		f.add(b.saved)
		s.noteSealed(b.Span, f.Kind)
		s.queued = s.queued.Without(reading.Spans{b.Span})
		s.tail.sealing = s.tail.sealing.Without(reading.Spans{b.Span})
	}
	a.saveFile(now, s, f)
	if a.pruneTail(s, s.sealed) {
		s.tail.since = now
	}
	a.changed(now, s)
	a.Owner.OnSealed(now, s.name)
}
