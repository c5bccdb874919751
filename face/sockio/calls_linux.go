package sockio

import (
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// None of these calls blocks, so they are made raw, without telling Go's scheduler. Telling it
// would wake its monitor thread after each idle moment, which costs more than forwarding a packet.

func read(fd uintptr, b []byte) (int, error) {
	return result(unix.RawSyscall(unix.SYS_READ, fd, uintptr(unsafe.Pointer(&b[0])), uintptr(len(b))))
}

func write(fd uintptr, b []byte) (int, error) {
	return result(unix.RawSyscall(unix.SYS_WRITE, fd, uintptr(unsafe.Pointer(&b[0])), uintptr(len(b))))
}

func result(n, _ uintptr, errno syscall.Errno) (int, error) {
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}

func unsent(fd uintptr) int {
	var bytes int32
	_, _, _ = unix.RawSyscall(unix.SYS_IOCTL, fd, unix.SIOCOUTQ, uintptr(unsafe.Pointer(&bytes)))
	return int(bytes)
}
