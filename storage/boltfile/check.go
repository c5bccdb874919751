package boltfile

import (
	"bytes"
	"errors"
	"fmt"
	"os"

	"github.com/fxamacker/cbor/v2"
	bolt "go.etcd.io/bbolt"

	"github.com/soma-ndn/soma/storage/journal"
)

// maxChecked is the largest file that is read through on opening. Alarms must not wait
// for a long history, so that of a larger file is checked only as it is used.
const maxChecked = 128 << 20

func damaged(reason string, args ...any) error {
	return fmt.Errorf("the store is damaged: "+reason, args...)
}

// check reads the format, the log and the counts. It looks for damage while the file is read-only.
func (f *file) check(tx *bolt.Tx) error {
	if info, err := os.Stat(f.db.Path()); err != nil || info.Size() < tx.Size() {
		return damaged("the file is cut short")
	}
	meta := tx.Bucket([]byte(formatBucket))
	if err := f.checkFormat(tx, meta); err != nil {
		return err
	}
	value, err := f.unseal([]byte(countsKey), meta.Get([]byte(countsKey)))
	if err == nil {
		f.counts, err = journal.Decode[counts](journal.Record{Key: countsKey, Value: value})
	}
	if err == nil {
		err = f.readLog(tx.Bucket([]byte(logBucket)))
	}
	if err != nil || !f.readOnly {
		return err
	}
	for table, want := range f.counts {
		if err == nil && (table != journal.History || tx.Size() <= maxChecked) {
			err = f.checkTable(tx.Bucket([]byte(recordsBucket)).Cursor(), table, want)
		}
	}
	if err == nil && tx.Size() <= maxChecked {
		err = checkPages(tx)
	}
	return err
}

// checkFormat also drops the vault of a file that is plain.
func (f *file) checkFormat(tx *bolt.Tx, meta *bolt.Bucket) error {
	var version []byte
	if meta != nil {
		version = meta.Get([]byte(formatKey))
	}
	switch {
	case len(version) > 0 && version[0] > encryptedFormat:
		return fmt.Errorf("the store has format %d, from a newer soma, and this one reads up to %d", version[0], encryptedFormat)
	case len(version) == 0 || tx.Bucket([]byte(logBucket)) == nil || tx.Bucket([]byte(recordsBucket)) == nil:
		return errors.New("the store is damaged, or is not soma's")
	case version[0] != encryptedFormat:
		f.vault = nil
		return nil
	case f.vault == nil:
		return errors.New("the store is encrypted; name the key folder that it was written with, by --keys")
	}
	if _, err := f.vault.Open([]byte(witnessKey), meta.Get([]byte(witnessKey))); err != nil {
		return errors.New("the store was encrypted with the store.key of another key folder, or is damaged")
	}
	return nil
}

func (f *file) readLog(log *bolt.Bucket) error {
	decoder, _ := cbor.DecOptions{MaxArrayElements: 1 << 24}.DecMode() // these options are valid
	err := log.ForEach(func(key, sealed []byte) error {
		if own := log.Bucket(key); own != nil {
			sealed = own.Get(key)
		}
		value, err := f.unseal(key, sealed)
		var entries []logEntry
		if err == nil {
			err = decoder.Unmarshal(value, &entries)
		}
		for _, e := range entries {
			f.logged[journal.Key(e.Key)] = e.Value
		}
		f.logBytes, f.logLength = f.logBytes+len(value), f.logLength+1
		return err
	})
	if err == nil && uint64(f.logLength) != log.Sequence() {
		return damaged("its log has %d batches of %d", f.logLength, log.Sequence())
	}
	return err
}

func (f *file) checkTable(c *bolt.Cursor, table journal.Table, want int) error {
	var last []byte
	found := 0
	for key, sealed := c.Seek([]byte{byte(table)}); len(key) > 0 && key[0] == byte(table); key, sealed = c.Next() {
		if _, err := f.unseal(key, sealed); err != nil {
			return err
		}
		if bytes.Compare(last, key) >= 0 {
			return damaged("record %.32x is out of order", key)
		}
		last, found = key, found+1
	}
	if found != want {
		return damaged("table %c has %d records of %d", table, found, want)
	}
	return nil
}

// checkPages makes sure that each page is either free or in use, since bbolt writes by that.
func checkPages(tx *bolt.Tx) error {
	free, end := 0, tx.Size()/int64(tx.DB().Info().PageSize)
	for id := int64(2); id < end; id++ { // past the two meta pages
		switch page, err := tx.Page(int(id)); {
		case err != nil:
			return err
		case page.Type == "free":
			free++
		case page.Type != "leaf" && page.Type != "branch" && page.Type != "freelist", page.OverflowCount < 0, id+int64(page.OverflowCount) >= end:
			return damaged("page %d has a bad header", id)
		default:
			id += int64(page.OverflowCount)
		}
	}
	if free != tx.DB().Stats().FreePageN {
		return damaged("its list of free pages is wrong")
	}
	return nil
}
