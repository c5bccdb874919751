//go:build !linux

package stream

import "syscall"

// limitSilence does nothing on systems without TCP_USER_TIMEOUT, where keep-alives detect a lost peer.
func limitSilence(string, string, syscall.RawConn) error { return nil }

// limitUnsent leaves the kernel's queue as it is.
func limitUnsent(syscall.RawConn, int) {}
