package boltfile

import (
	"maps"
	"slices"

	bolt "go.etcd.io/bbolt"

	"github.com/soma-ndn/soma/storage/journal"
)

// inRange reports whether a cursor's key, which is nil past the end of its bucket, is in a range.
func inRange(key []byte, r journal.Range) bool { return key != nil && r.Has(journal.Key(key)) }

// load calls each for the records of a range, in order. A record in the log replaces or
// deletes the record with the same key in the records bucket.
func (f *file) load(r journal.Range, each func(journal.Record) error) error {
	return catchFaults(func() error {
		return f.db.View(func(tx *bolt.Tx) error { return f.merge(tx.Bucket([]byte(recordsBucket)).Cursor(), r, each) })
	})
}

// loggedIn returns the keys of a range that the log has, in order.
func (f *file) loggedIn(r journal.Range) []journal.Key {
	if r != journal.Only(r.From) {
		keys := slices.DeleteFunc(slices.Collect(maps.Keys(f.logged)), func(k journal.Key) bool { return !r.Has(k) })
		slices.Sort(keys)
		return keys
	}
	if _, ok := f.logged[r.From]; ok {
		return []journal.Key{r.From}
	}
	return nil
}

// merge walks the log and the records bucket side by side, and takes the lower key at each step.
func (f *file) merge(c *bolt.Cursor, r journal.Range, each func(journal.Record) error) (err error) {
	logged := f.loggedIn(r)
	key, sealed := c.Seek([]byte(r.From))
	for err == nil {
		var next journal.Record
		switch {
		case len(logged) > 0 && (!inRange(key, r) || logged[0] <= journal.Key(key)):
			next = journal.Record{Key: logged[0], Value: f.logged[logged[0]]}
			logged = logged[1:]
		case inRange(key, r):
			next.Key = journal.Key(key)
			next.Value, err = f.unseal(key, sealed)
		default:
			return nil
		}
		if next.Key == journal.Key(key) {
			key, sealed = c.Next()
		}
		if next.Value != nil {
			err = each(next)
		}
	}
	return err
}
