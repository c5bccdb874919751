// Package boltfile is the disk.Device of a node with a state folder: one bbolt file.
//
// bbolt rewrites a whole page for each key that changes, and a second's readings
// touch a page for every stream. So a batch is first appended to a log, as one
// value, and is filed under its keys later, together with many others.
package boltfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"time"

	"github.com/fxamacker/cbor/v2"
	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/soma-ndn/soma/cs/disk"
)

const (
	// Name is the file's, within the state folder.
	Name = "soma.db"
	// format is the version of the buckets below, and of the records in them.
	format = 1

	formatBucket  = "soma"    // holds formatKey
	logBucket     = "log"     // batches, by serial number
	recordsBucket = "records" // by disk.Key
	formatKey     = "format"

	// The log is filed when it reaches either of these.
	maxLogBytes   = 8 << 20
	maxLogBatches = 300
	lockTimeout   = 200 * time.Millisecond
)

// Errors of opening. In neither case has the file been changed.
var (
	ErrInUse    = errors.New("a running node is using it")
	ErrUnusable = errors.New("it has been left as it is")
)

// file is the store itself. One goroutine at a time may use it.
type file struct {
	db       *bolt.DB
	readOnly bool
	// logged is what the log holds, which overrides the records bucket.
	logged              map[disk.Key][]byte
	logBytes, logLength int
}

// logEntry is a disk.Record in the log. Keys are bytes, and not text.
type logEntry struct {
	_          struct{} `cbor:",toarray"`
	Key, Value []byte
}

// open checks the file without the right to write it, and only then takes that right.
func open(dir string, readOnly bool) (*file, error) {
	path := filepath.Join(dir, Name)
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) && !readOnly {
		if err := create(path); err != nil {
			return nil, fmt.Errorf("cannot create %s: %w", path, err)
		}
	} else if err != nil {
		return nil, err
	}
	f, err := openAs(path, true)
	if err == nil && !readOnly {
		if err = f.db.Close(); err == nil {
			f, err = openAs(path, false)
		}
	}
	switch {
	case errors.Is(err, bolterrors.ErrTimeout):
		return nil, fmt.Errorf("%s: %w", path, ErrInUse)
	case errors.Is(err, fs.ErrPermission):
		return nil, err
	case err != nil:
		return nil, fmt.Errorf("%s: %w; %w", path, err, ErrUnusable)
	}
	return f, nil
}

// create makes the file under another name first, so that a crash leaves none or a whole one.
func create(path string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	temporary := fmt.Sprintf("%s.%d", path, os.Getpid())
	defer func() { _ = os.Remove(temporary) }()
	db, err := bolt.Open(temporary, 0o600, nil)
	if err != nil {
		return err
	}
	err = db.Update(func(tx *bolt.Tx) error {
		_, logErr := tx.CreateBucket([]byte(logBucket))
		_, recordsErr := tx.CreateBucket([]byte(recordsBucket))
		meta, err := tx.CreateBucket([]byte(formatBucket))
		if err = errors.Join(logErr, recordsErr, err); err != nil {
			return err
		}
		return meta.Put([]byte(formatKey), []byte{format})
	})
	if err = errors.Join(err, db.Close()); err != nil {
		return err
	}
	if err := os.Rename(temporary, path); err != nil {
		return err
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

func openAs(path string, readOnly bool) (f *file, err error) {
	f = &file{readOnly: readOnly, logged: map[disk.Key][]byte{}}
	err = guarded(func() (err error) {
		if f.db, err = bolt.Open(path, 0o600, &bolt.Options{ReadOnly: readOnly, Timeout: lockTimeout, FreelistType: bolt.FreelistMapType}); err != nil {
			return fmt.Errorf("the store is damaged, or is none: %w", err)
		}
		f.db.AllocSize = 1 << 20
		return f.db.View(f.check)
	})
	if err != nil && f.db != nil {
		_ = f.db.Close()
	}
	return f, err
}

// guarded turns the panics and faults that a damaged file causes in bbolt into an error.
func guarded(work func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if fault := recover(); fault != nil {
			err = fmt.Errorf("the store is damaged: %v", fault)
		}
	}()
	return work()
}

// check reads the format and the log.
func (f *file) check(tx *bolt.Tx) error {
	if info, err := os.Stat(f.db.Path()); err != nil || info.Size() < tx.Size() {
		return errors.New("the store is damaged: the file is cut short")
	}
	var version []byte
	if meta := tx.Bucket([]byte(formatBucket)); meta != nil {
		version = meta.Get([]byte(formatKey))
	}
	switch {
	case len(version) > 0 && version[0] > format:
		return fmt.Errorf("the store has format %d, from a newer soma, and this one reads %d", version[0], format)
	case len(version) == 0 || tx.Bucket([]byte(logBucket)) == nil || tx.Bucket([]byte(recordsBucket)) == nil:
		return errors.New("the store is damaged, or is not soma's")
	}
	return tx.Bucket([]byte(logBucket)).ForEach(func(key, sealed []byte) error {
		value, err := unseal(key, sealed)
		var entries []logEntry
		if err == nil {
			err = logDecoder().Unmarshal(value, &entries)
		}
		for _, e := range entries {
			f.logged[disk.Key(e.Key)] = e.Value
		}
		f.logBytes, f.logLength = f.logBytes+len(value), f.logLength+1
		return err
	})
}

func logDecoder() cbor.DecMode {
	mode, _ := cbor.DecOptions{MaxArrayElements: 1 << 24}.DecMode() // these options are valid
	return mode
}

// seal adds a checksum, since bbolt has none for its data.
func seal(key, value []byte) []byte {
	return binary.BigEndian.AppendUint32(slices.Clip(value), crc32.Update(crc32.ChecksumIEEE(key), crc32.IEEETable, value))
}

// unseal returns a copy of the value.
func unseal(key, sealed []byte) ([]byte, error) {
	value := bytes.Clone(sealed[:max(len(sealed)-crc32.Size, 0)])
	if !bytes.Equal(seal(key, value), sealed) {
		return nil, fmt.Errorf("the store is damaged: record %x fails its checksum", key)
	}
	return value, nil
}
