package statedir

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/soma-ndn/soma/internal/safefile"
	"github.com/soma-ndn/soma/security/vault"
	"github.com/soma-ndn/soma/storage/boltfile"
	"github.com/soma-ndn/soma/storage/logfile"
	"github.com/soma-ndn/soma/storage/segment"
)

const (
	latestFolder, historyFolder, logbookFolder = "latest", "history", "logbook"
	// encryptingMark is an empty file that exists while some of the others may still be in the clear.
	encryptingMark = "encrypting"
)

// Readings is the part of a state folder that has readings. A shim has only this part.
type Readings struct {
	// Latest is the log, and History the files of blocks. Each has a worker of its own, so that a long export delays no write.
	Latest  *logfile.Device
	History *segment.Store

	log     *segment.Store
	workers []*worker
}

func newStore(dir, name string, v *vault.Vault) *segment.Store {
	s := &segment.Store{Folder: folder(filepath.Join(dir, name))}
	if v != nil {
		s.Sealer = v
	}
	return s
}

// MarkForEncryption has the next OpenReadings with a vault encrypt what a folder has in the clear.
func MarkForEncryption(dir string) error {
	return safefile.Replace(filepath.Join(dir, encryptingMark), nil)
}

// OpenReadings opens the readings of a folder, whose lock the caller holds.
// One mark stands for the whole folder, so any other stores that it has must be given, to be recovered and encrypted too.
func OpenReadings(dir string, o Options, others ...*segment.Store) (*Readings, error) {
	latest := newStore(dir, latestFolder, o.Vault)
	r := &Readings{History: newStore(dir, historyFolder, o.Vault), log: latest}
	if !o.ReadOnly {
		if err := tidy(dir, o, append(others, latest, r.History)); err != nil {
			return nil, fmt.Errorf("%s: %w", dir, err)
		}
	}
	var err error
	r.Latest, err = logfile.Open(latest)
	if err != nil {
		return nil, fmt.Errorf("%s: %w; %w", filepath.Join(dir, latestFolder), err, boltfile.ErrUnusable)
	}
	if r.Latest.Damaged {
		o.Log.Warn("part of the log is damaged, and the readings in that part will be fetched again if anybody has them", "folder", dir)
	}
	r.workers = []*worker{startWorker(o.WithLock), startWorker(o.WithLock)}
	latest.Worker = r.workers[0]
	r.History.Worker = r.workers[1]
	return r, nil
}

// tidy finishes what a crash has cut short, and encrypts the files if the folder is marked for that.
func tidy(dir string, o Options, stores []*segment.Store) error {
	for _, s := range stores {
		if err := s.Recover(); err != nil {
			return err
		}
	}
	mark := filepath.Join(dir, encryptingMark)
	if _, err := os.Stat(mark); err != nil || o.Vault == nil {
		return segment.IgnoreMissing(err)
	}
	o.Log.Info("encrypting the saved readings", "folder", dir)
	for _, s := range stores {
		if err := s.Encrypt(); err != nil {
			return fmt.Errorf("cannot encrypt it: %w", err)
		}
	}
	return os.Remove(mark)
}

// Close stops the workers. The caller must not hold the lock.
func (r *Readings) Close() {
	for _, w := range r.workers {
		w.close()
	}
}
