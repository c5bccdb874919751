//go:build !linux

package sockqueue

import "syscall"

// Unsent is 0, since only Linux is asked.
func Unsent(syscall.RawConn) int { return 0 }
