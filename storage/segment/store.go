// Package segment keeps records in append-only files. The log of the latest readings is one such
// file, and history is many.
//
// Each record has a frame of its own, with a checksum or else encrypted, and bound to its file and
// offset. So a torn write or a flipped bit costs one record, and the rest of the file is still read.
//
// The package is logic: a Folder does the I/O, and a Worker says where and when. A running node gets
// both from package statedir, and the fault simulation gives them a disk that breaks.
package segment

import (
	"errors"
	"strings"

	"github.com/soma-ndn/soma/ndn/mono"
)

// Folder is a flat set of files. A missing file is an error that matches fs.ErrNotExist.
type Folder interface {
	List() ([]File, error)
	Read(name string) ([]byte, error)
	// Write replaces a file's content from an offset on, and makes the file if need be. With
	// sync, the file and its name then outlast a loss of power.
	Write(name string, offset int64, data []byte, sync bool) error
	// Rename replaces any file of the new name, and outlasts a loss of power.
	Rename(from, to string) error
	Remove(name string) error
	// Shred overwrites a file with zeros, and removes it for good.
	Shred(name string) error
	// SyncRemovals makes the removals so far outlast a loss of power.
	SyncRemovals() error
	Room() Room
}

// File is an entry of a Folder.
type File struct {
	Name string
	Size int64
}

// Room is the bytes that are free on a Folder's disk, and all that the disk has.
type Room struct {
	Free, Total int64
	// Log is what the owner's log of the latest readings takes of the disk, or 0 if that is not known.
	Log int64
}

// Worker keeps slow work away from a node's lock.
type Worker interface {
	// Do runs work after all the work before it, and then calls done with the lock held. It may do both before it returns.
	Do(now mono.Time, work func(), done func(mono.Time))
}

// Inline is the Worker for a Folder in memory. It does everything at once.
type Inline struct{}

// Do implements Worker.
func (Inline) Do(now mono.Time, work func(), done func(mono.Time)) {
	work()
	done(now)
}

// Sealer encrypts a record so that it opens only in its place. A vault.Vault is one.
type Sealer interface {
	Seal(place, record []byte) []byte
	Open(place, sealed []byte) ([]byte, error)
}

// Store is a folder of files of records. Its methods block, so once a node runs they are only called as the Worker's work.
type Store struct {
	Folder
	Worker
	// Sealer is nil if the records are not to be encrypted.
	Sealer Sealer
}

// A file that is being replaced has a twin, whose name has one of these suffixes.
const (
	unfinished = ".new"
	// Finished marks a twin that is whole, and that Recover would put in the file's place.
	Finished = ".next"
)

// Append writes records at an offset, and returns where they end.
func (s *Store) Append(name string, offset int64, records [][]byte, sync bool) (end int64, err error) {
	frames := s.frames(name, offset, records)
	return offset + int64(len(frames)), s.Write(name, offset, frames, sync)
}

// Replace gives a file new records, and returns its size. A crash leaves all the old or all the
// new, once Recover has run. With shred, the old content is overwritten.
func (s *Store) Replace(name string, records [][]byte, shred bool) (size int64, err error) {
	frames := s.frames(name, 0, records)
	size = int64(len(frames))
	if err := s.Write(name+unfinished, 0, frames, true); err != nil {
		return 0, errors.Join(err, IgnoreMissing(s.Remove(name+unfinished)))
	}
	if !shred {
		return size, s.Rename(name+unfinished, name)
	}
	if err := s.Rename(name+unfinished, name+Finished); err != nil {
		return 0, err
	}
	return size, s.finishReplacing(name)
}

func (s *Store) finishReplacing(name string) error {
	if err := IgnoreMissing(s.Shred(name)); err != nil {
		return err
	}
	return s.Rename(name+Finished, name)
}

// Recover finishes or undoes each Replace that a crash has cut short.
func (s *Store) Recover() error {
	files, err := s.List()
	for _, f := range files {
		if name, whole := strings.CutSuffix(f.Name, Finished); whole {
			err = errors.Join(err, s.finishReplacing(name))
		} else if strings.HasSuffix(f.Name, unfinished) {
			err = errors.Join(err, s.Shred(f.Name))
		}
	}
	return err
}

// Encrypt rewrites each file that has a record in the clear, and overwrites what it was.
func (s *Store) Encrypt() error {
	files, err := s.List()
	if err != nil {
		return err
	}
	for _, f := range files {
		contents, err := s.Records(f.Name)
		if err == nil && contents.hasPlain {
			_, err = s.Replace(f.Name, contents.Records, true)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
