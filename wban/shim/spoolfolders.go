package shim

import (
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/storage/statedir"
)

// A shim takes every spool of its prefix that no other shim is using. It adds to the first, and
// only empties the others, which are left when several shims have shared the prefix.

const (
	// readingsFolder has a folder for each spool, whose name starts with a hash of its prefix.
	readingsFolder = "readings"
	// maxSpoolTries bounds the new folders that a shim makes, when other shims take them before it has locked them.
	maxSpoolTries = 16
)

// errSpoolTaken means that another shim is using a spool, or has just removed it.
var errSpoolTaken = errors.New("another sensor has taken its folder")

// takeSpools takes up what earlier runs have left, and seals it, since their epochs have ended.
// A spool that cannot be opened is left as it is, because old readings must not stop new ones or alarms.
func (s *shim) takeSpools() {
	if s.State == "" || s.inbox != nil {
		return
	}
	if s.vault != nil {
		for _, dir := range s.spoolDirs(hashOf(nil, s.Prefix)) {
			s.reportUnusable(dir, s.giveToKeys(dir))
		}
	}
	for _, dir := range s.spoolDirs(hashOf(s.vault, s.Prefix)) {
		s.reportUnusable(dir, s.addSpool(dir))
	}
	s.survivors = map[string]ndn.Aged{}
	for _, sp := range s.spools {
		sp.noteNewest(s.survivors)
		sp.withLock(sp.archive.SealAll)
	}
}

func (s *shim) reportUnusable(dir string, err error) {
	if err != nil && !errors.Is(err, errSpoolTaken) {
		s.Log.Error("the readings of an earlier run cannot be used, and are left as they are", "folder", dir, "error", err)
	}
}

// giveToKeys renames the spool of a run without keys, so that this run takes it up and encrypts it.
func (s *shim) giveToKeys(dir string) error {
	lock, err := lockDir(dir)
	if err != nil {
		return err
	}
	defer lock.Close()
	if err := statedir.MarkForEncryption(dir); err != nil {
		return err
	}
	return os.Rename(dir, s.newSpoolDir())
}

// ensureSpool starts a spool, unless the shim has taken one up. It is in memory if it cannot be on the disk.
// So is an Uploader's, whose readings the node syncs.
func (s *shim) ensureSpool() error {
	if len(s.spools) == 0 && s.State != "" && s.inbox == nil {
		if err := s.addNewSpool(); err != nil {
			s.Log.Error("readings cannot be saved, and wait in memory until the node has them", "error", err)
		}
	}
	if len(s.spools) == 0 {
		return s.addSpool("")
	}
	return nil
}

func (s *shim) addNewSpool() error {
	for range maxSpoolTries {
		dir := s.newSpoolDir()
		if err := statedir.Make(dir); err != nil {
			return err
		}
		if err := s.addSpool(dir); !errors.Is(err, errSpoolTaken) {
			return err
		}
	}
	return errSpoolTaken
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

// lockDir holds a spool's folder until the file that it returns is closed.
func lockDir(dir string) (*os.File, error) {
	lock, err := os.Open(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, errSpoolTaken
	}
	if err != nil {
		return nil, err
	}
	err = syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
	if err == nil {
		_, err = os.Stat(dir) // The shim that had the folder may have removed it just before it let go.
	}
	if errors.Is(err, syscall.EWOULDBLOCK) || errors.Is(err, fs.ErrNotExist) {
		err = errSpoolTaken
	}
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	return lock, nil
}
