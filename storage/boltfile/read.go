package boltfile

import (
	bolt "go.etcd.io/bbolt"

	"github.com/soma-ndn/soma/storage/journal"
)

// inRange reports whether a cursor's key, which is nil past the end of its bucket, is in a range.
func inRange(key []byte, r journal.Range) bool { return key != nil && r.Has(journal.Key(key)) }

// load calls each for the records of a range, in order.
func (f *file) load(r journal.Range, each func(journal.Record) error) error {
	return f.loadSealed(r, func(key, sealed []byte) error {
		value, err := f.unseal(key, sealed)
		if err != nil {
			return err
		}
		return each(journal.Record{Key: journal.Key(key), Value: value})
	})
}

func (f *file) loadSealed(r journal.Range, each func(key, sealed []byte) error) error {
	return catchFaults(func() error {
		return f.db.View(func(tx *bolt.Tx) error {
			c := tx.Bucket([]byte(recordsBucket)).Cursor()
			for key, sealed := c.Seek([]byte(r.From)); inRange(key, r); key, sealed = c.Next() {
				if err := each(key, sealed); err != nil {
					return err
				}
			}
			return nil
		})
	})
}
