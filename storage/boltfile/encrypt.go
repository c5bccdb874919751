package boltfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/soma-ndn/soma/internal/safefile"
	"github.com/soma-ndn/soma/storage/journal"
)

// plainSuffix is added to the name of a plain file from when its encrypted copy replaces it
// until it has been overwritten.
const plainSuffix = ".plain"

// encrypt replaces a plain file with an encrypted copy, and closes f. A crash leaves either the
// whole plain file or the whole copy under the file's name.
func (f *file) encrypt(o Options) error {
	defer f.db.Close()
	if o.BeforeEncrypting != nil {
		if err := o.BeforeEncrypting(); err != nil {
			return err
		}
	}
	var records []journal.Record
	err := f.load(journal.Everything(), func(r journal.Record) error {
		records = append(records, r)
		return nil
	})
	if err != nil {
		return err
	}
	path, err := filepath.EvalSymlinks(f.db.Path())
	if err != nil {
		return err
	}
	temporary, err := createTemporary(path, o.Vault, records)
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(temporary) }()
	plain, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer plain.Close()
	// The second name lets the next start erase the plain file after a crash. On a file system
	// without hard links, it is still erased below unless there is a crash.
	_ = os.Link(path, path+plainSuffix)
	if err := errors.Join(os.Rename(temporary, path), safefile.SyncDir(filepath.Dir(path))); err != nil {
		return err
	}
	return erase(plain)
}

// erase overwrites a plain file that has been replaced, and removes its name with plainSuffix.
// If the file has any other hard link, somebody has made a backup, and it is not overwritten.
func erase(plain *os.File) error {
	info, err := plain.Stat()
	if err != nil {
		return err
	}
	links, err := countLinks(plain)
	if err != nil {
		return err
	}
	name := strings.TrimSuffix(plain.Name(), plainSuffix) + plainSuffix
	own, err := os.Stat(name)
	named := err == nil && os.SameFile(info, own)
	if links == 0 || links == 1 && named {
		if err := errors.Join(overwrite(plain, 0, toTheEnd), plain.Sync()); err != nil {
			return fmt.Errorf("cannot overwrite %s: %w", name, err)
		}
	}
	if named {
		return os.Remove(name)
	}
	return nil
}

func countLinks(raw *os.File) (uint64, error) {
	var info syscall.Stat_t
	err := syscall.Fstat(int(raw.Fd()), &info)
	return uint64(info.Nlink), err //nolint:unconvert // The field's type varies with the system.
}

// cleanUp removes the temporary files, and erases the plain file, that a crash during creation
// or encryption has left. The caller must hold the file's lock.
func cleanUp(path string) error {
	path, err := filepath.EvalSymlinks(path)
	if err != nil {
		return err
	}
	left, _ := fs.Glob(os.DirFS(filepath.Dir(path)), temporaryPattern)
	for _, name := range left {
		_ = os.Remove(filepath.Join(filepath.Dir(path), name))
	}
	return erasePlain(path + plainSuffix)
}

// erasePlain is erase for a file that may not exist.
func erasePlain(path string) error {
	plain, err := os.OpenFile(path, os.O_RDWR, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	return errors.Join(erase(plain), plain.Close())
}
