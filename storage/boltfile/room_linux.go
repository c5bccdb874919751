package boltfile

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// allocate gives a file the disk space for its first bytes, without changing its length or its content.
func allocate(path string, size int64) error {
	raw, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	return errors.Join(unix.Fallocate(int(raw.Fd()), unix.FALLOC_FL_KEEP_SIZE, 0, size), raw.Close())
}

// deallocate gives the disk space of part of a file back, after which that part reads as zeros.
func deallocate(raw *os.File, offset, length int64) error {
	return unix.Fallocate(int(raw.Fd()), unix.FALLOC_FL_KEEP_SIZE|unix.FALLOC_FL_PUNCH_HOLE, offset, length)
}
