// Package history records whole histories, apart from the store and its eviction. A node has one
// Archive, and so does a shim, for the readings that it has yet to hand to its node.
//
// A reading passes through three forms:
//
//  1. It comes as a packet, and joins its stream's tail. The tail is in memory, and in the log.
//  2. Every few packets become a pack, which is a small block that is still part of the tail.
//  3. The tail is sealed into full blocks, which are appended to the stream's files.
//
// The producer does the sealing, and signs each block. Any other node waits for those blocks, which
// replace its tail. It seals a tail itself only if they fail to come, and must then keep each reading's signature.
//
// The files are the truth about what has been sealed. Memory and the log have only a summary of each,
// which is made again whenever it does not match its file. A reading leaves the tail only after its
// block has been synced. Blocks may overlap, so readers must skip a reading that they have seen.
//
// The package is logic, and is used with its owner's lock held. Files are read and written by the
// worker of a segment.Store. Package replica moves blocks between nodes, and package export reads them.
package history

import (
	"iter"
	"log/slog"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nametree"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/storage/segment"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/privacy"
	"github.com/soma-ndn/soma/wban/reading"
)

// maxStreams bounds the streams that have a history.
const maxStreams = 16384

// Producer says where a stream's readings come from, as far as that matters to an archive.
type Producer int

const (
	// Elsewhere is another node, or a program here that makes no blocks. Its streams are recorded only by Policy.
	Elsewhere Producer = iota
	// Shim is a shim on this node. Its streams are always recorded, since it hands its blocks to the node.
	Shim
	// SavingShim is a Shim that saves each reading on its own disk, so that the node need not sync it.
	SavingShim
	// Self is the archive's owner, which seals and signs the stream's blocks itself.
	Self
)

// Owner is the node or the shim that has an archive.
type Owner interface {
	ProducerOf(stream ndn.Name) Producer
	// OnChanged hears of each change to a stream's blocks or to their delivery, and OnSealed of new blocks.
	OnChanged(now mono.Time, stream ndn.Name)
	OnSealed(now mono.Time, stream ndn.Name)
	// OnDamaged hears that some readings of a stream could not be read, and are wanted again.
	OnDamaged(now mono.Time, stream ndn.Name)
	// OnExpired hears that readings have passed the retention.
	OnExpired(stream ndn.Name, expired reading.Spans)
}

// Follower reads an archive at its own pace, and keeps its own account of how far it has come.
// It knows a stream by the number under which that is saved.
type Follower interface {
	// StreamChanged tells of a stream that may have new readings, at any position.
	StreamChanged(number uint64, name ndn.Name)
	// ReadingsDropped tells of readings that have been deleted for their age or for room, or erased singly.
	ReadingsDropped(number uint64, dropped reading.Spans)
	// StreamRemoved tells of a stream that has been erased. Another may get its number later.
	StreamRemoved(number uint64)
}

// Config is what an Archive needs of its owner.
type Config struct {
	Owner Owner
	// Journal has the tails and the summaries, and Files the blocks.
	Journal *journal.Journal
	Files   *segment.Store
	// Old, if not nil, is history in an earlier format, which the archive converts while it runs.
	Old Old
	// Signer signs the blocks of the owner's own streams. It is nil with no keys.
	Signer ndn.Signer
	// Privacy encrypts those, and decrypts for readers. It is nil with no keys, and in a shim, which encrypts what it hands over.
	Privacy *privacy.Keeper
	Wall    func(mono.Time) time.Time
	Log     *slog.Logger
}

// Policy says what to record, and how much of it to keep. The zero value keeps all for which there is room.
type Policy struct {
	Prefixes []ndn.Name
	// Retain, if not 0, is the age at which readings are deleted.
	Retain time.Duration
	// MaxBytes, if not 0, bounds the files. KeepFree, if not 0, is the disk space that they leave free, in place of the default.
	MaxBytes, KeepFree int64
}

// Archive is the recorded history of a node or a shim.
type Archive struct {
	Config
	followers []Follower
	policy    Policy
	prefixes  nametree.Map[struct{}]
	codec     block.Codec

	streams nametree.Map[*stream]
	// Numbers are not used twice while the archive is open, so that late results cannot be mistaken.
	lastStream, lastFile, lastVersion uint64
	tailBytes                         int

	writes     writes
	reads      reads
	space      space
	conversion conversion
	removals   []string // the files that are waiting to be deleted
	unshredded []uint64 // the erased streams whose files may be left
	sweepAt    mono.Time
	// refusalLogAt is when the log may next be told that the table of streams is full.
	refusalLogAt mono.Time
}

// Configure says what to record from now on. What was recorded under other prefixes stays.
func (a *Archive) Configure(now mono.Time, p Policy) {
	a.policy = p
	a.prefixes = nametree.Map[struct{}]{}
	for _, name := range p.Prefixes {
		a.prefixes.Set(name, struct{}{})
	}
	if a.streams.Len() > 0 {
		a.sweepAt = now
	}
}

// Follow adds a follower, and tells it of every stream.
func (a *Archive) Follow(f Follower) {
	a.followers = append(a.followers, f)
	for _, s := range a.streams.All() {
		f.StreamChanged(s.number, s.name)
	}
}

// Covers reports whether a stream is to be recorded.
func (a *Archive) Covers(stream ndn.Name) bool {
	if _, _, chosen := a.prefixes.Longest(stream); chosen {
		return true
	}
	producer := a.Owner.ProducerOf(stream)
	return producer == Shim || producer == SavingShim
}

// Overlaps reports whether the policy records anything under a prefix.
func (a *Archive) Overlaps(under ndn.Name) bool {
	for range a.prefixes.Under(under) {
		return true
	}
	_, _, chosen := a.prefixes.Longest(under)
	return chosen
}

// Accepting is false while the disk is too far behind to take more.
func (a *Archive) Accepting() bool {
	return !a.Journal.Full() && a.writes.bytes < maxQueuedBytes && a.tailBytes < maxTailBytes
}

// Streams yields the streams under a prefix that have readings.
func (a *Archive) Streams(under ndn.Name) iter.Seq[ndn.Name] {
	return func(yield func(ndn.Name) bool) {
		for name, s := range a.streams.Under(under) {
			if len(s.fetchable)+len(s.sealed) > 0 && !yield(name) {
				return
			}
		}
	}
}

// Spans returns the readings of a stream that can be asked for by name, which imported ones cannot.
// The caller must not change the result.
func (a *Archive) Spans(name ndn.Name) reading.Spans {
	if s, ok := a.streams.Get(name); ok {
		return s.fetchable
	}
	return nil
}

// Dropped returns the readings of a stream that were deleted on purpose, and so are not wanted again.
// The caller must not change the result.
func (a *Archive) Dropped(name ndn.Name) reading.Spans {
	if s, ok := a.streams.Get(name); ok {
		return s.dropped
	}
	return nil
}

// Has reports whether a name is exactly that of a recorded reading, or may be that of a block.
func (a *Archive) Has(name ndn.Name) bool {
	if a.streams.Len() == 0 {
		return false
	}
	if stream, at, ok := reading.Locate(name); ok {
		return a.Spans(stream).Has(at)
	}
	stream, span, ok := block.Locate(name)
	return ok && a.Sealed(stream).Covers(span)
}

// changed tells the owner and the followers that a stream's files have changed.
func (a *Archive) changed(now mono.Time, s *stream) {
	a.Owner.OnChanged(now, s.name)
	a.grown(now, s)
}

// grown tells only the followers. That is enough for a new reading, which the owner has passed in itself.
func (a *Archive) grown(now mono.Time, s *stream) {
	a.sweepAt = min(a.sweepAt, now.Add(a.sweepEvery()))
	for _, follower := range a.followers {
		follower.StreamChanged(s.number, s.name)
	}
}

// NextWake is when Wake next has work, or mono.Never.
func (a *Archive) NextWake() mono.Time {
	if a.writes.busy || len(a.removals) > 0 {
		return mono.Never
	}
	return min(a.writes.due, a.sweepAt, a.conversion.due)
}

// Wake does what has come due. It does nothing while a write or a deletion is in progress. So no file
// is deleted while it is being added to, and no write begins before its room is really free.
func (a *Archive) Wake(now mono.Time) {
	switch {
	case now < a.NextWake():
	case a.sweepAt <= now:
		a.sweep(now)
	case a.writes.due <= now:
		a.write(now)
	default:
		a.convertSome(now)
	}
}
