package shim

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/storage/segment"
	"github.com/soma-ndn/soma/storage/statedir"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/reading"
)

const (
	// readingsFolder has a folder for each spool, whose name starts with a hash of its prefix.
	readingsFolder = "readings"
	// spoolMemory bounds the spool of a shim that has no state folder.
	spoolMemory = 64 << 20
)

// spool keeps a shim's readings until its node has them. It is a history.Archive with a lock and a timer of its own.
//
// A shim takes every spool of its prefix that no other shim is using. It adds to the first, and
// only empties the others, which are left when several shims have shared the prefix.
type spool struct {
	// dir is empty for a spool in memory.
	dir   string
	lock  *os.File
	files *statedir.Readings
	// sealed is woken whenever there are new blocks.
	sealed chan<- struct{}

	mu      sync.Mutex
	clock   *mono.Clock
	timer   *time.Timer // nil once the spool is closed
	wakeAt  mono.Time
	journal *journal.Journal
	archive *history.Archive
}

// openSpools takes up what earlier runs have left, or else starts a spool.
func (s *shim) openSpools() error {
	dirs, err := s.findSpools()
	if err != nil {
		return fmt.Errorf("%w: %w", ErrState, err)
	}
	for _, dir := range dirs {
		if err := s.openSpool(dir); err != nil && !errors.Is(err, syscall.EWOULDBLOCK) && !errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("%w: %w", ErrState, err)
		}
	}
	if len(s.spools) == 0 && s.State != "" {
		dir := s.newSpoolDir()
		if err := cmp.Or(statedir.Make(dir), s.openSpool(dir)); err != nil {
			s.Log.Error("readings cannot be saved, and wait in memory until the node has them", "error", err)
		}
	}
	if len(s.spools) == 0 {
		return s.openSpool("")
	}
	return nil
}

// findSpools also gives the spools of a run without keys to this run's keys.
func (s *shim) findSpools() ([]string, error) {
	if s.State == "" {
		return nil, nil
	}
	if s.vault != nil {
		for _, plain := range s.spoolDirs(hashOf(nil, s.Prefix)) {
			lock, err := lockDir(plain)
			if err != nil {
				continue // Another shim is using it.
			}
			err = cmp.Or(statedir.MarkForEncryption(plain), os.Rename(plain, s.newSpoolDir()), lock.Close())
			if err != nil {
				return nil, err
			}
		}
	}
	return s.spoolDirs(hashOf(s.vault, s.Prefix)), nil
}

func (s *shim) spoolDirs(hash string) (dirs []string) {
	names, _ := fs.Glob(os.DirFS(s.State), readingsFolder+"/"+hash+"-*") // The pattern is valid.
	for _, name := range names {
		dirs = append(dirs, filepath.Join(s.State, name))
	}
	return dirs
}

func (s *shim) newSpoolDir() string {
	return filepath.Join(s.State, readingsFolder, hashOf(s.vault, s.Prefix)+"-"+rand.Text()[:8])
}

func lockDir(dir string) (*os.File, error) {
	lock, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	// The shim that had the folder may have removed it just before it let go.
	if _, err := os.Stat(dir); err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	return lock, nil
}

func (s *shim) openSpool(dir string) (err error) {
	sp := &spool{dir: dir, sealed: s.blocksDue, clock: mono.NewClock(), wakeAt: mono.Never}
	var log journal.Device = journal.Nowhere{}
	files := segment.InMemory(spoolMemory)
	if dir != "" {
		if sp.lock, err = lockDir(dir); err != nil {
			return err
		}
		sp.files, err = statedir.OpenReadings(dir, statedir.Options{Vault: s.vault, WithLock: sp.withLock, Log: s.Log})
		if err != nil {
			return errors.Join(err, sp.lock.Close())
		}
		log, files = sp.files.Latest, sp.files.History
	}
	if err := sp.start(s, log, files); err != nil {
		sp.release()
		return fmt.Errorf("%s: %w", dir, err)
	}
	s.spools = append(s.spools, sp)
	return nil
}

func (sp *spool) start(s *shim, log journal.Device, files *segment.Store) (err error) {
	now := sp.clock.Now()
	if sp.journal, err = journal.Open(now, log, mono.BootID()); err != nil {
		return err
	}
	sp.journal.Interval = cmp.Or(s.Sync, journal.DefaultInterval)
	sp.journal.OnHealth = func(err error) {
		if err != nil {
			s.Log.Error("cannot write readings to the disk; they wait in memory for now", "error", err)
		}
	}
	wall := func(at mono.Time) time.Time { return time.Now().Add(at.Sub(sp.clock.Now())) }
	sp.archive, err = history.Open(now, history.Config{Owner: sp, Journal: sp.journal, Files: files, Wall: wall, Log: s.Log})
	if err != nil {
		return err
	}
	sp.archive.Configure(now, history.Policy{Prefixes: []ndn.Name{s.Prefix}})
	sp.timer = time.AfterFunc(time.Duration(mono.Never), sp.wake)
	return nil
}

// withLock runs work with the spool's lock held, and then sets the timer for whatever that has made due.
func (sp *spool) withLock(work func(now mono.Time)) {
	sp.mu.Lock()
	defer sp.mu.Unlock()
	now := sp.clock.Now()
	work(now)
	if next := min(sp.archive.NextWake(), sp.journal.NextWake()); next < sp.wakeAt && sp.timer != nil {
		sp.wakeAt = next
		sp.timer.Reset(next.Sub(now))
	}
}

func (sp *spool) wake() {
	sp.withLock(func(now mono.Time) {
		sp.wakeAt = mono.Never
		if sp.timer != nil {
			sp.archive.Wake(now)
			sp.journal.Wake(now)
		}
	})
}

// record adds a reading that has just been published.
func (sp *spool) record(packet ndn.Aged) {
	var d ndn.Data
	if d.Parse(packet.Wire) == nil {
		sp.withLock(func(now mono.Time) { sp.archive.Record(now, &d, packet.Origin) })
	}
}

// isBehind reports whether the disk works, and only needs time before it can take more.
func (sp *spool) isBehind() (behind bool) {
	sp.withLock(func(mono.Time) {
		behind = !sp.archive.Accepting() && sp.archive.Err() == nil && sp.journal.Err() == nil
	})
	return behind
}

// newest returns the last reading of each stream that is in no block yet. Those alone still have their own signatures.
func (sp *spool) newest() map[string]ndn.Aged {
	found := map[string]ndn.Aged{}
	sp.withLock(func(mono.Time) {
		for name := range sp.archive.Streams(nil) {
			found[string(name)] = sp.archive.NewestPacket(name)
		}
	})
	return found
}

// await runs start with the lock held, and waits until the function that start is given has been called, or ctx ends.
func (sp *spool) await(ctx context.Context, start func(now mono.Time, done func())) error {
	finished := make(chan struct{})
	sp.withLock(func(now mono.Time) { start(now, func() { close(finished) }) })
	select {
	case <-finished:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// seal puts all the readings so far into blocks, and waits until those are written.
func (sp *spool) seal(ctx context.Context) error {
	sealOnce := func(now mono.Time, done func()) {
		sp.archive.SealAll(now)
		sp.archive.AfterWriting(now, func(mono.Time, error) { done() })
	}
	// The first round passes over the streams whose last blocks are still being written.
	return cmp.Or(sp.await(ctx, sealOnce), sp.await(ctx, sealOnce))
}

// close writes what is pending. It removes a spool whose readings the node has all taken.
func (sp *spool) close(ctx context.Context) (empty bool) {
	_ = sp.await(ctx, func(now mono.Time, done func()) { sp.journal.Sync(now, func(mono.Time) { done() }) }) // A failure has been logged.
	sp.withLock(func(mono.Time) {
		sp.timer.Stop()
		sp.timer = nil
		empty = len(slices.Collect(sp.archive.Streams(nil))) == 0
	})
	if sp.files != nil {
		sp.files.Close()
		if empty {
			_ = os.RemoveAll(sp.dir) // If it stays, the next run uses it.
		}
		_ = sp.lock.Close()
	}
	return empty
}

// release lets go of a spool that could not be started.
func (sp *spool) release() {
	if sp.files != nil {
		sp.files.Close()
		_ = sp.lock.Close()
	}
}

// The methods of a history.Owner. A shim signs a block only as it hands that over, with the key that it has by then.

func (*spool) ProducerOf(ndn.Name) history.Producer { return history.Self }
func (sp *spool) OnSealed(mono.Time, ndn.Name)      { wake(sp.sealed) }
func (*spool) OnChanged(mono.Time, ndn.Name)        {}
func (*spool) OnDamaged(mono.Time, ndn.Name)        {}
func (*spool) OnExpired(ndn.Name, reading.Spans)    {}
