package boltfile

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/fxamacker/cbor/v2"
	bolt "go.etcd.io/bbolt"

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

func (f *file) isOld() bool { return f.format <= oldEncryptedFormat }

// Old is a file of format 1 or 2, which is open to be converted. It is not safe for concurrent use.
type Old struct {
	file *file
	// logged has the log's batches, in order.
	logged []journal.Batch
	// loggedHistory has the recorded readings in the log.
	loggedHistory journal.Memory
	// shred is set if the file is in the clear, and what replaces it is not.
	shred bool
}

// OpenOld opens and checks such a file. It changes nothing.
func OpenOld(path string, o Options) (*Old, error) {
	f, err := openChecked(path, o)
	if err != nil {
		return nil, err
	}
	old := &Old{file: f, shred: o.Vault != nil && f.vault == nil}
	if err := catchFaults(func() error { return f.db.View(old.readLog) }); err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w; %w", path, err, ErrUnusable), f.db.Close())
	}
	return old, nil
}

func (o *Old) readLog(tx *bolt.Tx) error {
	log := tx.Bucket([]byte(logBucket))
	if log == nil {
		return damaged("it has no log")
	}
	decoder, _ := cbor.DecOptions{MaxArrayElements: 1 << 24}.DecMode() // Constant, valid options cannot fail.
	err := log.ForEach(func(key, sealed []byte) error {
		if own := log.Bucket(key); own != nil {
			sealed = own.Get(key)
		}
		value, err := o.file.unseal(key, sealed)
		if err != nil {
			return err
		}
		var entries []logEntry
		err = decoder.Unmarshal(value, &entries)
		o.noteLogged(entries)
		return err
	})
	if err == nil && uint64(len(o.logged)) != log.Sequence() {
		return damaged("its log has %d batches of %d", len(o.logged), log.Sequence())
	}
	return err
}

func (o *Old) noteLogged(entries []logEntry) {
	var history, others journal.Batch
	for _, e := range entries {
		r := journal.Record{Key: journal.Key(e.Key), Value: e.Value}
		if journal.OldHistory.All().Has(r.Key) {
			history.Records = append(history.Records, r)
		} else {
			others.Records = append(others.Records, r)
		}
	}
	o.loggedHistory.Apply(history)
	o.logged = append(o.logged, others)
}

// AllButHistory reads the other tables, which are small.
func (o *Old) AllButHistory() (*journal.Memory, error) {
	var filed journal.Batch
	collect := func(r journal.Record) error {
		filed.Records = append(filed.Records, r)
		return nil
	}
	history := journal.OldHistory.All()
	before := o.file.load(journal.Range{To: history.From}, collect)
	after := o.file.load(journal.Range{From: history.To, To: journal.Everything().To}, collect)
	tables := new(journal.Memory)
	tables.Apply(filed)
	for _, b := range o.logged {
		tables.Apply(b)
	}
	return tables, errors.Join(before, after)
}

var errEnough = errors.New("enough")

// History reads up to limit recorded readings from a key on, in order. A damaged one has no value.
func (o *Old) History(from journal.Key, limit int) ([]journal.Record, error) {
	defer o.unmapPages()
	rest := journal.Range{From: from, To: journal.OldHistory.All().To}
	var found []journal.Record
	err := o.file.loadSealed(rest, func(key, sealed []byte) error {
		if len(found) == limit {
			return errEnough
		}
		value, _ := o.file.unseal(key, sealed)
		found = append(found, journal.Record{Key: journal.Key(key), Value: value})
		return nil
	})
	if err != nil && !errors.Is(err, errEnough) {
		return nil, err
	}
	logged := 0
	for r := range o.loggedHistory.In(rest) {
		if logged == limit {
			break
		}
		found = append(found, r)
		logged++
	}
	slices.SortFunc(found, func(a, b journal.Record) int { return strings.Compare(string(a.Key), string(b.Key)) })
	return found[:min(len(found), limit)], nil
}

// unmapPages stops the pages that have been read from counting as the process's memory.
// The call is only advice to the kernel, so a failure is ignored.
func (o *Old) unmapPages() {
	_ = o.file.db.View(func(tx *bolt.Tx) error {
		_, _, _ = syscall.Syscall(syscall.SYS_MADVISE, o.file.db.Info().Data, uintptr(tx.Size()), syscall.MADV_DONTNEED)
		return nil
	})
}

// releaseStep bounds the records that one transaction deletes, and so the memory and the room that it takes.
const releaseStep = 1 << 12

// Release deletes the recorded readings before a key, and gives their disk space back.
func (o *Old) Release(before journal.Key) error {
	if o.file.readOnly {
		return nil
	}
	defer o.unmapPages()
	for {
		var step journal.Batch
		err := o.file.loadSealed(journal.Range{From: journal.OldHistory.Key(), To: before}, func(key, _ []byte) error {
			if len(step.Records) == releaseStep {
				return errEnough
			}
			step.Records = append(step.Records, journal.Record{Key: journal.Key(key)})
			return nil
		})
		if err != nil && !errors.Is(err, errEnough) {
			return err
		}
		if len(step.Records) == 0 {
			return catchFaults(func() error { return o.file.eachFreeRun(deallocate) })
		}
		if err := o.file.commit(step); err != nil {
			return err
		}
	}
}

// Close releases the file, and may be called more than once.
func (o *Old) Close() error { return o.file.db.Close() }

// Remove deletes the file, once it has been converted. One in the clear is overwritten too, if the node now has keys.
func (o *Old) Remove() error {
	path := o.file.db.Path()
	if err := o.Close(); err != nil || o.file.readOnly {
		return err
	}
	if !o.shred {
		return os.Remove(path)
	}
	// Under this name, the next start goes on with the overwriting after a crash.
	plain := filepath.Join(filepath.Dir(path), Name+plainSuffix)
	if err := os.Rename(path, plain); err != nil {
		return err
	}
	return erasePlain(plain)
}
