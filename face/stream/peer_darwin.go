package stream

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// peerOf returns the user and the process at the other end of a Unix socket, if the system tells.
func peerOf(fd int) (user *uint32, process string) {
	c, err := unix.GetsockoptXucred(fd, unix.SOL_LOCAL, unix.LOCAL_PEERCRED)
	if err != nil {
		return nil, ""
	}
	pid, _ := unix.GetsockoptInt(fd, unix.SOL_LOCAL, unix.LOCAL_PEERPID) // If this fails, the peer counts as process 0.
	return &c.Uid, fmt.Sprint("process ", pid)
}
