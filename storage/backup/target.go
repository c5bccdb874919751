package backup

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/soma-ndn/soma/internal/safefile"
	"github.com/soma-ndn/soma/storage/statedir"
)

// lostAndFound is in a folder that is a disk of its own, even if that is empty.
const lostAndFound = "lost+found"

// TargetError says why a restore cannot use the folders that it was given.
type TargetError string

func (e TargetError) Error() string { return string(e) }

func badTarget(format string, args ...any) error { return TargetError(fmt.Sprintf(format, args...)) }

// target is a folder that is being restored. Its files are gathered in a stage inside it, since it may be a mount point, or
// in a folder that its user cannot write. No node starts while there is a stage, and the next restore clears one that a crash has left.
type target struct {
	dir  string
	lock *os.File
	// made has the folders that were missing, innermost first, and published what has been moved out of the stage.
	made, published []string
	isStaged        bool
}

func (t *target) stage() string { return filepath.Join(t.dir, statedir.RestoringFolder) }

// claim makes the folder if need be, locks it as a starting node would, and makes sure that it is empty.
func (t *target) claim() (err error) {
	for dir := filepath.Clean(t.dir); isMissing(dir) && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		t.made = append(t.made, dir)
	}
	if err := statedir.Make(filepath.Clean(t.dir)); err != nil {
		return err
	}
	t.lock, err = os.OpenFile(t.dir, os.O_RDONLY|syscall.O_DIRECTORY, 0)
	if errors.Is(err, syscall.ENOTDIR) {
		return badTarget("%s is a file, and a restore overwrites nothing; name a new folder", t.dir)
	}
	if err != nil {
		return err
	}
	if errors.Is(syscall.Flock(int(t.lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK) {
		return fmt.Errorf("%s: %w", t.dir, ErrBusy)
	}
	if err := errors.Join(t.checkEmpty(), t.checkOwner()); err != nil {
		return err
	}
	if err := os.RemoveAll(t.stage()); err != nil {
		return err
	}
	t.isStaged = true
	return statedir.Make(t.stage())
}

func isMissing(path string) bool {
	_, err := os.Lstat(path)
	return errors.Is(err, fs.ErrNotExist)
}

func (t *target) checkEmpty() error {
	entries, err := os.ReadDir(t.dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		if name := entry.Name(); name != lostAndFound && name != statedir.RestoringFolder {
			return badTarget("%s is not empty (it has %s), and a restore overwrites nothing; move it away, or name another folder", t.dir, name)
		}
	}
	return nil
}

// checkOwner keeps root from filling a service's folder with files that the service cannot read.
func (t *target) checkOwner() error {
	var info syscall.Stat_t
	if err := syscall.Stat(t.dir, &info); err != nil {
		return err
	}
	if os.Geteuid() == 0 && info.Uid != 0 {
		return badTarget("%s belongs to the user %d, who could not read what root restores; run this as that user", t.dir, info.Uid)
	}
	return nil
}

// publish moves the files from the stage into the folder. The store's key goes last, so that a key folder which has it is whole.
func (t *target) publish() error {
	if err := errors.Join(syncFolders(t.stage()), t.checkEmpty()); err != nil {
		return err
	}
	entries, err := os.ReadDir(t.stage())
	if err != nil {
		return err
	}
	if i := slices.IndexFunc(entries, func(e fs.DirEntry) bool { return e.Name() == storeKey }); i >= 0 {
		last := len(entries) - 1
		entries[i], entries[last] = entries[last], entries[i]
	}
	for _, entry := range entries {
		path := filepath.Join(t.dir, entry.Name())
		if err := os.Rename(filepath.Join(t.stage(), entry.Name()), path); err != nil {
			return err
		}
		t.published = append(t.published, path)
	}
	if err := safefile.SyncDir(t.dir); err != nil {
		return err
	}
	return errors.Join(os.Remove(t.stage()), safefile.SyncDir(t.dir))
}

// undo removes what the restore has made, as far as it can.
func (t *target) undo() {
	for _, path := range t.published {
		_ = os.RemoveAll(path)
	}
	if t.isStaged {
		_ = os.RemoveAll(t.stage())
	}
	for _, dir := range t.made {
		_ = os.Remove(dir) // This removes only an empty folder.
	}
}

func (t *target) close() {
	if t.lock != nil {
		_ = t.lock.Close() // Nothing has been written through it.
	}
}
