package backup

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/soma-ndn/soma/storage/statedir"
)

// storeKey is the file of a key folder without which its node's state cannot be read.
const storeKey = "store.key"

// RestoreOptions say where a backup goes.
type RestoreOptions struct {
	// State and Keys are folders that are missing or empty. Keys may also be the node's own key
	// folder, which is then left as it is. It is not used if the backup has no keys.
	State, Keys string
	// SkipDamaged leaves out the blocks that are in damaged pieces, and any that follow them in their files.
	SkipDamaged bool
	// OnProgress, if set, hears how many bytes have been restored.
	OnProgress func(done, total int64)
}

// Restored says what a restore has done.
type Restored struct {
	Summary
	// KeptKeys is set if the node's key folder was there already.
	KeptKeys bool `json:"kept_keys"`
	// Skipped lists the files of the state folder that are missing, or are cut short, because of damage.
	Skipped []string `json:"skipped"`
}

// Check reads and authenticates every piece, and reports the first that is missing or damaged.
func (f *Folder) Check(ctx context.Context, onProgress func(done, total int64)) error {
	return inParallel(ctx, f.index.Files, file.size, onProgress, func(_ int, one file) error { return f.extract(one, io.Discard) })
}

func (f *Folder) extract(one file, to io.Writer) error {
	for _, p := range one.Pieces {
		content, err := f.readPiece(p)
		if err != nil {
			return fmt.Errorf("%w (it is part of %s)", err, one.Path)
		}
		if _, err := to.Write(content); err != nil {
			return err
		}
	}
	return nil
}

// content returns one file of the backup, or nil if it has no such file.
func (f *Folder) content(path string) ([]byte, error) {
	i := slices.IndexFunc(f.index.Files, func(one file) bool { return one.Path == path })
	if i < 0 {
		return nil, nil
	}
	var content bytes.Buffer
	err := f.extract(f.index.Files[i], &content)
	return content.Bytes(), err
}

// Restore makes a node's folders from the backup. It changes no file that exists, and if it fails it removes all that it has made.
func (f *Folder) Restore(ctx context.Context, o RestoreOptions) (Restored, error) {
	r := &restoration{folder: f, options: o, result: Restored{Summary: f.Summary(), Skipped: []string{}}}
	err := r.restore(ctx)
	for _, t := range slices.Backward(r.targets) {
		if err != nil {
			t.undo()
		}
		t.close()
	}
	return r.result, err
}

// restoration is one call of Restore.
type restoration struct {
	folder  *Folder
	options RestoreOptions
	targets []*target
	result  Restored
}

func (r *restoration) restore(ctx context.Context) error {
	stage, err := r.claim(r.options.State)
	if err != nil {
		return err
	}
	keys, err := r.restoreKeys(ctx)
	if err != nil {
		return err
	}
	if err := r.restoreState(ctx, stage, keys); err != nil {
		return err
	}
	// The state goes last, so that no node can start on it without its keys.
	for _, t := range slices.Backward(r.targets) {
		if err := t.publish(); err != nil {
			return err
		}
	}
	return nil
}

func (r *restoration) claim(dir string) (stage string, err error) {
	t := &target{dir: dir}
	r.targets = append(r.targets, t)
	return t.stage(), t.claim()
}

// restoreKeys returns the folder in which the keys are for now, or "" if there are none.
func (r *restoration) restoreKeys(ctx context.Context) (dir string, err error) {
	o := r.options
	if !r.result.HasKeys {
		return "", nil
	}
	if o.Keys == "" {
		return "", badTarget("the backup has the node's keys, without which its state cannot be read; name a folder for them with --keys")
	}
	if isWithin(o.Keys, o.State) || isWithin(o.State, o.Keys) {
		return "", badTarget("%s and %s overlap; restore the state and the keys to separate folders", o.State, o.Keys)
	}
	secret, err := r.folder.content(keysRoot + storeKey)
	if err != nil {
		return "", err
	}
	if present, err := os.ReadFile(filepath.Join(o.Keys, storeKey)); err == nil && bytes.Equal(present, secret) {
		r.result.KeptKeys = true
		return o.Keys, nil
	}
	stage, err := r.claim(o.Keys)
	if err != nil {
		return "", err
	}
	if err := os.Chmod(o.Keys, 0o700); err != nil { // A key folder that others can read is refused.
		return "", err
	}
	return stage, inParallel(ctx, r.folder.index.under(keysRoot), nil, nil, func(_ int, one file) error { return r.write(stage, one) })
}

func isWithin(inner, outer string) bool {
	inner, _ = filepath.Abs(inner) // Without a working directory, the folders cannot be made either.
	outer, _ = filepath.Abs(outer)
	return strings.HasPrefix(inner+"/", outer+"/")
}

func (r *restoration) write(stage string, one file) error {
	return writeNew(filepath.Join(stage, one.Path), func(w *os.File) error { return r.folder.extract(one, w) })
}

func (r *restoration) restoreState(ctx context.Context, stage, keys string) error {
	v, err := VaultOf(keys)
	if err != nil {
		return err
	}
	if err := r.restoreFiles(ctx, stage); err != nil {
		return err
	}
	alarms, err := r.folder.content(alarmsPath)
	if err == nil && alarms != nil {
		err = statedir.CreateAlarms(stage, v, alarms)
	}
	if err != nil {
		return err
	}
	state, err := statedir.Inspect(stage, v)
	if err != nil {
		return fmt.Errorf("the restored state does not open: %w", err)
	}
	state.Close()
	return nil
}

func (r *restoration) restoreFiles(ctx context.Context, stage string) error {
	files := r.folder.index.under(stateRoot)
	skipped := make([]bool, len(files))
	err := inParallel(ctx, files, file.size, r.options.OnProgress, func(i int, one file) error {
		return writeNew(filepath.Join(stage, one.Path), func(w *os.File) error {
			err := r.folder.extract(one, w)
			if !errors.Is(err, ErrDamaged) || !statedir.HasBlocks(one.Path) {
				return err
			}
			if !r.options.SkipDamaged {
				return fmt.Errorf("%w; --skip-damaged restores the rest", err)
			}
			skipped[i] = true
			return nil
		})
	})
	for i, one := range files {
		if skipped[i] {
			r.result.Skipped = append(r.result.Skipped, one.Path)
		}
	}
	return err
}
