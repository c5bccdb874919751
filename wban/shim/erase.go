package shim

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/internal/safefile"
	"github.com/soma-ndn/soma/internal/sleep"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/mesh/orders"
	"github.com/soma-ndn/soma/wban/nodecall"
)

// When its wearer has been erased, a shim is summoned by its node. It then ends its run, overwrites
// all that it has saved of the wearer, and tells the node how much that was.

const (
	// erasures is the folder of the files that say which erasures have been obeyed.
	erasures = "erasures"
	// The node may still be erasing its own files, so a report is tried every reportEvery, for up to reportLimit.
	reportEvery, reportLimit = 100 * time.Millisecond, 10 * time.Second
)

// ErrErased means that the shim's prefix has been erased at a gateway, and takes no more readings.
var ErrErased = errors.New("the wearer has been erased at a gateway")

// summoned is the cause with which a summons ends a run.
type summoned struct{ *orders.Summons }

func (summoned) Error() string { return ErrErased.Error() }

type erasuresFile struct {
	Format int             `json:"format"`
	Obeyed nodecall.Obeyed `json:"obeyed"`
	// Unreported is what was deleted, until the node has been told.
	Unreported *orders.Tally `json:"unreported,omitempty"`
}

// readErasures also looks for the file of a run without keys.
func (s *shim) readErasures() (file erasuresFile, err error) {
	m := s.memoryOf(s.Prefix)
	err = readState(m, erasures, &file, &file.Format)
	if err == nil && file.Format == 0 && m.hasPlain(erasures) {
		err = readState(m.plain(), erasures, &file, &file.Format)
	}
	return file, err
}

// heed ends the run if there is a summons, and then returns the cause.
func (s *shim) heed(summons *orders.Summons) error {
	if summons == nil {
		return nil
	}
	s.isSummoned.Store(true)
	s.fail(summoned{summons})
	return summoned{summons}
}

// awaitSummons asks the node now and then until ctx ends, for a shim that has no source and so does not check in.
func (s *shim) awaitSummons(ctx context.Context) error {
	select {
	case <-s.joined:
	case <-ctx.Done():
	}
	for ctx.Err() == nil {
		answer, _ := client.Call[nodecall.Briefing](ctx, s.client, nodecall.VerbObeyed, nodecall.Obedience{Wearer: s.Prefix, Obeyed: s.obeyed})
		if s.heed(answer.Summons) == nil {
			sleep.For(ctx, offerEvery)
		}
	}
	return context.Cause(ctx)
}

// obeySummons erases the state of a prefix, of which no file may be open in this process. Last is the shim
// whose run the summons has ended. The node is told only once the files are gone.
func obeySummons(ctx context.Context, last *shim, summons summoned) error {
	s, hasState := openSourceless(last.Config, "")
	var file erasuresFile
	var deleted orders.Tally
	if hasState {
		var err error
		file, _ = s.readErasures() // Opening the state has just read it.
		if deleted, err = s.eraseState(last.allStreams()); err != nil {
			return fmt.Errorf("%w: %w, and what %s has of it cannot be deleted: %w", ErrState, ErrErased, s.State, err)
		}
	}
	isNew := slices.ContainsFunc(summons.Erasures, func(id uint64) bool { return !slices.Contains(last.obeyed, id) })
	if file.Unreported != nil {
		file.Unreported = new(file.Unreported.Plus(deleted))
	} else if isNew && (hasState || last.hasJoined()) {
		file.Unreported = &deleted
	}
	file.Format = memoryFormat
	file.Obeyed = summons.Erasures
	if err := writeState(s.memoryOf(s.Prefix), erasures, file); err != nil || file.Unreported == nil {
		return err
	}
	last.Log.Warn("the wearer has been erased at a gateway, so this sensor has erased its state", "readings", deleted.Readings, "alarms", deleted.Alarms)
	if err := s.report(ctx, file); err != nil {
		last.Log.Warn("the node has not been told of that", "error", err)
		return nil
	}
	file.Unreported = nil
	return writeState(s.memoryOf(s.Prefix), erasures, file)
}

// eraseState destroys the spools, the outbox and the epochs. It leaves what another shim is using, since that one is summoned too.
func (s *shim) eraseState(known []*stream) (deleted orders.Tally, err error) {
	streams := []ndn.Name{s.alarmStream()}
	for _, st := range known {
		streams = append(streams, st.name)
	}
	s.takeSpools()
	for _, sp := range s.spools {
		streams = append(streams, sp.streams()...)
		deleted = deleted.Plus(sp.count())
		sp.close()
	}
	for _, dir := range slices.Concat(s.spoolDirs(hashOf(nil, s.Prefix)), s.spoolDirs(hashOf(s.vault, s.Prefix))) {
		err = errors.Join(err, shredSpool(dir))
	}
	if unlock, free := s.lockOutbox(); free {
		defer unlock()
		_ = s.loadOutbox() // A file that cannot be read is destroyed all the same.
		deleted.Alarms = uint64(len(s.outbox.alarms))
		err = errors.Join(err, s.shredFiles(alarms, s.alarmStream()))
	}
	for _, stream := range streams {
		err = errors.Join(err, s.shredFiles(epochs, stream))
	}
	return deleted, err
}

func shredSpool(dir string) error {
	lock, err := lockDir(dir)
	if errors.Is(err, errSpoolTaken) {
		return nil
	}
	if err != nil {
		return err
	}
	defer lock.Close()
	err = filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		return shred(path)
	})
	if err != nil {
		return err
	}
	return errors.Join(os.RemoveAll(dir), safefile.SyncDir(filepath.Dir(dir)))
}

// shredFiles destroys a stream's files in one folder: the plain one, the encrypted one, and any that a crash has left half written.
func (s *shim) shredFiles(folder string, stream ndn.Name) error {
	dir := filepath.Join(s.State, folder)
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	for _, entry := range entries {
		if !strings.Contains(entry.Name(), hashOf(nil, stream)) && !strings.Contains(entry.Name(), hashOf(s.vault, stream)) {
			continue
		}
		// Another shim of the same wearer may be doing the same.
		if failure := shred(filepath.Join(dir, entry.Name())); !errors.Is(failure, fs.ErrNotExist) {
			err = errors.Join(err, failure)
		}
	}
	return errors.Join(err, safefile.SyncDir(dir))
}

func (sp *spool) count() (found orders.Tally) {
	sp.withLock(func(mono.Time) { found.Streams, found.Readings = sp.archive.Count(ndn.Under(nil)) })
	return found
}

func (s *shim) report(ctx context.Context, file erasuresFile) error {
	ctx, cancel := context.WithTimeout(ctx, reportLimit)
	defer cancel()
	options := s.Client
	options.Wait = stopTimeout
	c, err := client.Dial(ctx, options)
	if err != nil {
		return err
	}
	defer c.Close()
	for {
		_, err := client.Call[nodecall.Briefing](ctx, c, nodecall.VerbObeyed, nodecall.Obedience{Wearer: s.Prefix, Obeyed: file.Obeyed, Deleted: file.Unreported})
		// A call that got no answer may have counted, so only a refusal is tried again.
		if err == nil || errors.Is(err, client.ErrNoAnswer) || errors.Is(err, client.ErrNotSoma) || ctx.Err() != nil {
			return err
		}
		sleep.For(ctx, reportEvery)
	}
}
