// Package statedir opens a state folder on a real disk, and gives its parts their goroutines.
//
//	soma.db      alarms and settings (package boltfile)
//	latest/log   the latest readings (package logfile)
//	history/     files of blocks (packages segment and wban/history)
//	logbook/     files of blocks too, of ended alarms and of who did what
//	history.old  a soma.db of an earlier format, until its history has been converted
//
// A Snapshot describes the folder at one instant, so that another process can copy it while the node runs.
//
// Each part is written by a goroutine of its own, so none waits for another. Opening converts a
// folder that an earlier release wrote, and encrypts one that is in the clear if the node now has
// keys. A crash at any point of either leaves a folder that the next start takes up.
package statedir

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/vault"
	"github.com/soma-ndn/soma/storage/boltfile"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/storage/logfile"
	"github.com/soma-ndn/soma/storage/segment"
)

// Options say how to open a folder.
type Options struct {
	// ReadOnly leaves every file as it is.
	ReadOnly bool
	// Vault is nil with no keys.
	Vault    *vault.Vault
	WithLock WithLock
	Log      *slog.Logger
}

// State is a node's open state folder.
type State struct {
	Alarms, Latest   journal.Device
	History, Logbook *segment.Store
	// Old is nil unless history of an earlier format has yet to be converted.
	Old *Old
	// HalfConverted is set if a folder that is open read-only has such history, which only a running node can convert.
	HalfConverted bool

	// parts is nil for a folder of an earlier format that is open read-only.
	parts *parts
	// closers are run last to first.
	closers []func()
}

// Open opens a node's state folder, and makes it if need be. The error matches fs.ErrNotExist if
// there is nothing to open read-only, and may match boltfile.ErrInUse or boltfile.ErrUnusable.
func Open(dir string, o Options) (*State, error) {
	if exists(filepath.Join(dir, RestoringFolder)) {
		return nil, fmt.Errorf("%s: a restore into it has not finished; run 'soma restore' again; %w", dir, boltfile.ErrUnusable)
	}
	s := new(State)
	err := s.open(dir, o)
	isOld, isMissing := errors.Is(err, boltfile.ErrOld), errors.Is(err, errNoFile)
	switch {
	case o.ReadOnly && isOld:
		err = s.inspectOld(dir, o)
	case o.ReadOnly && isMissing && exists(filepath.Join(dir, oldName)):
		return &State{HalfConverted: true}, nil
	case !o.ReadOnly && (isOld || isMissing):
		err = prepare(dir, o)
		if err == nil {
			err = s.open(dir, o)
		}
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// errNoFile tells a missing soma.db from any other missing file.
var errNoFile = fmt.Errorf("it has no %s: %w", boltfile.Name, fs.ErrNotExist)

func (s *State) open(dir string, o Options) error {
	w := startWorker(o.WithLock)
	markForEncryption := func() error { return MarkForEncryption(dir) }
	alarms, err := boltfile.Open(dir, boltfile.Options{ReadOnly: o.ReadOnly, Vault: o.Vault, BeforeEncrypting: markForEncryption}, w)
	if err != nil {
		w.close()
		if errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("%s: %w", dir, errNoFile)
		}
		return err
	}
	s.Alarms = alarms
	// All that the device has reported as written is on the disk, so closing it can lose nothing.
	s.closers = append(s.closers, func() { _ = alarms.Close() }, w.close)
	reserve := func() {
		if err := alarms.Reserve(); err != nil {
			o.Log.Warn("no room could be set aside for alarms, so a full disk will stop them", "error", err)
		}
	}
	if err := s.openOld(dir, o, reserve); err != nil {
		return err
	}
	if !o.ReadOnly && (s.Old == nil || folder(dir).Room().Free >= roomToConvert) {
		reserve()
	}
	s.Logbook = newStore(dir, logbookFolder, o.Vault)
	readings, err := OpenReadings(dir, o, s.Logbook)
	if err != nil {
		return err
	}
	logbookWorker := startWorker(o.WithLock)
	s.Logbook.Worker = logbookWorker
	s.closers = append(s.closers, readings.Close, logbookWorker.close)
	s.History = readings.History
	s.Latest = readings.Latest
	s.parts = &parts{dir: dir, alarms: alarms, alarmsWorker: w, readings: readings, logbook: s.Logbook}
	s.parts.countRewrites()
	if o.ReadOnly {
		s.Latest = readOnly{readings.Latest}
		s.History.Folder = readOnlyFolder{s.History.Folder}
		s.Logbook.Folder = readOnlyFolder{s.Logbook.Folder}
	}
	return nil
}

// Close finishes the writes in progress, drops the rest, and releases the folder. The caller must not hold the node's lock.
func (s *State) Close() {
	for _, closer := range slices.Backward(s.closers) {
		closer()
	}
	s.closers = nil
}

// readOnly is a device that takes batches without writing them.
type readOnly struct{ journal.Device }

func (readOnly) Commit(now mono.Time, _ journal.Batch, done func(mono.Time, error)) { done(now, nil) }

func (readOnly) Durable() bool { return true }

// readOnlyFolder refuses every change.
type readOnlyFolder struct{ segment.Folder }

func (readOnlyFolder) Write(string, int64, []byte, bool) error { return fs.ErrPermission }
func (readOnlyFolder) Rename(string, string) error             { return fs.ErrPermission }
func (readOnlyFolder) Remove(string) error                     { return fs.ErrPermission }
func (readOnlyFolder) Shred(string) error                      { return fs.ErrPermission }

// BytesBesideHistory is the disk space that a state folder takes without the files in history/.
func BytesBesideHistory(dir string) (bytes int64) {
	const statBlock = 512
	names := []string{boltfile.Name, oldName, filepath.Join(latestFolder, logfile.Name)}
	logbook, _ := os.ReadDir(filepath.Join(dir, logbookFolder)) // What cannot be listed is not counted.
	for _, file := range logbook {
		names = append(names, filepath.Join(logbookFolder, file.Name()))
	}
	for _, name := range names {
		var info syscall.Stat_t
		if syscall.Stat(filepath.Join(dir, name), &info) == nil {
			bytes += info.Blocks * statBlock
		}
	}
	return bytes
}
