//go:build !linux

package boltfile

import (
	"errors"
	"os"
)

func allocate(string, int64) error { return errors.ErrUnsupported }

func deallocate(*os.File, int64, int64) error { return errors.ErrUnsupported }
