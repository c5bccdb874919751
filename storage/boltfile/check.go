package boltfile

import (
	"bytes"
	"fmt"
	"os"

	bolt "go.etcd.io/bbolt"

	"github.com/soma-ndn/soma/storage/journal"
)

func damaged(reason string, args ...any) error {
	return fmt.Errorf("the store is damaged: "+reason, args...)
}

// check reads the file's counts into f, and takes f's vault away if the file is not encrypted. If the
// file is open read-only, as it first is at every start, check also searches the records and pages for damage.
func (f *file) check(tx *bolt.Tx) (err error) {
	if info, err := os.Stat(f.db.Path()); err != nil || info.Size() < tx.Size() {
		return damaged("the file is cut short")
	}
	meta, records := tx.Bucket([]byte(formatBucket)), tx.Bucket([]byte(recordsBucket))
	if meta == nil {
		return errNotOurs
	}
	version := meta.Get([]byte(formatKey))
	f.sealer, err = sealerFor(version, meta.Get([]byte(witnessKey)), f.vault)
	if err != nil {
		return err
	}
	if records == nil || version[0] <= oldEncryptedFormat { // A sound file of an earlier format does not come here.
		return errNotOurs
	}
	f.counts, err = f.unsealCounts(meta.Get([]byte(countsKey)))
	if err != nil || !f.readOnly {
		return err
	}
	for table, want := range f.counts {
		if err := f.checkTable(records.Cursor(), table, want); err != nil {
			return err
		}
	}
	return checkPages(tx)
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
