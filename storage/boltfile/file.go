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
	"log/slog"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"syscall"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/soma-ndn/soma/internal/safefile"
	"github.com/soma-ndn/soma/security/vault"
	"github.com/soma-ndn/soma/storage/journal"
)

const (
	// Name is the file's, within the state folder.
	Name = "soma.db"
	// A format is the version of the buckets below, and of the records in them. The two differ
	// in what follows a value: a checksum, or the tag of its encryption.
	plainFormat, encryptedFormat = 1, 2
	temporaryPattern             = Name + ".new*"

	formatBucket  = "soma"    // holds formatKey, countsKey and witnessKey
	logBucket     = "log"     // by serial number, a bucket that holds one batch under the same key
	recordsBucket = "records" // by disk.Key
	formatKey     = "format"
	countsKey     = "counts"
	witnessKey    = "witness" // an empty value, encrypted, which tells a wrong key from damage

	// The log is filed when it has maxLogBytes or maxLogBatches. Filing it takes about six times its
	// size in memory, since bbolt holds a transaction's values and pages at once. It also writes a page
	// for each stream, so a busy node waits for minLogBatches, up to maxBusyLogBytes.
	maxLogBytes, maxBusyLogBytes = 2 << 20, 8 << 20
	minLogBatches, maxLogBatches = 20, 300
	// maxCleared bounds the records that one transaction deletes from a range, and so its memory.
	maxCleared  = 1 << 16
	lockTimeout = 200 * time.Millisecond
)

// Errors of opening. In neither case has the file been changed.
var (
	ErrInUse    = errors.New("a running node is using it")
	ErrUnusable = errors.New("it has been left as it is")
)

// Options say how to open a store.
type Options struct {
	// ReadOnly makes the device take batches and forget them.
	ReadOnly bool
	// Vault, if set, encrypts the store. One that is plain is then converted, unless it is ReadOnly.
	Vault *vault.Vault
	// Log may be nil.
	Log *slog.Logger
}

// file is the store itself. One goroutine at a time may use it.
type file struct {
	db       *bolt.DB
	readOnly bool
	vault    *vault.Vault // nil if it is plain
	// logged is what the log holds, which overrides the records bucket.
	logged              map[journal.Key][]byte
	logBytes, logLength int
	counts              counts
}

// counts is how many records of each table are filed. It shows if any have vanished.
type counts map[journal.Table]int

// logEntry is a disk.Record in the log. Keys are bytes, and not text.
type logEntry struct {
	_          struct{} `cbor:",toarray"`
	Key, Value []byte
}

// open checks the file without the right to write it, and only then takes that right.
func open(dir string, o Options) (*file, error) {
	path := filepath.Join(dir, Name)
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) && !o.ReadOnly {
		if err := create(path, o.Vault); err != nil {
			return nil, fmt.Errorf("cannot create %s: %w", path, err)
		}
	} else if err != nil {
		return nil, err
	}
	f, err := openAs(path, true, o.Vault)
	if err == nil && !o.ReadOnly {
		if err = f.db.Close(); err == nil {
			f, err = openAs(path, false, o.Vault)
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
	if o.ReadOnly {
		return f, nil
	}
	if err := tidy(path); err != nil {
		return nil, errors.Join(err, f.db.Close())
	}
	if o.Vault == nil || f.vault != nil {
		return f, nil
	}
	if o.Log != nil {
		o.Log.Info("encrypting the store", "file", path)
	}
	if err := f.encrypt(o.Vault); err != nil {
		return nil, fmt.Errorf("cannot encrypt %s, which takes room for a copy: %w", path, err)
	}
	return open(dir, o)
}

// create makes the file under another name first, so that a crash leaves none or a whole one.
func create(path string, v *vault.Vault) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	temporary, err := createTemporary(path, v)
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(temporary) }()
	return errors.Join(os.Rename(temporary, path), safefile.SyncDir(filepath.Dir(path)))
}

// createTemporary makes an empty store beside a path.
func createTemporary(path string, v *vault.Vault) (string, error) {
	raw, err := os.CreateTemp(filepath.Dir(path), temporaryPattern)
	if err != nil {
		return "", err
	}
	if err = errors.Join(raw.Close(), initialise(raw.Name(), v)); err != nil {
		_ = os.Remove(raw.Name())
	}
	return raw.Name(), err
}

func initialise(path string, v *vault.Vault) error {
	db, err := bolt.Open(path, 0o600, nil)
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
		format := byte(plainFormat)
		if v != nil {
			format, err = encryptedFormat, meta.Put([]byte(witnessKey), v.Seal([]byte(witnessKey), nil))
		}
		return errors.Join(err, meta.Put([]byte(formatKey), []byte{format}), (&file{vault: v}).saveCounts(tx, counts{}))
	})
	return errors.Join(err, db.Close())
}

func openAs(path string, readOnly bool, v *vault.Vault) (f *file, err error) {
	f = &file{readOnly: readOnly, vault: v, logged: map[journal.Key][]byte{}}
	var raw *os.File
	options := bolt.Options{ReadOnly: readOnly, Timeout: lockTimeout, FreelistType: bolt.FreelistMapType, PreLoadFreelist: true}
	options.OpenFile = func(name string, flag int, mode os.FileMode) (_ *os.File, err error) {
		raw, err = os.OpenFile(name, flag, mode)
		return raw, err
	}
	err = guarded(func() (err error) {
		if f.db, err = bolt.Open(path, 0o600, &options); err != nil {
			return fmt.Errorf("the store is damaged, or is none: %w", err)
		}
		f.db.AllocSize = 1 << 20
		return f.db.View(f.check)
	})
	if err != nil && f.db != nil {
		_ = f.db.Close()
	} else if err != nil && raw != nil { // a panic in Open leaves the lock taken
		_, _ = syscall.Flock(int(raw.Fd()), syscall.LOCK_UN), raw.Close()
	}
	return f, err
}

// guarded turns the panics and faults that a damaged file causes in bbolt into an error.
func guarded(work func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if fault := recover(); fault != nil {
			err = damaged("%v", fault)
		}
	}()
	return work()
}

// seal encrypts a value, or else adds a checksum, since bbolt has none for its data.
func (f *file) seal(key, value []byte) []byte {
	if f.vault != nil {
		return f.vault.Seal(key, value)
	}
	return binary.BigEndian.AppendUint32(slices.Clip(value), checksum(key, value))
}

// unseal returns a copy of the value.
func (f *file) unseal(key, sealed []byte) ([]byte, error) {
	if f.vault != nil {
		value, err := f.vault.Open(key, sealed)
		if err != nil {
			return nil, damaged("record %.32x cannot be decrypted", key)
		}
		return value, nil
	}
	end := len(sealed) - crc32.Size
	if end < 0 || binary.BigEndian.Uint32(sealed[end:]) != checksum(key, sealed[:end]) {
		return nil, damaged("record %.32x fails its checksum", key)
	}
	return bytes.Clone(sealed[:end]), nil
}

func checksum(key, value []byte) uint32 {
	return crc32.Update(crc32.ChecksumIEEE(key), crc32.IEEETable, value)
}
