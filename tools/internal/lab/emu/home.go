package emu

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"syscall"

	"github.com/soma-ndn/soma/tools/internal/lab/emu/plan"
)

// homeOf returns the folder of the user's emulation with an ID. It does not depend on
// the environment, which sudo, cron and a second terminal may each see differently.
// The bound on an ID keeps the paths of sockets within their 107 bytes.
func homeOf(id string) (plan.Home, error) {
	if !regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,23}$`).MatchString(id) {
		return "", MistakeError(fmt.Sprintf("bad --id %q: use up to 24 letters, digits, dots, dashes and underscores", id))
	}
	base := fmt.Sprint("/tmp/soma-emu-", os.Geteuid())
	if err := os.Mkdir(base, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return "", err
	}
	info, err := os.Lstat(base)
	if err != nil {
		return "", err
	}
	if stat, ok := info.Sys().(*syscall.Stat_t); !ok || !info.IsDir() || int(stat.Uid) != os.Geteuid() || info.Mode().Perm()&0o077 != 0 {
		return "", fmt.Errorf("%s is not a private folder of this user; remove it", base)
	}
	return plan.Home(filepath.Join(base, id)), nil
}

var errLocked = errors.New("locked")

// lock makes an emulation's folder if need be, and locks it. Whoever holds the lock
// owns the folder, and may remove it.
func lock(home plan.Home) (*os.File, error) {
	for {
		if err := os.Mkdir(string(home), 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
			return nil, err
		}
		dir, err := os.Open(string(home))
		if errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if err != nil {
			return nil, err
		}
		if syscall.Flock(int(dir.Fd()), syscall.LOCK_EX|syscall.LOCK_NB) != nil {
			_ = dir.Close()
			return nil, errLocked
		}
		locked, _ := dir.Stat()
		if present, err := os.Stat(string(home)); err == nil && os.SameFile(locked, present) {
			return dir, nil
		}
		_ = dir.Close() // its last owner removed it meanwhile
	}
}

// prepareHome clears out what a killed emulation has left, and makes the folders of a new one.
func prepareHome(p *plan.Plan) error {
	entries, err := os.ReadDir(string(p.Home))
	for _, entry := range entries {
		err = errors.Join(err, os.RemoveAll(filepath.Join(string(p.Home), entry.Name())))
	}
	return errors.Join(err, os.MkdirAll(p.Logs, 0o700), os.Mkdir(p.Home.Bin(), 0o700), os.Symlink(p.Program, filepath.Join(p.Home.Bin(), "soma")))
}

func pidFile(home plan.Home) string { return filepath.Join(string(home), "pid") }
