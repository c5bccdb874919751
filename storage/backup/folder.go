// Package backup copies a node's state and keys into an encrypted folder, and restores them from it.
//
//	format     the version of this layout, in the clear
//	lock       empty; it is locked while the folder is in use
//	key.age    the backup's own key, encrypted with the passphrase
//	index.age  the instant, and the pieces of each file
//	pieces/    runs of the files' bytes, under random names
//
// Every encrypted file is in the format of age (https://age-encryption.org/v1). The backup's key is
// a key pair whose public half is kept secret too, so nobody can forge a file without the passphrase.
//
// A piece never changes. A run writes and syncs its new pieces, replaces the index, and only then removes
// the pieces that the index no longer names. So a folder always holds one whole backup, once it has held any.
//
// The package runs in the process of the command, and reads the node's files itself. It asks a
// running node only for a statedir.Snapshot.
package backup

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"unicode/utf8"

	"filippo.io/age"

	"github.com/soma-ndn/soma/internal/safefile"
	"github.com/soma-ndn/soma/storage/statedir"
)

const (
	formatFile, lockFile, keyFile, indexFile, piecesFolder = "format", "lock", "key.age", "index.age", "pieces"

	format     = 1
	formatLine = "soma backup %d\n"

	// maxSmallFile bounds the files of the format and the key.
	maxSmallFile = 64 << 10
	// temporaryPrefix begins the name of what a crash leaves of a file that package safefile was writing.
	temporaryPrefix = ".new"
)

// These errors may be wrapped.
var (
	ErrPassphrase = errors.New("the passphrase is wrong")
	ErrDamaged    = errors.New("the backup is damaged")
	ErrBusy       = errors.New("another backup or restore is using it")
)

// Folder is an open backup.
type Folder struct {
	dir       string
	lock      *os.File
	identity  *age.HybridIdentity
	recipient *age.HybridRecipient
	// index is nil until the first backup has finished.
	index *index
}

// Options say how to open a Folder.
type Options struct {
	// Write opens the folder for Take, and makes it if need be.
	Write bool
	// Passphrase is told whether the backup is a new one, so that it can ask twice.
	Passphrase func(isNew bool) (string, error)

	// workFactor is 0 for the default.
	workFactor int
}

// Open locks a backup's folder, and decrypts its key and its index.
func Open(dir string, o Options) (*Folder, error) {
	f := &Folder{dir: dir}
	if err := f.open(o); err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

// Close releases the folder.
func (f *Folder) Close() {
	if f.lock != nil {
		_ = f.lock.Close() // Nothing has been written to it.
	}
}

func (f *Folder) path(names ...string) string {
	return filepath.Join(f.dir, filepath.Join(names...))
}

func (f *Folder) has(name string) bool {
	_, err := os.Lstat(f.path(name))
	return !errors.Is(err, fs.ErrNotExist)
}

func (f *Folder) open(o Options) error {
	if o.Write && f.isUnused() {
		return f.create(o)
	}
	if err := f.checkFormat(); err != nil {
		return err
	}
	if err := f.takeLock(o); err != nil {
		return err
	}
	if err := f.loadKey(o); err != nil {
		return err
	}
	return f.loadIndex(o)
}

// isUnused reports whether the folder is missing, or has at most what create writes before the key.
func (f *Folder) isUnused() bool {
	entries, err := os.ReadDir(f.dir)
	if err != nil {
		return errors.Is(err, fs.ErrNotExist)
	}
	return !slices.ContainsFunc(entries, func(entry fs.DirEntry) bool {
		name := entry.Name()
		isOurs := name == lockFile || name == formatFile && f.checkFormat() == nil || strings.HasPrefix(name, temporaryPrefix)
		return !isOurs && name != lostAndFound
	})
}

func (f *Folder) create(o Options) error {
	passphrase, err := o.Passphrase(true)
	if err != nil {
		return err
	}
	if utf8.RuneCountInString(passphrase) < MinPassphrase {
		return fmt.Errorf("the passphrase is too short: use %d characters or more", MinPassphrase)
	}
	if err := statedir.Make(f.dir); err != nil {
		return err
	}
	if err := f.takeLock(o); err != nil {
		return err
	}
	if !f.isUnused() {
		return fmt.Errorf("%s: %w", f.dir, ErrBusy) // Another run has begun the backup since we looked.
	}
	if err := safefile.Replace(f.path(formatFile), fmt.Appendf(nil, formatLine, format)); err != nil {
		return err
	}
	return f.createKey(passphrase, o.workFactor)
}

func (f *Folder) checkFormat() error {
	info, err := os.Stat(f.dir)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("there is no backup at %s: the folder does not exist", f.dir)
	case err != nil:
		return err
	case !info.IsDir() || !f.has(formatFile) && !f.has(indexFile):
		return fmt.Errorf("%s is not a backup's folder; a new backup needs one that is new or empty", f.dir)
	}
	text, err := f.read(formatFile, maxSmallFile)
	if err != nil {
		return err
	}
	var version int
	_, err = fmt.Sscanf(string(text), formatLine, &version)
	if err != nil || version < 1 || string(text) != fmt.Sprintf(formatLine, version) {
		return f.damaged(formatFile, "does not name a format of soma's")
	}
	if version > format {
		return fmt.Errorf("%s has format %d, from a newer soma, and this one reads up to %d", f.dir, version, format)
	}
	return nil
}

// takeLock lets many read the folder, or one write it. A copy on a read-only medium may have no lock file, and needs none.
func (f *Folder) takeLock(o Options) (err error) {
	flags, how := os.O_RDONLY, syscall.LOCK_SH
	if o.Write {
		flags, how = os.O_RDWR|os.O_CREATE, syscall.LOCK_EX
	} else if !f.has(lockFile) {
		return nil
	}
	f.lock, err = os.OpenFile(f.path(lockFile), flags, 0o600)
	if err != nil {
		return err
	}
	err = syscall.Flock(int(f.lock.Fd()), how|syscall.LOCK_NB)
	if errors.Is(err, syscall.EWOULDBLOCK) {
		err = ErrBusy
	}
	if err != nil {
		return fmt.Errorf("cannot lock %s: %w", f.dir, err)
	}
	return nil
}

func (f *Folder) damaged(name, how string) error {
	return fmt.Errorf("%w: %s %s", ErrDamaged, f.path(name), how)
}

// read returns a file of the backup, which must be there and have at most limit bytes.
func (f *Folder) read(name string, limit int64) ([]byte, error) {
	info, err := os.Stat(f.path(name))
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, f.damaged(name, "is missing")
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular() || info.Size() > limit:
		return nil, f.damaged(name, "is not the file that was written")
	}
	content, err := os.ReadFile(f.path(name))
	if errors.Is(err, syscall.EIO) {
		return nil, f.damaged(name, "cannot be read from its disk")
	}
	return content, err
}
