package statedir

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/soma-ndn/soma/internal/safefile"
	"github.com/soma-ndn/soma/storage/boltfile"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/storage/logfile"
	"github.com/soma-ndn/soma/storage/segment"
)

// A soma.db of format 1 or 2 is converted in three steps, each of which can be repeated after a crash:
//
//  1. It is checked, and renamed to history.old.
//  2. Its small tables are copied to a new log, and last to a new soma.db. The node then starts.
//  3. While the node runs, package wban/history packs the old history into blocks, and removes history.old.

const (
	oldName = "history.old"
	// With less than roomToConvert free, alarms get their room only after the conversion, which might else have none to begin with.
	roomToConvert = 16 << 20
)

// prepare gives a folder a soma.db of the present format: from the old one if there is any, and else empty.
func prepare(dir string, o Options) error {
	if err := Make(dir); err != nil {
		return err
	}
	// With no soma.db to lock, this keeps two nodes from each making one.
	lock, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer lock.Close()
	if err := boltfile.Lock(lock, syscall.LOCK_EX); errors.Is(err, boltfile.ErrInUse) {
		return err
	}
	path, oldPath := filepath.Join(dir, boltfile.Name), filepath.Join(dir, oldName)
	switch {
	case boltfile.IsOld(path) && exists(oldPath):
		return fmt.Errorf("%s has both a %s and a %s from an earlier release; move one of them away", dir, boltfile.Name, oldName)
	case boltfile.IsOld(path):
		return convert(dir, path, o)
	case exists(path):
		return nil // Another node has just made it.
	case exists(oldPath):
		return convert(dir, oldPath, o)
	}
	return create(dir, o, nil)
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// create makes soma.db. An encrypted one stands for a folder with nothing in the clear, so any files of blocks are marked first.
func create(dir string, o Options, records []journal.Record) error {
	has := func(name string) bool { return exists(filepath.Join(dir, name)) }
	if o.Vault != nil && (has(latestFolder) || has(historyFolder) || has(logbookFolder)) {
		if err := MarkForEncryption(dir); err != nil {
			return err
		}
	}
	return boltfile.Create(dir, o.Vault, records)
}

// convert takes the first two steps with the old file at a path, which is history.old if a crash has come between them.
func convert(dir, path string, o Options) error {
	old, err := boltfile.OpenOld(path, boltfile.Options{ReadOnly: true, Vault: o.Vault})
	if err != nil {
		return err
	}
	defer old.Close()
	o.Log.Info("converting the state of an earlier release", "folder", dir)
	oldPath := filepath.Join(dir, oldName)
	err = errors.Join(os.Rename(path, oldPath), safefile.SyncDir(dir))
	if err == nil {
		err = copyTables(dir, old, o)
	}
	if err == nil {
		return nil
	}
	if !exists(path) {
		// Under its own name, the file still serves the release that wrote it.
		err = errors.Join(err, os.Rename(oldPath, path))
	}
	return fmt.Errorf("cannot convert %s, which takes a few megabytes of free space; nothing is lost: %w", dir, err)
}

func copyTables(dir string, old *boltfile.Old, o Options) error {
	alarms, latest := splitTables(old)
	log := newStore(dir, latestFolder, o.Vault)
	if err := log.Recover(); err != nil {
		return err
	}
	if _, err := logfile.Create(log, latest, true); err != nil {
		return err
	}
	return create(dir, o, slices.Collect(alarms.All()))
}

// splitTables shares the old file's small tables between the two journals.
func splitTables(old *boltfile.Old) (alarms, latest *journal.Memory) {
	latest = old.AllButHistory()
	alarms = new(journal.Memory)
	alarms.Apply(journal.Batch{Records: slices.Collect(latest.All())})
	demand := journal.Only(journal.Meta.Key(journal.MetaDemand))
	alarms.Apply(journal.Batch{Clear: []journal.Range{journal.Packets.All(), journal.Demand.All(), journal.Recorded.All(), demand}})
	settings := journal.Range{From: journal.Meta.Key(journal.MetaIncarnation), To: journal.Meta.All().To}
	latest.Apply(journal.Batch{Clear: []journal.Range{journal.Alarms.All(), journal.Brokers.All(), settings}})
	return alarms, latest
}

// Old is the history of an earlier release.
type Old struct {
	*boltfile.Old
	afterRemoving func()
}

// Remove deletes it, once it has been converted.
func (o *Old) Remove() error {
	defer o.afterRemoving()
	return o.Old.Remove()
}

// openOld opens the history that is still to be converted, if there is any.
func (s *State) openOld(dir string, o Options, afterRemoving func()) error {
	path := filepath.Join(dir, oldName)
	if o.ReadOnly {
		s.HalfConverted = exists(path)
		return nil
	}
	old, err := boltfile.OpenOld(path, boltfile.Options{Vault: o.Vault})
	if err != nil {
		return segment.IgnoreMissing(err)
	}
	s.closers = append(s.closers, func() { _ = old.Close() })
	old.AllButHistory() // These have been copied, so their memory is let go.
	s.Old = &Old{Old: old, afterRemoving: afterRemoving}
	return nil
}

// inspectOld opens a folder of an earlier release without changing it, so the conversion is to memory.
func (s *State) inspectOld(dir string, o Options) error {
	old, err := boltfile.OpenOld(filepath.Join(dir, boltfile.Name), boltfile.Options{ReadOnly: true, Vault: o.Vault})
	if err != nil {
		return err
	}
	w := startWorker(o.WithLock)
	s.closers = append(s.closers, func() { _ = old.Close() }, w.close)
	alarms, latest := splitTables(old)
	s.Alarms = readOnly{alarms}
	s.Latest = readOnly{latest}
	s.History = &segment.Store{Folder: &segment.Memory{Size: math.MaxInt64 / 2}, Worker: w}
	s.Logbook = &segment.Store{Folder: readOnlyFolder{new(segment.Memory)}, Worker: w}
	s.Old = &Old{Old: old, afterRemoving: func() {}}
	return nil
}
