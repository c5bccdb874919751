//go:build !linux

package supervisor

import (
	"errors"
	"os/exec"
)

var errNeedsLinux = errors.New("the emulator needs Linux, for its network namespaces")

// Start fails.
func Start(func() *exec.Cmd) (*exec.Cmd, error) { return nil, errNeedsLinux }

// Main fails.
func Main() error { return errNeedsLinux }
