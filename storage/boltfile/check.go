package boltfile

import (
	"bytes"
	"errors"
	"fmt"
	"os"

	bolt "go.etcd.io/bbolt"

	"github.com/soma-ndn/soma/storage/journal"
)

// maxChecked is the largest file that is read through on opening. Only one of an earlier format is larger,
// by its history. That is then checked as it is converted, so that it does not delay alarms.
const maxChecked = 128 << 20

func damaged(reason string, args ...any) error {
	return fmt.Errorf("the store is damaged: "+reason, args...)
}

// check reads the file's format and counts into f. If the file is open read-only, as it
// first is at every start, check also searches the records and pages for damage.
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
	if err != nil || !f.readOnly {
		return err
	}
	for table, want := range f.counts {
		if table == journal.OldHistory && tx.Size() > maxChecked {
			continue
		}
		if err := f.checkTable(tx.Bucket([]byte(recordsBucket)).Cursor(), table, want); err != nil {
			return err
		}
	}
	if tx.Size() > maxChecked {
		return nil
	}
	return checkPages(tx)
}

// checkFormat fails unless this version can read the file with the vault that it was given.
// If the file is not encrypted, it sets f.vault to nil.
func (f *file) checkFormat(tx *bolt.Tx, meta *bolt.Bucket) error {
	var version []byte
	if meta != nil {
		version = meta.Get([]byte(formatKey))
	}
	switch {
	case len(version) > 0 && version[0] > encryptedFormat:
		return fmt.Errorf("the store has format %d, from a newer soma, and this one reads up to %d", version[0], encryptedFormat)
	case len(version) == 0 || tx.Bucket([]byte(recordsBucket)) == nil:
		return errors.New("the store is damaged, or is not soma's")
	}
	f.format = version[0]
	switch {
	case f.format != encryptedFormat && f.format != oldEncryptedFormat:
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

// checkTable makes sure that a table has want records, all of them intact and in order.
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
		last = key
		found++
	}
	if found != want {
		return damaged("table %c has %d records of %d", table, found, want)
	}
	return nil
}

// checkPages makes sure that the list of free pages agrees with the pages themselves. bbolt
// trusts that list when it writes, so a wrong list would make it overwrite live records.
func checkPages(tx *bolt.Tx) error {
	free, end := 0, tx.Size()/int64(tx.DB().Info().PageSize)
	for id := int64(firstDataPage); id < end; id++ {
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
