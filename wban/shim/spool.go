package shim

import (
	"cmp"
	"context"
	"errors"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/storage/segment"
	"github.com/soma-ndn/soma/storage/statedir"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/reading"
)

// spoolMemory bounds the blocks of a shim that has no state folder.
const spoolMemory = 64 << 20

// spool keeps a shim's readings until its node has them. It is a history.Archive with a lock and a timer of its own.
// Its lock may be taken while the shim's is held, and never the other way round.
type spool struct {
	// dir is empty for a spool in memory.
	dir   string
	lock  *os.File
	files *statedir.Readings
	// sealed is woken whenever there are new blocks.
	sealed chan<- struct{}

	mu      sync.Mutex
	clock   *mono.Clock
	timer   *time.Timer // It is nil once the spool is closed.
	wakeAt  mono.Time
	journal *journal.Journal
	archive *history.Archive
}

// addSpool opens the spool in a folder, or one in memory if dir is empty.
func (s *shim) addSpool(dir string) (err error) {
	sp := &spool{dir: dir, sealed: s.blocksDue, clock: mono.NewClock(), wakeAt: mono.Never}
	var log journal.Device = journal.Nowhere{}
	files := segment.InMemory(spoolMemory)
	if dir != "" {
		sp.lock, err = lockDir(dir)
		if err != nil {
			return err
		}
		sp.files, err = statedir.OpenReadings(dir, statedir.Options{Vault: s.vault, WithLock: sp.withLock, Log: s.Log})
		if err != nil {
			return errors.Join(err, sp.lock.Close())
		}
		log = sp.files.Latest
		files = sp.files.History
	}
	if err := sp.start(s, log, files); err != nil {
		sp.release(false)
		return err
	}
	s.spools = append(s.spools, sp)
	return nil
}

func (sp *spool) start(s *shim, log journal.Device, files *segment.Store) (err error) {
	sp.mu.Lock()
	defer sp.mu.Unlock()
	now := sp.clock.Now()
	sp.journal, err = journal.Open(now, log, mono.BootID())
	if err != nil {
		return err
	}
	sp.journal.Interval = cmp.Or(s.Sync, journal.DefaultInterval)
	sp.journal.OnHealth = func(err error) {
		if err != nil {
			s.Log.Error("cannot write readings to the disk; they wait in memory for now", "error", err)
		} else {
			s.Log.Info("readings can be written again")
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
	next := min(sp.archive.NextWake(), sp.journal.NextWake())
	if next < sp.wakeAt && sp.timer != nil {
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

// noteNewest adds the last reading of each stream to a table by stream, unless that has a later
// one. It takes only readings that are in no block yet.
func (sp *spool) noteNewest(newest map[string]ndn.Aged) {
	sp.withLock(func(mono.Time) {
		for name := range sp.archive.Streams(nil) {
			packet := sp.archive.NewestPacket(name)
			known, isKnown := newest[string(name)]
			if packet.Wire != nil && (!isKnown || packet.Born > known.Born) {
				newest[string(name)] = packet
			}
		}
	})
}

// newestEpoch returns the highest epoch in which the spool has readings of a stream, or 0.
func (sp *spool) newestEpoch(stream ndn.Name) (epoch uint64) {
	sp.withLock(func(mono.Time) {
		if newest, ok := sp.archive.Spans(stream).Newest(); ok {
			epoch = newest.Epoch
		}
	})
	return epoch
}

// streams lists those of which the spool has readings.
func (sp *spool) streams() (names []ndn.Name) {
	sp.withLock(func(mono.Time) { names = slices.Collect(sp.archive.Streams(nil)) })
	return names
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

// sync writes what is pending, and reports whether all the spool's readings are now on a disk.
// It does not wait for a disk that is failing.
func (sp *spool) sync(ctx context.Context) bool {
	var failure error
	err := sp.await(ctx, func(now mono.Time, done func()) {
		failure = sp.journal.Err()
		if failure != nil {
			done()
			return
		}
		sp.journal.Sync(now, func(mono.Time) { done() })
	})
	return sp.dir != "" && failure == nil && err == nil
}

// close stops the spool, and removes it if it has no readings.
func (sp *spool) close() {
	sp.withLock(func(mono.Time) {
		sp.timer.Stop()
		sp.timer = nil
	})
	sp.release(len(sp.streams()) == 0)
}

// release lets go of the spool's folder, if it has one.
func (sp *spool) release(remove bool) {
	if sp.files == nil {
		return
	}
	sp.files.Close()
	if remove {
		_ = os.RemoveAll(sp.dir) // If it stays, the next run uses it.
	}
	_ = sp.lock.Close()
}

// The methods of a history.Owner. A shim encrypts and signs a block only as it hands that over, with the key that it has by then.

func (*spool) ProducerOf(ndn.Name) history.Producer { return history.Self }
func (sp *spool) OnSealed(mono.Time, ndn.Name)      { wake(sp.sealed) }
func (*spool) OnChanged(mono.Time, ndn.Name)        {}
func (*spool) OnDamaged(mono.Time, ndn.Name)        {}
func (*spool) OnExpired(ndn.Name, reading.Spans)    {}
