package statedir

import (
	"errors"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"syscall"

	"github.com/soma-ndn/soma/internal/safefile"
	"github.com/soma-ndn/soma/security/vault"
	"github.com/soma-ndn/soma/storage/logfile"
	"github.com/soma-ndn/soma/storage/segment"
)

// folder is a segment.Folder on a real disk. It maps no file into memory, so a 32-bit board holds as much as its disk does.
type folder string

func (f folder) path(name string) string { return filepath.Join(string(f), name) }

func (f folder) List() (files []segment.File, err error) {
	entries, err := os.ReadDir(string(f))
	if err != nil {
		return nil, segment.IgnoreMissing(err)
	}
	for _, entry := range entries {
		info, err := entry.Info()
		if err != nil {
			return nil, err
		}
		if info.Mode().IsRegular() { // A folder that is a disk of its own has lost+found.
			files = append(files, segment.File{Name: entry.Name(), Size: info.Size()})
		}
	}
	return files, nil
}

func (f folder) Read(name string) ([]byte, error) { return os.ReadFile(f.path(name)) }

func (f folder) Write(name string, offset int64, data []byte, sync bool) error {
	isNew := offset == 0
	if isNew {
		// The folder is made only now, so that a node starts even on a full disk.
		if err := Make(string(f)); err != nil {
			return err
		}
	}
	file, err := os.OpenFile(f.path(name), os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	if err := errors.Join(replaceFrom(file, offset, data, sync), file.Close()); err != nil || !sync || !isNew {
		return err
	}
	return safefile.SyncDir(string(f))
}

// Make makes a folder and its parents, so that they outlast a loss of power.
func Make(dir string) error {
	if _, err := os.Stat(dir); err == nil {
		return nil
	}
	parent := filepath.Dir(dir)
	if err := Make(parent); err != nil {
		return err
	}
	if err := os.Mkdir(dir, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return safefile.SyncDir(parent)
}

func replaceFrom(file *os.File, offset int64, data []byte, sync bool) error {
	info, err := file.Stat()
	if err == nil && info.Size() > offset {
		err = file.Truncate(offset)
	}
	if err != nil {
		return err
	}
	if _, err := file.WriteAt(data, offset); err != nil || !sync {
		return err
	}
	return file.Sync()
}

func (f folder) Rename(from, to string) error {
	if err := os.Rename(f.path(from), f.path(to)); err != nil {
		return err
	}
	return safefile.SyncDir(string(f))
}

func (f folder) Remove(name string) error { return os.Remove(f.path(name)) }

func (f folder) Shred(name string) error {
	file, err := os.OpenFile(f.path(name), os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	return errors.Join(vault.Shred(file), file.Close(), f.Remove(name), safefile.SyncDir(string(f)))
}

// SyncRemovals has nothing to do for a folder that does not exist yet.
func (f folder) SyncRemovals() error {
	if err := safefile.SyncDir(string(f)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// Room asks about the state folder, if this one does not exist yet. A file system
// that gives no figures is taken to have room, until a write fails.
func (f folder) Room() segment.Room {
	var disk syscall.Statfs_t
	err := syscall.Statfs(string(f), &disk)
	if err != nil {
		err = syscall.Statfs(filepath.Dir(string(f)), &disk)
	}
	if err != nil || disk.Blocks == 0 {
		return segment.Room{Free: math.MaxInt64 / 2, Total: math.MaxInt64 / 2}
	}
	unit := int64(disk.Bsize) //nolint:unconvert // The field's type varies with the system.
	room := segment.Room{Free: int64(disk.Bavail) * unit, Total: int64(disk.Blocks) * unit}
	if log, err := os.Stat(filepath.Join(filepath.Dir(string(f)), latestFolder, logfile.Name)); err == nil {
		room.Log = log.Size()
	}
	return room
}
