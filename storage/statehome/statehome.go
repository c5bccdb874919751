// Package statehome finds the folder under which soma keeps state when no --state is given.
package statehome

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// Find returns the folder that systemd has made for this service, or else soma's
// folder under the XDG state home. It creates nothing.
func Find() (string, error) {
	if list := os.Getenv("STATE_DIRECTORY"); list != "" {
		first, _, _ := strings.Cut(list, ":")
		return first, nil
	}
	// The XDG specification says that a relative path is to be ignored.
	if base := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(base) {
		return filepath.Join(base, "soma"), nil
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return "", fmt.Errorf("there is no default state folder, since %w; name one with --state, or pass --state none", err)
	}
	return filepath.Join(home, ".local", "state", "soma"), nil
}
