package boltfile

import (
	"errors"
	"fmt"
	"os"
	"syscall"
	"time"

	"github.com/fxamacker/cbor/v2"

	"github.com/soma-ndn/soma/security/vault"
	"github.com/soma-ndn/soma/storage/journal"
)

// Formats 1 and 2 are as 3 and 4, but have every table, and a log of batches that overrides the records.
const (
	oldEncryptedFormat = 2
	// logBucket has a bucket for each batch, by serial number, with the batch under the same number.
	logBucket = "log"
)

// logEntry is a journal.Record in that log.
type logEntry struct {
	_          struct{} `cbor:",toarray"`
	Key, Value []byte
}

// Old is a file of format 1 or 2, which is open to be converted. It is not safe for concurrent use.
type Old struct {
	sealer
	tree     *tree
	records  bucket
	readOnly bool
	// shred is set if the file is in the clear, and what replaces it is not.
	shred bool

	// tables has all but the history, and loggedHistory the recorded readings that are in the log.
	tables, loggedHistory journal.Memory
	// Leaves of history may have been released up to soundFrom, and have been up to releasedTo.
	soundFrom, releasedTo journal.Key
}

// IsOld reports whether a file can be seen to have format 1 or 2.
func IsOld(path string) bool {
	raw, err := os.Open(path)
	if err != nil {
		return false
	}
	defer raw.Close()
	t, err := readTree(raw)
	if err != nil {
		return false
	}
	meta, _ := parseBucket(t.get(t.top, []byte(formatBucket)))
	version := t.get(meta, []byte(formatKey))
	return len(version) > 0 && version[0] <= oldEncryptedFormat
}

// OpenOld opens such a file, and changes nothing. It checks all but the history, which is checked as it is read.
func OpenOld(path string, o Options) (*Old, error) {
	mode, lock := os.O_RDWR, syscall.LOCK_EX
	if o.ReadOnly {
		mode, lock = os.O_RDONLY, syscall.LOCK_SH
	}
	raw, err := os.OpenFile(path, mode, 0)
	if err != nil {
		return nil, err
	}
	if err := Lock(raw, lock); err != nil {
		return nil, errors.Join(err, raw.Close())
	}
	old := &Old{readOnly: o.ReadOnly, releasedTo: journal.OldHistory.Key()}
	if err := old.read(raw, o.Vault); err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w; %w", path, err, ErrUnusable), raw.Close())
	}
	old.shred = o.Vault != nil && old.vault == nil
	return old, nil
}

// Lock takes a lock of flock(2), as bbolt does. The error matches ErrInUse if another process keeps it.
func Lock(raw *os.File, how int) error {
	const tries = 4
	for range tries {
		if err := syscall.Flock(int(raw.Fd()), how|syscall.LOCK_NB); !errors.Is(err, syscall.EWOULDBLOCK) {
			return err
		}
		time.Sleep(lockTimeout / tries)
	}
	return fmt.Errorf("%s: %w", raw.Name(), ErrInUse)
}

func (o *Old) read(raw *os.File, v *vault.Vault) error {
	t, err := readTree(raw)
	if err != nil {
		return err
	}
	o.tree = t
	meta, hasMeta := parseBucket(t.get(t.top, []byte(formatBucket)))
	log, hasLog := parseBucket(t.get(t.top, []byte(logBucket)))
	records, hasRecords := parseBucket(t.get(t.top, []byte(recordsBucket)))
	if !hasMeta || !hasLog || !hasRecords {
		return errNotOurs
	}
	o.records = records
	o.sealer, err = sealerFor(t.get(meta, []byte(formatKey)), t.get(meta, []byte(witnessKey)), v)
	if err != nil {
		return err
	}
	want, err := o.unsealCounts(t.get(meta, []byte(countsKey)))
	if err != nil {
		return err
	}
	delete(want, journal.OldHistory)
	for table, count := range want {
		if err := o.readTable(table, count); err != nil {
			return err
		}
	}
	return o.readLog(log)
}

// readTable finds damaged pages by the count of records, since a page beside the table may be one of released history.
func (o *Old) readTable(table journal.Table, want int) error {
	var found []journal.Record
	for leaf := range o.tree.leaves(o.records, []byte(table.Key())) {
		if journal.Key(leaf.first) >= table.All().To {
			break
		}
		for _, e := range leaf.entries {
			if journal.Table(e.key[0]) != table {
				continue
			}
			value, err := o.unseal(e.key, e.value)
			if err != nil {
				return err
			}
			found = append(found, journal.Record{Key: journal.Key(e.key), Value: value})
		}
	}
	if len(found) != want {
		return damaged("table %c has %d records of %d", table, len(found), want)
	}
	o.tables.Apply(journal.Batch{Records: found})
	return nil
}

func (o *Old) readLog(log bucket) error {
	var batches uint64
	for leaf := range o.tree.leaves(log, nil) {
		if leaf.err != nil {
			return leaf.err
		}
		for _, e := range leaf.entries {
			if err := o.applyLogged(e); err != nil {
				return err
			}
			batches++
		}
	}
	if batches != log.sequence {
		return damaged("its log has %d batches of %d", batches, log.sequence)
	}
	return nil
}

func (o *Old) applyLogged(batch entry) error {
	sealed := batch.value
	if batch.isBucket {
		own, _ := parseBucket(batch.value)
		sealed = o.tree.get(own, batch.key)
	}
	value, err := o.unseal(batch.key, sealed)
	if err != nil {
		return err
	}
	var entries []logEntry
	decoder, _ := cbor.DecOptions{MaxArrayElements: 1 << 24}.DecMode() // Constant, valid options cannot fail.
	if err := decoder.Unmarshal(value, &entries); err != nil {
		return damaged("a batch of its log: %v", err)
	}
	for _, e := range entries {
		r := journal.Record{Key: journal.Key(e.Key), Value: e.Value}
		to := &o.tables
		if journal.OldHistory.All().Has(r.Key) {
			to = &o.loggedHistory
		}
		to.Apply(journal.Batch{Records: []journal.Record{r}})
	}
	return nil
}

// AllButHistory returns the other tables, which are small. They are the caller's from then on.
func (o *Old) AllButHistory() *journal.Memory {
	tables := o.tables
	o.tables = journal.Memory{}
	return &tables
}

// Close releases the file.
func (o *Old) Close() error { return o.tree.raw.Close() }
