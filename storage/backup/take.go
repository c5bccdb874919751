package backup

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/storage/statedir"
)

const (
	// maxAttempts bounds the snapshots that one run takes. Each attempt copies only what the last has not, so they get shorter.
	maxAttempts = 10
	// timeGrain is the coarsest step of a file system's times, which is FAT's.
	timeGrain = 2 * time.Second
)

// errOvertaken means that the node has deleted or rewritten something of a snapshot's before it was copied.
var errOvertaken = errors.New("the node keeps deleting or rewriting its files faster than they can be copied")

// TakeOptions say how to take a backup.
type TakeOptions struct {
	// WithRoot includes the network's root key, if the node's key folder has it.
	WithRoot bool
	// Verify reads every piece that is kept, and not just its size.
	Verify bool
	// OnProgress, if set, hears how many bytes of the files of blocks have been dealt with.
	OnProgress func(done, total int64)
}

// Taken says what a run has done.
type Taken struct {
	Summary
	// Copied and Removed are the bytes of the pieces that have been added and removed.
	Copied  int64 `json:"copied_bytes"`
	Removed int64 `json:"removed_bytes"`
	// Repaired counts the pieces that were missing or damaged, and have been written again.
	Repaired int64 `json:"repaired"`
	// RootLeftOut is set if the key folder has the root key, and the backup does not.
	RootLeftOut bool `json:"root_key_left_out"`
	// RecoveryLeftOut is set if the key folder has the recovery key. No backup has that, since it cannot be replaced if it is stolen.
	RecoveryLeftOut bool `json:"recovery_key_left_out"`
	// LogDamaged is set if some of the latest readings could not be read on the node's disk.
	LogDamaged bool `json:"log_damaged"`
}

// run is one call of Take.
type run struct {
	*copier
	source Source
	taken  Taken
}

// Take brings the backup up to date with a node. If it fails, the folder holds a whole backup if it did before.
func (f *Folder) Take(ctx context.Context, source Source, o TakeOptions) (Taken, error) {
	if _, err := f.prune(); err != nil {
		return Taken{}, err
	}
	r := &run{copier: newCopier(f, o), source: source}
	next, err := r.attempt(ctx)
	for attempts := 1; errors.Is(err, errOvertaken) && attempts < maxAttempts; attempts++ {
		next, err = r.attempt(ctx)
	}
	if err != nil {
		_, _ = f.prune() // What stays is removed by the next run.
		return Taken{}, err
	}
	// After a failure here, either index may be the one on the disk, so no piece may go.
	if err := f.commit(next); err != nil {
		return Taken{}, err
	}
	r.taken.Summary = f.Summary()
	r.taken.Copied = r.copied.Load()
	r.taken.Repaired = r.repaired.Load()
	r.taken.Removed, err = f.prune()
	if err != nil {
		err = fmt.Errorf("the backup is whole, but what has left the node could not be removed from it: %w", err)
	}
	return r.taken, err
}

// attempt copies what one snapshot describes, and returns its index.
func (r *run) attempt(ctx context.Context) (*index, error) {
	s, err := r.source.Snapshot(ctx)
	if err != nil {
		return nil, err
	}
	next, err := r.folder.successor(s)
	if err != nil {
		return nil, err
	}
	// The log is read first, because the node rewrites it often.
	log, err := r.readLog(ctx, s)
	if err != nil {
		return nil, err
	}
	next.Files, err = r.copyBlocks(ctx, s)
	if err != nil {
		return nil, err
	}
	journals, err := r.copyJournals(s, log)
	if err != nil {
		return nil, err
	}
	// Keys are read after the instant, so they include the certificate of all that had been signed by then.
	secrets, err := r.copySecrets(ctx, s)
	next.Files = slices.Concat(next.Files, journals, secrets)
	slices.SortFunc(next.Files, func(a, b file) int { return strings.Compare(a.Path, b.Path) })
	return next, err
}

// successor starts the index that is to replace the present one. It refuses another state folder's snapshot,
// because a run removes what the node does not have, and a node that has lost its disk has nothing.
func (f *Folder) successor(s *Snapshot) (*index, error) {
	next := &index{Node: s.Node, Time: s.Time.UTC().Truncate(time.Microsecond), Identity: s.Identity}
	if next.Identity == "" { // Only its path tells a folder of an earlier release from another.
		path, err := filepath.Abs(s.State)
		if err != nil {
			return nil, err
		}
		next.Identity = path
	}
	if f.index == nil {
		return next, nil
	}
	if f.index.Identity != next.Identity {
		return nil, fmt.Errorf("%s has a backup as of %s that is of another state folder than %s, or from before its upgrade; restore it, or name a new folder",
			f.dir, f.index.Time.Format(time.RFC3339), s.State)
	}
	next.Node = cmp.Or(next.Node, f.index.Node)
	return next, nil
}

func (r *run) readLog(ctx context.Context, s *Snapshot) ([]byte, error) {
	log, readErr := s.ReadLog(s.State)
	now, err := r.source.Rewrites(ctx)
	switch {
	case err != nil:
		return nil, err
	case now.Log != s.Rewrites.Log:
		return nil, errOvertaken
	case readErr != nil:
		return nil, fmt.Errorf("cannot read the node's log: %w", readErr)
	}
	return log, nil
}

// copyBlocks goes on past a file that has gone, so that the next attempt has little left to do.
func (r *run) copyBlocks(ctx context.Context, s *Snapshot) ([]file, error) {
	files := make([]file, len(s.Files))
	gone := make([]bool, len(s.Files))
	size := func(f statedir.File) int64 { return f.Size }
	err := inParallel(ctx, s.Files, size, r.options.OnProgress, func(i int, f statedir.File) (err error) {
		if !fs.ValidPath(f.Path) {
			return fmt.Errorf("the node lists a file outside its state folder: %q", f.Path)
		}
		// A file that is so new could change again, and keep its time.
		if s.Time.Sub(time.Unix(0, f.Modified)) < timeGrain {
			f.Modified = 0
		}
		files[i], err = r.copyListed(stateRoot+f.Path, filepath.Join(s.State, f.Path), f)
		gone[i] = errors.Is(err, errOvertaken)
		if gone[i] {
			return nil
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	now, err := r.source.Rewrites(ctx)
	if err == nil && (now.Files != s.Rewrites.Files || slices.Contains(gone, true)) {
		err = errOvertaken
	}
	return files, err
}

// copyJournals copies only live records, so that nothing which the node has deleted gets into the backup.
func (r *run) copyJournals(s *Snapshot, log []byte) ([]file, error) {
	if s.Alarms == nil {
		return nil, nil
	}
	log, isDamaged, err := s.CompactLog(log, s.Vault)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", s.State, err)
	}
	r.taken.LogDamaged = isDamaged
	latest, err := r.copyContent(stateRoot+statedir.LogPath, bytes.NewReader(log), int64(len(log)))
	if err != nil {
		return nil, err
	}
	alarms, err := r.copyContent(alarmsPath, bytes.NewReader(s.Alarms), int64(len(s.Alarms)))
	return []file{latest, alarms}, err
}

// copySecrets copies the key folder and the dashboard's certificate. Each of those files is only ever replaced whole.
func (r *run) copySecrets(ctx context.Context, s *Snapshot) ([]file, error) {
	type secret struct{ path, from string }
	secrets := []secret{{stateRoot + statedir.CertificateFile, filepath.Join(s.State, statedir.CertificateFile)}}
	if s.Keys != "" {
		paths, err := listKeys(s.Keys, ".", s.State, r.folder.dir)
		if err != nil {
			return nil, err
		}
		for _, path := range paths {
			switch kind, hasKey := kindOfKey(s.Keys, path); {
			case hasKey && kind == trust.Recovery:
				r.taken.RecoveryLeftOut = true
			case !r.options.WithRoot && (belongsToRoot(path) || hasKey && kind == trust.Root):
				r.taken.RootLeftOut = true
			default:
				secrets = append(secrets, secret{keysRoot + path, filepath.Join(s.Keys, path)})
			}
		}
	}
	files := make([]file, len(secrets))
	err := inParallel(ctx, secrets, nil, nil, func(i int, one secret) error {
		content, err := os.Open(one.from)
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		if err != nil {
			return err
		}
		defer content.Close()
		size, err := content.Seek(0, io.SeekEnd)
		if err == nil {
			files[i], err = r.copyContent(one.path, content, size)
		}
		return err
	})
	return slices.DeleteFunc(files, func(f file) bool { return f.Path == "" }), err
}
