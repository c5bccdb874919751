package boltfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"maps"
	"os"
	"slices"
	"syscall"

	bolt "go.etcd.io/bbolt"

	"github.com/soma-ndn/soma/storage/journal"
)

// commit writes a batch to the disk and syncs it. Every saved reading, alarm and history
// record goes through here. Most batches are only appended to the log.
func (f *file) commit(b journal.Batch) error {
	return catchFaults(func() error {
		switch {
		case f.readOnly:
			return nil
		case b.Scrub:
			if err := f.checkpoint(b); err != nil {
				return err
			}
			return f.scrub()
		case len(b.Clear) > 0 || f.logIsFull():
			return f.checkpoint(b)
		}
		return f.appendToLog(b.Records)
	})
}

func (f *file) logIsFull() bool {
	return f.logBytes > maxLogBytes && f.logLength >= minLogBatches || f.logBytes > maxBusyLogBytes || f.logLength >= maxLogBatches
}

// appendToLog writes the records as one value at the end of the log.
func (f *file) appendToLog(records []journal.Record) error {
	entries := make([]logEntry, len(records))
	for i, r := range records {
		entries[i] = logEntry{Key: []byte(r.Key), Value: r.Value}
	}
	key, value := binary.BigEndian.AppendUint64(nil, uint64(f.logLength)), journal.Encode(entries)
	err := f.db.Update(func(tx *bolt.Tx) error {
		log := tx.Bucket([]byte(logBucket))
		// Each batch gets a bucket of its own. Plain values share a node of the tree, so
		// bbolt would write the earlier batches again with each new one.
		own, err := log.CreateBucket(key)
		if err != nil {
			return err
		}
		return errors.Join(own.Put(key, f.seal(key, value)), log.SetSequence(uint64(f.logLength+1)))
	})
	if err == nil {
		f.noteLogged(entries, len(value))
	}
	return err
}

// noteLogged brings the log's copy in memory up to date with a batch that is on the disk.
func (f *file) noteLogged(entries []logEntry, size int) {
	for _, e := range entries {
		f.logged[journal.Key(e.Key)] = e.Value
	}
	f.logBytes += size
	f.logLength++
}

// checkpoint applies the log and then a batch to the records bucket, and empties the log.
func (f *file) checkpoint(b journal.Batch) error {
	for _, r := range b.Clear {
		if err := f.shorten(r); err != nil {
			return err
		}
	}
	err := f.updateRecords(func(records *bolt.Bucket, n counts) error {
		records.FillPercent = 0.9 // History only grows at its end, so its pages need little spare room.
		var errs []error
		for _, key := range slices.Sorted(maps.Keys(f.logged)) {
			errs = append(errs, f.put(n, records, journal.Record{Key: key, Value: f.logged[key]}))
		}
		for _, r := range b.Clear {
			errs = append(errs, n.clearRange(records, r))
		}
		for _, r := range b.Records {
			errs = append(errs, f.put(n, records, r))
		}
		errs = append(errs, records.Tx().DeleteBucket([]byte(logBucket)))
		_, err := records.Tx().CreateBucket([]byte(logBucket))
		return errors.Join(append(errs, err)...)
	})
	if err == nil {
		f.logged = map[journal.Key][]byte{}
		f.logBytes, f.logLength = 0, 0
	}
	return err
}

// updateRecords runs change in a transaction, and saves the counts as change leaves them.
// If the transaction fails, the file's counts stay as they were.
func (f *file) updateRecords(change func(records *bolt.Bucket, n counts) error) error {
	defer f.unmapPages()
	n := maps.Clone(f.counts)
	err := f.db.Update(func(tx *bolt.Tx) error {
		return errors.Join(change(tx.Bucket([]byte(recordsBucket)), n), f.saveCounts(tx, n))
	})
	if err == nil {
		f.counts = n
	}
	return err
}

// shorten deletes the start of a long range, in transactions of maxCleared records each, until
// the rest fits one transaction. After a crash the start may be gone and the rest still there.
func (f *file) shorten(r journal.Range) error {
	for {
		part := journal.Range{From: r.From}
		err := f.db.View(func(tx *bolt.Tx) error {
			c := tx.Bucket([]byte(recordsBucket)).Cursor()
			key, _ := c.Seek([]byte(r.From))
			for i := 0; i < maxCleared && inRange(key, r); i++ {
				key, _ = c.Next()
			}
			part.To = journal.Key(key)
			return nil
		})
		if err != nil || part.To == "" || !r.Has(part.To) {
			return err
		}
		if err := f.updateRecords(func(records *bolt.Bucket, n counts) error { return n.clearRange(records, part) }); err != nil {
			return err
		}
	}
}

// unmapPages stops the pages that have been read from counting as the process's memory. They
// stay in the kernel's cache. The call is only advice to the kernel, so a failure is ignored.
func (f *file) unmapPages() {
	_ = f.db.View(func(tx *bolt.Tx) error {
		_, _, _ = syscall.Syscall(syscall.SYS_MADVISE, f.db.Info().Data, uintptr(tx.Size()), syscall.MADV_DONTNEED)
		return nil
	})
}

// put writes a record into the bucket, or deletes it if its value is nil, and adjusts the counts.
func (f *file) put(n counts, bucket *bolt.Bucket, r journal.Record) error {
	key := []byte(r.Key)
	if bucket.Get(key) != nil {
		n[journal.Table(key[0])]--
	}
	if r.Value == nil {
		return bucket.Delete(key)
	}
	n[journal.Table(key[0])]++
	return bucket.Put(key, f.seal(key, r.Value))
}

func (f *file) saveCounts(tx *bolt.Tx, n counts) error {
	return tx.Bucket([]byte(formatBucket)).Put([]byte(countsKey), f.seal([]byte(countsKey), journal.Encode(n)))
}

// clearRange deletes a range from the bucket, and adjusts the counts.
func (n counts) clearRange(bucket *bolt.Bucket, r journal.Range) error {
	c := bucket.Cursor()
	// The cursor seeks again after each deletion, because Next can then skip a key.
	for key, _ := c.Seek([]byte(r.From)); inRange(key, r); key, _ = c.Seek(key) {
		key = bytes.Clone(key)
		n[journal.Table(key[0])]--
		if err := c.Delete(); err != nil {
			return err
		}
	}
	return nil
}

// scrub overwrites every free page with zeroes, so that deleted records cannot be recovered.
// Pages in use hold no leftovers, because bbolt builds each of them in a zeroed buffer.
func (f *file) scrub() error {
	// bbolt keeps the last two versions of its tree, and the older may refer to pages that are
	// now free. After two empty transactions, neither version does.
	for range 2 {
		if err := f.db.Update(func(*bolt.Tx) error { return nil }); err != nil {
			return err
		}
	}
	raw, err := os.OpenFile(f.db.Path(), os.O_RDWR, 0)
	if err != nil {
		return err
	}
	size := f.db.Info().PageSize
	page, zeroes := make([]byte, size), make([]byte, size)
	err = f.db.View(func(tx *bolt.Tx) error {
		for id := firstDataPage; ; id++ {
			info, err := tx.Page(id)
			if err != nil {
				return err
			}
			if info != nil && info.Type != "free" {
				id += info.OverflowCount
				continue
			}
			n, _ := raw.ReadAt(page, int64(id)*int64(size))
			if n == 0 {
				return nil
			}
			if !bytes.Equal(page[:n], zeroes[:n]) {
				if _, err := raw.WriteAt(zeroes[:n], int64(id)*int64(size)); err != nil {
					return err
				}
			}
		}
	})
	return errors.Join(err, raw.Sync(), raw.Close())
}
