// Package sockqueue asks the kernel how much of a socket's output is still waiting.
package sockqueue

import (
	"syscall"

	"golang.org/x/sys/unix"
)

// Unsent is in bytes. It is 0 if the kernel will not say.
func Unsent(raw syscall.RawConn) (bytes int) {
	_ = raw.Control(func(fd uintptr) { bytes, _ = unix.IoctlGetInt(int(fd), unix.SIOCOUTQ) })
	return bytes
}
