//go:build !linux

package supervisor

import (
	"errors"
	"os"
	"os/exec"
)

var errNeedsLinux = errors.New("the emulator needs Linux, for its network namespaces")

// Start always fails, since this is not Linux.
func Start(string, []string, *os.File, *os.File) (*exec.Cmd, error) { return nil, errNeedsLinux }

// Main always fails, since this is not Linux.
func Main() error { return errNeedsLinux }
