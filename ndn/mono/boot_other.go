//go:build !linux

package mono

import "time"

func sinceBoot() (time.Duration, bool) { return 0, false }

// BootID is empty, since each process here has a clock of its own.
func BootID() string { return "" }
