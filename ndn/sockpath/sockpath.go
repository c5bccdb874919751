// Package sockpath knows where a forwarder's Unix socket is by default, so that
// nodes and clients agree.
package sockpath

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
)

// Environment is the variable by which NDN clients are sent elsewhere.
const Environment = "NDN_CLIENT_TRANSPORT"

// FromEnvironment is the path that Environment names, or empty if that is no Unix socket.
func FromEnvironment() string {
	if path, ok := strings.CutPrefix(os.Getenv(Environment), "unix://"); ok {
		return path
	}
	return ""
}

// System is NFD's default path, where all NDN software looks.
func System() string {
	if runtime.GOOS == "linux" {
		return "/run/nfd/nfd.sock"
	}
	return "/var/run/nfd/nfd.sock"
}

// User is the path for a user who may not write to the system's.
func User() string {
	if dir := os.Getenv("XDG_RUNTIME_DIR"); dir != "" {
		return filepath.Join(dir, "soma", "soma.sock")
	}
	return filepath.Join(os.TempDir(), fmt.Sprint("soma-", os.Getuid()), "soma.sock")
}

// CheckUser fails if the folder of User is missing or is somebody else's. It may
// be under /tmp, where anyone could have made it first.
func CheckUser() error {
	dir := filepath.Dir(User())
	info, err := os.Lstat(dir)
	if err != nil {
		return err
	}
	if stat, ok := info.Sys().(*syscall.Stat_t); !ok || !info.IsDir() || int(stat.Uid) != os.Getuid() {
		return fmt.Errorf("%s belongs to another user: %w", dir, fs.ErrPermission)
	}
	return nil
}
