//go:build !linux

package mono

import "time"

func sinceBoot() (time.Duration, bool) { return 0, false }
