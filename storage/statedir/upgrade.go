package statedir

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"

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

const oldName = "history.old"

// prepare gives a folder a soma.db of the present format: from the old one if there is any, and else empty.
func prepare(dir string, o Options) error {
	if err := Make(dir); err != nil {
		return err
	}
	if err := setAside(dir, o); err != nil {
		return err
	}
	old, err := boltfile.OpenOld(filepath.Join(dir, oldName), boltfile.Options{ReadOnly: true, Vault: o.Vault})
	if errors.Is(err, os.ErrNotExist) {
		return boltfile.Create(dir, o.Vault, nil)
	}
	if err != nil {
		return err
	}
	defer old.Close()
	o.Log.Info("converting the state of an earlier release", "folder", dir)
	if err := copyTables(dir, old, o); err != nil {
		// Under its own name, the file still serves the release that wrote it.
		restored := os.Rename(filepath.Join(dir, oldName), filepath.Join(dir, boltfile.Name))
		return errors.Join(fmt.Errorf("cannot convert %s, which takes a little free space: %w", dir, err), restored)
	}
	return nil
}

func copyTables(dir string, old *boltfile.Old, o Options) error {
	alarms, latest, err := splitTables(old)
	if err != nil {
		return err
	}
	if _, err := logfile.Create(newStore(dir, latestFolder, o.Vault), latest, false); err != nil {
		return err
	}
	return boltfile.Create(dir, o.Vault, slices.Collect(alarms.All()))
}

// setAside renames an old soma.db, if there is one, while it holds that file's lock.
func setAside(dir string, o Options) error {
	path := filepath.Join(dir, boltfile.Name)
	old, err := boltfile.OpenOld(path, boltfile.Options{ReadOnly: true, Vault: o.Vault})
	if err != nil {
		return segment.IgnoreMissing(err)
	}
	defer old.Close()
	if err := os.Rename(path, filepath.Join(dir, oldName)); err != nil {
		return err
	}
	return safefile.SyncDir(dir)
}

// splitTables shares the old file's small tables between the two journals.
func splitTables(old *boltfile.Old) (alarms, latest *journal.Memory, err error) {
	latest, err = old.AllButHistory()
	if err != nil {
		return nil, nil, err
	}
	alarms = new(journal.Memory)
	alarms.Apply(journal.Batch{Records: slices.Collect(latest.All())})
	demand := journal.Only(journal.Meta.Key(journal.MetaDemand))
	alarms.Apply(journal.Batch{Clear: []journal.Range{journal.Packets.All(), journal.Demand.All(), journal.Recorded.All(), demand}})
	settings := journal.Range{From: journal.Meta.Key(journal.MetaIncarnation), To: journal.Meta.All().To}
	latest.Apply(journal.Batch{Clear: []journal.Range{journal.Alarms.All(), journal.Brokers.All(), settings}})
	return alarms, latest, nil
}

// openOld opens the history that is still to be converted, if there is any.
func (s *State) openOld(dir string, o Options) error {
	path := filepath.Join(dir, oldName)
	if o.ReadOnly {
		_, err := os.Stat(path)
		s.HalfConverted = err == nil
		return nil
	}
	old, err := boltfile.OpenOld(path, boltfile.Options{Vault: o.Vault})
	if err != nil {
		return segment.IgnoreMissing(err)
	}
	s.closers = append(s.closers, func() { _ = old.Close() })
	s.Old = old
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
	alarms, latest, err := splitTables(old)
	s.Alarms = readOnly{alarms}
	s.Latest = readOnly{latest}
	s.History = &segment.Store{Folder: &segment.Memory{Size: math.MaxInt64 / 2}, Worker: w}
	s.Old = old
	return err
}
