// Package logfile writes the latest readings to the disk. It is a journal.Device that keeps its records
// in one append-only file, so that a batch costs one small write, however many streams it touches.
//
// The file is read only at the start, and when it is compacted: once it has grown to twice what its
// live records take, it is replaced by a file that has only those. Batches are compressed, so a
// reading that both the store and the history have put takes its room once.
//
// A damaged batch is skipped, and the rest are applied. So nothing may be put here that cannot be
// fetched or worked out again: alarms and settings are in package boltfile. This package is logic.
package logfile

import (
	"fmt"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/storage/segment"
)

const (
	// Name is the file's name in its folder.
	Name = "log"
	// slack is how far the log may grow beyond twice its live records, so that a small one is seldom rewritten.
	slack = 4 << 20
	// compactedBatch is the size of the batches in a compacted log, and so the most that damage to one can cost.
	compactedBatch = 64 << 10
)

// Device is an open log. Sizes in it are before compression, since those are what reading it takes in memory.
type Device struct {
	// Damaged is set if some batch could not be read at the start.
	Damaged bool

	store *segment.Store
	// loaded has the records until the first Commit.
	loaded *journal.Memory

	// Only the store's worker uses these.
	end               int64
	logged, compactAt int
	// endUnknown is set after a compaction has failed, which may have left the old file, the new, or the two half exchanged.
	endUnknown bool
}

// Open reads the log of a folder. It writes nothing, and a log that does not exist is empty.
func Open(store *segment.Store) (*Device, error) {
	d := &Device{store: store}
	past, err := d.replay()
	if err != nil {
		return nil, err
	}
	d.loaded = past.records
	d.Damaged = past.damaged
	d.end = past.end
	d.logged = past.size
	d.compactAt = 2*past.records.Size() + slack
	return d, nil
}

// replayed is the outcome of reading a log.
type replayed struct {
	records *journal.Memory
	end     int64
	size    int
	damaged bool
}

func (d *Device) replay() (replayed, error) {
	contents, err := d.store.Records(Name)
	if segment.IgnoreMissing(err) != nil {
		return replayed{}, err
	}
	past := replayed{records: new(journal.Memory), end: contents.End, damaged: contents.Damaged}
	for _, record := range contents.Records {
		batch, size, err := decode(record)
		if err != nil {
			return replayed{}, fmt.Errorf("%s: %w", Name, err)
		}
		past.records.Apply(batch)
		past.size += size
	}
	return past, nil
}

// Durable implements journal.Device.
func (*Device) Durable() bool { return true }

// Load implements journal.Device.
func (d *Device) Load(r journal.Range, each func(journal.Record) error) error {
	return d.loaded.Load(r, each)
}

// Commit implements journal.Device.
func (d *Device) Commit(now mono.Time, b journal.Batch, done func(mono.Time, error)) {
	d.loaded = nil
	var err error
	d.store.Do(now, func() { err = d.write(b) }, func(now mono.Time) { done(now, err) })
}

// write appends a batch to the file. A live reading first reaches the disk here.
func (d *Device) write(b journal.Batch) error {
	if err := d.findEnd(); err != nil {
		return err
	}
	if b.Scrub || d.end == 0 {
		return d.compact(b)
	}
	if d.logged > d.compactAt {
		if d.compact(b) == nil {
			return nil
		}
		d.compactAt = d.logged + slack // A disk with no room for a copy may still have room for the batch.
		return d.write(b)
	}
	record, size := encode(b)
	end, err := d.store.Append(Name, d.end, [][]byte{record}, !b.Copies)
	if err != nil {
		return err
	}
	d.end = end
	d.logged += size
	return nil
}

// End returns where the last batch ends in the file. Only the store's worker may call it.
func (d *Device) End() (int64, error) {
	err := d.findEnd()
	return d.end, err
}

func (d *Device) findEnd() error {
	if !d.endUnknown {
		return nil
	}
	if err := d.store.Recover(); err != nil {
		return err
	}
	contents, err := d.store.Records(Name)
	if segment.IgnoreMissing(err) != nil {
		return err
	}
	d.end = contents.End
	d.endUnknown = false
	return nil
}

// compact replaces the file by one that has only what is live after a last batch.
func (d *Device) compact(last journal.Batch) error {
	past, err := d.replay()
	if err != nil {
		return err
	}
	past.records.Apply(last)
	end, err := Create(d.store, past.records, last.Scrub)
	if err != nil {
		d.endUnknown = true
		return err
	}
	d.end = end
	d.logged = past.records.Size()
	d.compactAt = 2*d.logged + slack
	return nil
}

// Create replaces the log of a folder by one that has the given records, and returns its size.
// With shred, the old one is overwritten.
func Create(store *segment.Store, records *journal.Memory, shred bool) (size int64, err error) {
	var batches [][]byte
	var batch journal.Batch
	filled := 0
	endBatch := func() {
		record, _ := encode(batch)
		batches = append(batches, record)
		batch.Records = batch.Records[:0]
		filled = 0
	}
	for r := range records.All() {
		batch.Records = append(batch.Records, r)
		filled += len(r.Key) + len(r.Value)
		if filled >= compactedBatch {
			endBatch()
		}
	}
	endBatch()
	return store.Replace(Name, batches, shred)
}
