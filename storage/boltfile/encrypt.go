package boltfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/soma-ndn/soma/internal/safefile"
	"github.com/soma-ndn/soma/security/vault"
	"github.com/soma-ndn/soma/storage/journal"
)

// plainSuffix names the file that an encrypted one has replaced, until it has been overwritten.
const plainSuffix = ".plain"

// encrypt replaces a plain file with an encrypted copy, and closes it. A crash leaves one or the other, whole.
func (f *file) encrypt(v *vault.Vault) error {
	defer f.db.Close()
	path, err := filepath.EvalSymlinks(f.db.Path())
	if err != nil {
		return err
	}
	temporary, err := createTemporary(path, v)
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(temporary) }()
	if err := f.copyTo(temporary, v); err != nil {
		return err
	}
	plain, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer plain.Close()
	_ = os.Link(path, path+plainSuffix) // without links, only a crash leaves it unerased
	if err := errors.Join(os.Rename(temporary, path), safefile.SyncDir(filepath.Dir(path))); err != nil {
		return err
	}
	return erase(plain)
}

func (f *file) copyTo(path string, v *vault.Vault) error {
	to, err := openAs(path, false, v)
	if err != nil {
		return err
	}
	var batch journal.Batch
	size := 0
	err = f.load(journal.Range{To: "\xff"}, func(r journal.Record) error {
		if batch.Records, size = append(batch.Records, r), size+len(r.Value); size < maxLogBytes {
			return nil
		}
		full := batch
		batch, size = journal.Batch{}, 0
		return to.fileAway(full)
	})
	if err == nil {
		err = to.fileAway(batch)
	}
	return errors.Join(err, to.db.Close())
}

// erase overwrites a replaced file, unless it has a name beside the one with plainSuffix: that is somebody's backup.
func erase(plain *os.File) error {
	info, err := plain.Stat()
	if err != nil {
		return err
	}
	name, names := plain.Name(), uint64(info.Sys().(*syscall.Stat_t).Nlink) //nolint:unconvert // its type varies
	if filepath.Ext(name) != plainSuffix {
		name += plainSuffix
	}
	own, err := os.Stat(name)
	named := err == nil && os.SameFile(info, own)
	if names == 0 || names == 1 && named {
		if err := vault.Shred(plain); err != nil {
			return fmt.Errorf("cannot overwrite %s: %w", name, err)
		}
	}
	if named {
		return os.Remove(name)
	}
	return nil
}

// tidy finishes what a crash has cut short. Its caller has the file's lock.
func tidy(path string) error {
	path, err := filepath.EvalSymlinks(path)
	if err != nil {
		return err
	}
	left, _ := fs.Glob(os.DirFS(filepath.Dir(path)), temporaryPattern)
	for _, name := range left {
		_ = os.Remove(filepath.Join(filepath.Dir(path), name))
	}
	plain, err := os.OpenFile(path+plainSuffix, os.O_RDWR, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	return errors.Join(erase(plain), plain.Close())
}
