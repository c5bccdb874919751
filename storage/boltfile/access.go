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

func (f *file) commit(b journal.Batch) error {
	return guarded(func() error {
		switch {
		case f.readOnly:
			return nil
		case b.Scrub:
			if err := f.fileAway(b); err != nil {
				return err
			}
			return f.scrub()
		case len(b.Clear) > 0 || f.logBytes > maxLogBytes && f.logLength >= minLogBatches || f.logBytes > maxBusyLogBytes || f.logLength >= maxLogBatches:
			return f.fileAway(b)
		}
		return f.appendToLog(b.Records)
	})
}

func (f *file) appendToLog(records []journal.Record) error {
	entries := make([]logEntry, len(records))
	for i, r := range records {
		entries[i] = logEntry{Key: []byte(r.Key), Value: r.Value}
	}
	key, value := binary.BigEndian.AppendUint64(nil, uint64(f.logLength)), journal.Encode(entries)
	err := f.db.Update(func(tx *bolt.Tx) error {
		log := tx.Bucket([]byte(logBucket))
		own, err := log.CreateBucket(key) // as a plain value, it would be written again with its neighbours
		if err != nil {
			return err
		}
		return errors.Join(own.Put(key, f.seal(key, value)), log.SetSequence(uint64(f.logLength+1)))
	})
	if err != nil {
		return err
	}
	for _, r := range records {
		f.logged[r.Key] = r.Value
	}
	f.logBytes, f.logLength = f.logBytes+len(value), f.logLength+1
	return nil
}

// fileAway applies the log and then a batch to the records, and empties the log.
func (f *file) fileAway(b journal.Batch) error {
	defer f.unmapPages()
	for _, r := range b.Clear {
		if err := f.thinOut(r); err != nil {
			return err
		}
	}
	filed := maps.Clone(f.counts)
	err := f.db.Update(func(tx *bolt.Tx) error {
		records := tx.Bucket([]byte(recordsBucket))
		records.FillPercent = 0.9 // history only ever grows at its end
		var errs []error
		for _, key := range slices.Sorted(maps.Keys(f.logged)) {
			errs = append(errs, f.store(filed, records, journal.Record{Key: key, Value: f.logged[key]}))
		}
		for _, r := range b.Clear {
			errs = append(errs, filed.clearRange(records, r))
		}
		for _, r := range b.Records {
			errs = append(errs, f.store(filed, records, r))
		}
		errs = append(errs, f.saveCounts(tx, filed), tx.DeleteBucket([]byte(logBucket)))
		_, err := tx.CreateBucket([]byte(logBucket))
		return errors.Join(append(errs, err)...)
	})
	if err == nil {
		f.logged, f.logBytes, f.logLength, f.counts = map[journal.Key][]byte{}, 0, 0, filed
	}
	return err
}

// thinOut deletes all but the end of a long range, a part at a time. A crash may then leave only that done.
func (f *file) thinOut(r journal.Range) error {
	for {
		part := journal.Range{From: r.From}
		err := f.db.View(func(tx *bolt.Tx) error {
			c, count := tx.Bucket([]byte(recordsBucket)).Cursor(), 0
			for key, _ := c.Seek([]byte(r.From)); key != nil && r.Has(journal.Key(key)) && part.To == ""; key, _ = c.Next() {
				if count++; count > maxCleared {
					part.To = journal.Key(key)
				}
			}
			return nil
		})
		if err != nil || part.To == "" {
			return err
		}
		left := maps.Clone(f.counts)
		if err := f.db.Update(func(tx *bolt.Tx) error {
			return errors.Join(left.clearRange(tx.Bucket([]byte(recordsBucket)), part), f.saveCounts(tx, left))
		}); err != nil {
			return err
		}
		f.counts = left
		f.unmapPages()
	}
}

// unmapPages keeps the pages that have been read from counting as the process's memory. They stay in the kernel's cache.
func (f *file) unmapPages() {
	_ = f.db.View(func(tx *bolt.Tx) error {
		_, _, _ = syscall.Syscall(syscall.SYS_MADVISE, f.db.Info().Data, uintptr(tx.Size()), syscall.MADV_DONTNEED) // which is only advice
		return nil
	})
}

func (f *file) store(n counts, bucket *bolt.Bucket, r journal.Record) error {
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

func (n counts) clearRange(bucket *bolt.Bucket, r journal.Range) error {
	c := bucket.Cursor()
	for key, _ := c.Seek([]byte(r.From)); key != nil && r.Has(journal.Key(key)); key, _ = c.Seek(key) {
		key = bytes.Clone(key)
		n[journal.Table(key[0])]--
		if err := c.Delete(); err != nil {
			return err
		}
	}
	return nil
}

// scrub overwrites every page that holds no live data. Live pages need nothing,
// since bbolt writes each afresh from zeroes.
func (f *file) scrub() error {
	// bbolt keeps two versions. After these, the older needs no free page either.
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
		for id := 2; ; id++ { // past the two meta pages
			if info, err := tx.Page(id); err != nil {
				return err
			} else if info != nil && info.Type != "free" {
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

// load visits a range as the log and the records together have it.
func (f *file) load(r journal.Range, visit func(journal.Record) error) error {
	var logged []journal.Key
	if r == journal.Only(r.From) {
		if _, ok := f.logged[r.From]; ok {
			logged = append(logged, r.From)
		}
	} else {
		logged = slices.DeleteFunc(slices.Collect(maps.Keys(f.logged)), func(k journal.Key) bool { return !r.Has(k) })
		slices.Sort(logged)
	}
	return guarded(func() error {
		return f.db.View(func(tx *bolt.Tx) error { return f.merge(tx.Bucket([]byte(recordsBucket)).Cursor(), r, logged, visit) })
	})
}

func (f *file) merge(c *bolt.Cursor, r journal.Range, logged []journal.Key, visit func(journal.Record) error) (err error) {
	for key, sealed := c.Seek([]byte(r.From)); err == nil; {
		var next journal.Record
		switch filed := key != nil && r.Has(journal.Key(key)); {
		case len(logged) > 0 && (!filed || logged[0] <= journal.Key(key)):
			next, logged = journal.Record{Key: logged[0], Value: f.logged[logged[0]]}, logged[1:]
		case filed:
			next.Key = journal.Key(key)
			next.Value, err = f.unseal(key, sealed)
		default:
			return nil
		}
		if next.Key == journal.Key(key) {
			key, sealed = c.Next()
		}
		if next.Value != nil {
			err = visit(next)
		}
	}
	return err
}
