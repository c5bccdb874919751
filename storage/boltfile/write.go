package boltfile

import (
	"bytes"
	"errors"
	"io"
	"maps"
	"os"

	bolt "go.etcd.io/bbolt"

	"github.com/soma-ndn/soma/storage/journal"
)

// commit writes a batch to the disk and syncs it. Every alarm goes through here.
func (f *file) commit(b journal.Batch) error {
	if f.readOnly {
		return nil
	}
	return catchFaults(func() error {
		n := maps.Clone(f.counts)
		if err := f.db.Update(func(tx *bolt.Tx) error { return f.apply(tx, n, b) }); err != nil {
			return err
		}
		f.counts = n
		if b.Scrub {
			return f.scrub()
		}
		return nil
	})
}

// apply makes a batch's changes, and saves the counts as they leave them.
func (f *file) apply(tx *bolt.Tx, n counts, b journal.Batch) (err error) {
	records := tx.Bucket([]byte(recordsBucket))
	for _, r := range b.Clear {
		err = errors.Join(err, n.clearRange(records, r))
	}
	for _, r := range b.Records {
		err = errors.Join(err, f.put(n, records, r))
	}
	return errors.Join(err, tx.Bucket([]byte(formatBucket)).Put([]byte(countsKey), f.seal([]byte(countsKey), journal.Encode(n))))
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

// scrub overwrites every page that holds no live data. Pages in use have no
// leftovers of deleted records, because bbolt builds each of them in a zeroed buffer.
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
	size := int64(f.db.Info().PageSize)
	err = f.db.View(func(tx *bolt.Tx) error {
		for id := int64(firstDataPage); id*size < tx.Size(); id++ {
			page, err := tx.Page(int(id))
			if err != nil {
				return err
			}
			if page.Type != "free" {
				id += int64(page.OverflowCount)
			} else if err := overwrite(raw, id*size, size); err != nil {
				return err
			}
		}
		return overwrite(raw, tx.Size(), toTheEnd) // A transaction that never finished may have written there.
	})
	return errors.Join(err, raw.Sync(), raw.Close())
}

// toTheEnd is a length beyond that of any file.
const toTheEnd = 1 << 62

// overwrite fills part of a file with zeros. It skips what is blank already, so that a hole stays one and takes no room.
func overwrite(raw *os.File, offset, length int64) error {
	page := make([]byte, 4<<10)
	for end := offset + length; offset < end; offset += int64(len(page)) {
		n, err := raw.ReadAt(page[:min(int64(len(page)), end-offset)], offset)
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		if n == 0 {
			break
		}
		if isBlank(page[:n]) {
			continue
		}
		clear(page)
		if _, err := raw.WriteAt(page[:n], offset); err != nil {
			return err
		}
	}
	return nil
}
