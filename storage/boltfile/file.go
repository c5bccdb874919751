// Package boltfile writes a node's alarms and settings to the disk. It is a journal.Device that keeps
// its records in one small bbolt file, soma.db. The write itself is file.commit in write.go.
//
// The file has room set aside, so that a full disk does not stop an alarm. A batch is synced before
// it is reported as written. Every value has a checksum, or is encrypted if the node has keys. A file
// that is found damaged on opening is never changed. The lock on the file is that of the whole state folder.
//
// In its first two formats the file held readings too. Those are read by old.go, without bbolt.
package boltfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"syscall"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/soma-ndn/soma/internal/safefile"
	"github.com/soma-ndn/soma/security/vault"
	"github.com/soma-ndn/soma/storage/journal"
)

const (
	// Name is the file's name within the state folder.
	Name = "soma.db"
	// The format is the version of the buckets below, and of the records in them. In the plain
	// format a checksum follows each value, and in the other each value is encrypted.
	plainFormat, encryptedFormat = 3, 4
	temporaryPattern             = Name + ".new*"

	formatBucket  = "soma"    // This bucket has formatKey, countsKey and witnessKey.
	recordsBucket = "records" // This has the records, by journal.Key.
	formatKey     = "format"
	countsKey     = "counts"
	witnessKey    = "witness" // This is an empty value, encrypted, which tells a wrong key from damage.

	// reserved is the room that is set aside. It is several times what the most alarms that a node holds can take.
	reserved    = 8 << 20
	lockTimeout = 200 * time.Millisecond
	// firstDataPage follows bbolt's two meta pages.
	firstDataPage = 2
)

// Open wraps these errors. In no case has the file been changed.
var (
	ErrOld      = errors.New("it has an earlier format")
	ErrInUse    = errors.New("a running node is using it")
	ErrUnusable = errors.New("it has been left as it is")
)

// Options say how to open the file.
type Options struct {
	// ReadOnly makes the device accept batches without writing them.
	ReadOnly bool
	// Vault, if set, encrypts the file. A plain file is then converted, unless ReadOnly is set.
	Vault *vault.Vault
	// BeforeEncrypting, if set, is called before such a conversion. An error from it stops that.
	BeforeEncrypting func() error
}

// file is an open soma.db. It is not safe for concurrent use.
type file struct {
	sealer
	db       *bolt.DB
	readOnly bool
	counts   counts
}

// counts is how many records of each table the records bucket has. It is saved with them, so
// that a check can tell if damage has made any vanish.
type counts map[journal.Table]int

// open opens the file of a state folder for use, and encrypts it if the options ask for that.
func open(dir string, o Options) (*file, error) {
	path := filepath.Join(dir, Name)
	if IsOld(path) {
		return nil, fmt.Errorf("%s: %w", path, ErrOld)
	}
	f, err := openChecked(path, o)
	if err != nil {
		return nil, err
	}
	if o.ReadOnly {
		return f, nil
	}
	if err := cleanUp(path); err != nil {
		return nil, errors.Join(err, f.db.Close())
	}
	if o.Vault == nil || f.vault != nil {
		return f, nil
	}
	if err := f.encrypt(o); err != nil {
		return nil, fmt.Errorf("cannot encrypt %s, which takes room for a copy: %w", path, err)
	}
	return open(dir, o)
}

// openChecked first opens a file read-only and checks it, so that a damaged file is never written to.
func openChecked(path string, o Options) (*file, error) {
	if _, err := os.Stat(path); err != nil {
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
	return f, nil
}

// Create makes the file of a state folder, with its first records. It does so under another name,
// so that a crash leaves no file or a whole one.
func Create(dir string, v *vault.Vault, records []journal.Record) error {
	path := filepath.Join(dir, Name)
	temporary, err := createTemporary(path, v, records)
	if err != nil {
		return fmt.Errorf("cannot create %s: %w", path, err)
	}
	defer func() { _ = os.Remove(temporary) }()
	return errors.Join(os.Rename(temporary, path), safefile.SyncDir(dir))
}

// createTemporary makes a database in the folder of path, and returns its name.
func createTemporary(path string, v *vault.Vault, records []journal.Record) (string, error) {
	raw, err := os.CreateTemp(filepath.Dir(path), temporaryPattern)
	if err != nil {
		return "", err
	}
	if err = errors.Join(raw.Close(), initialise(raw.Name(), v, records)); err != nil {
		_ = os.Remove(raw.Name())
	}
	return raw.Name(), err
}

// initialise gives a new database its buckets, its format and its first records.
func initialise(path string, v *vault.Vault, records []journal.Record) error {
	db, err := bolt.Open(path, 0o600, nil)
	if err != nil {
		return err
	}
	f := &file{db: db, sealer: sealer{v}, counts: counts{}}
	err = db.Update(func(tx *bolt.Tx) error {
		_, recordsErr := tx.CreateBucket([]byte(recordsBucket))
		meta, err := tx.CreateBucket([]byte(formatBucket))
		if err = errors.Join(recordsErr, err); err != nil {
			return err
		}
		format := byte(plainFormat)
		if v != nil {
			format = encryptedFormat
			err = meta.Put([]byte(witnessKey), v.Seal([]byte(witnessKey), nil))
		}
		return errors.Join(err, meta.Put([]byte(formatKey), []byte{format}), f.apply(tx, f.counts, journal.Batch{Records: records}))
	})
	return errors.Join(err, db.Close())
}

// openAs opens the database in one mode, and reads and checks it.
func openAs(path string, readOnly bool, v *vault.Vault) (f *file, err error) {
	f = &file{readOnly: readOnly, sealer: sealer{v}}
	var raw *os.File
	options := bolt.Options{ReadOnly: readOnly, Timeout: lockTimeout, FreelistType: bolt.FreelistMapType, PreLoadFreelist: true}
	options.OpenFile = func(name string, flag int, mode os.FileMode) (_ *os.File, err error) {
		raw, err = os.OpenFile(name, flag, mode)
		return raw, err
	}
	err = catchFaults(func() (err error) {
		f.db, err = bolt.Open(path, 0o600, &options)
		if errors.Is(err, syscall.ENOMEM) {
			return fmt.Errorf("there is too little memory to open the store: %w", err)
		}
		if err != nil {
			return fmt.Errorf("the store is damaged, or is none: %w", err)
		}
		f.db.AllocSize = 1 << 20
		return f.db.View(f.check)
	})
	if err != nil && f.db != nil {
		_ = f.db.Close()
	} else if err != nil && raw != nil {
		// If bolt.Open has panicked, it has left the file open and locked.
		_ = syscall.Flock(int(raw.Fd()), syscall.LOCK_UN)
		_ = raw.Close()
	}
	return f, err
}

// catchFaults turns the panics and memory faults that a damaged file causes in bbolt into an error.
func catchFaults(work func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if fault := recover(); fault != nil {
			err = damaged("%v", fault)
		}
	}()
	return work()
}
