package safefile

import (
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// Update is Replace for a file that another user's program reads. The file keeps its mode and, as far as the
// caller may arrange that, its owner and group. A new file gets those of its folder, and is private.
func Update(path string, content []byte) error {
	mode := fs.FileMode(0o600)
	model, err := os.Stat(path)
	if err == nil {
		mode = model.Mode().Perm()
	} else if model, err = os.Stat(filepath.Dir(path)); err != nil {
		return err
	}
	return write(path, content, func(from, to string) error {
		file, err := os.OpenFile(from, os.O_RDONLY|syscall.O_NOFOLLOW, 0)
		if err != nil {
			return err
		}
		defer file.Close()
		owner := model.Sys().(*syscall.Stat_t)
		if file.Chown(int(owner.Uid), int(owner.Gid)) != nil { // Only root may give a file away.
			_ = file.Chown(-1, int(owner.Gid))
		}
		if err := file.Chmod(mode); err != nil {
			return err
		}
		return os.Rename(from, to)
	})
}
