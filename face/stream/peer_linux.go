package stream

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// peerOf returns the user and the process at the other end of a Unix socket, if the system tells.
func peerOf(fd int) (user *uint32, process string) {
	c, err := unix.GetsockoptUcred(fd, unix.SOL_SOCKET, unix.SO_PEERCRED)
	if err != nil {
		return nil, ""
	}
	return &c.Uid, fmt.Sprint("process ", c.Pid)
}
