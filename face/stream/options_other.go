//go:build !linux

package stream

import "syscall"

// limitSilence leaves the matter to keep-alives, where there is no TCP_USER_TIMEOUT.
func limitSilence(string, string, syscall.RawConn) error { return nil }

// limitUnsent leaves the kernel's queue as it is.
func limitUnsent(syscall.RawConn, int) {}
