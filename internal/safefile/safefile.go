// Package safefile writes private files so that a crash leaves the old content or the new.
package safefile

import (
	"errors"
	"os"
	"path/filepath"
)

// Replace writes a file that only its owner can read, and makes its folder if need be.
func Replace(path string, content []byte) error {
	return write(path, content, os.Rename)
}

// Create is Replace, but fails with fs.ErrExist if the file is there.
func Create(path string, content []byte) error {
	return write(path, content, os.Link)
}

func write(path string, content []byte, publish func(from, to string) error) error {
	dir := filepath.Dir(path)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	file, err := os.CreateTemp(dir, ".new")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(file.Name()) }()
	_, err = file.Write(content)
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	if err := publish(file.Name(), path); err != nil {
		return err
	}
	return SyncDir(dir)
}

// SyncDir makes a change of name in a folder outlast a loss of power.
func SyncDir(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
