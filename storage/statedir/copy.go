package statedir

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/vault"
	"github.com/soma-ndn/soma/storage/boltfile"
	"github.com/soma-ndn/soma/storage/logfile"
	"github.com/soma-ndn/soma/storage/segment"
)

// This file has what a process other than the node needs in order to copy a state folder, and to make one from the copy.

const (
	// LogPath is the log's place in a state folder.
	LogPath = latestFolder + "/" + logfile.Name
	// CertificateFile has the certificate and key that a node has made for its dashboard.
	CertificateFile = "dashboard.pem"
	// RestoringFolder exists in a state folder until a restore into it has finished.
	RestoringFolder = ".restoring"
)

var errUntidy = errors.New("its node crashed while it was rewriting files; run the node once to finish that")

// HasBlocks reports whether a path within a state folder is that of a file of blocks, which a node can do without.
func HasBlocks(path string) bool {
	return strings.HasPrefix(path, historyFolder+"/") || strings.HasPrefix(path, logbookFolder+"/")
}

// Inspect opens a folder that no node is using, and changes nothing in it.
func Inspect(dir string, v *vault.Vault) (*State, error) {
	unlocked := func(work func(mono.Time)) { work(0) }
	return Open(dir, Options{ReadOnly: true, Vault: v, WithLock: unlocked, Log: slog.New(slog.DiscardHandler)})
}

// SnapshotStopped describes a folder that no node is using, as of the last write to it. It lets go of the folder before it
// returns, so that a copy never keeps a node from starting.
func SnapshotStopped(ctx context.Context, dir string, v *vault.Vault) (*Snapshot, error) {
	s, err := Inspect(dir, v)
	if err != nil {
		return nil, err
	}
	defer s.Close()
	if s.HalfConverted {
		return nil, fmt.Errorf("%s: %w", dir, errConverting)
	}
	if exists(filepath.Join(dir, encryptingMark)) || exists(filepath.Join(dir, LogPath+segment.Finished)) {
		return nil, fmt.Errorf("%s: %w", dir, errUntidy)
	}
	db, err := os.Stat(filepath.Join(dir, boltfile.Name))
	if err != nil {
		return nil, err
	}
	snapshot := &Snapshot{Time: db.ModTime(), Files: []File{DescribeFile(boltfile.Name, db)}}
	if s.parts != nil {
		snapshot, err = s.BeginSnapshot(Instant{Wall: lastWrite(dir, db.ModTime()), Pause: func() {}})(ctx)
		if err != nil {
			return nil, err
		}
	}
	snapshot.Rewrites, err = RewritesStopped(dir)
	return snapshot, err
}

// RewritesStopped is State.Rewrites for a folder that no node is using. A node writes
// to soma.db as it starts, so that file's time stands in for the counts.
func RewritesStopped(dir string) (Rewrites, error) {
	db, err := os.Open(filepath.Join(dir, boltfile.Name))
	if err != nil {
		return Rewrites{}, err
	}
	defer db.Close()
	if err := boltfile.Lock(db, syscall.LOCK_SH); err != nil {
		return Rewrites{}, err
	}
	info, err := db.Stat()
	if err != nil {
		return Rewrites{}, err
	}
	written := uint64(info.ModTime().UnixNano())
	return Rewrites{Log: written, Files: written}, nil
}

func lastWrite(dir string, ofAlarms time.Time) time.Time {
	if log, err := os.Stat(filepath.Join(dir, LogPath)); err == nil && log.ModTime().After(ofAlarms) {
		return log.ModTime()
	}
	return ofAlarms
}

// ReadLog returns the part of a folder's log that belongs to the snapshot, unless the log has been rewritten since.
func (s *Snapshot) ReadLog(dir string) ([]byte, error) {
	if s.LogEnd <= 0 {
		return nil, nil
	}
	file, err := os.Open(filepath.Join(dir, LogPath))
	if err != nil {
		return nil, err
	}
	defer file.Close()
	content := make([]byte, s.LogEnd)
	_, err = io.ReadFull(file, content)
	return content, err
}

// CompactLog turns what ReadLog has returned into a log of the snapshot's live records, with no trace of deleted ones.
func (s *Snapshot) CompactLog(content []byte, v *vault.Vault) (compacted []byte, isDamaged bool, err error) {
	store := segment.InMemory(math.MaxInt64 / 2)
	if v != nil {
		store.Sealer = v
	}
	if err := store.Write(logfile.Name, 0, content, false); err != nil {
		return nil, false, err
	}
	log, err := logfile.Open(store)
	if err != nil {
		return nil, false, err
	}
	unlogged, err := logfile.Decode(s.Unlogged)
	if err != nil {
		return nil, false, err
	}
	end, err := log.End()
	if err != nil {
		return nil, false, err
	}
	// A batch that scrubs makes the device write its file anew. The store is in memory, so that is done at once.
	unlogged.Scrub = true
	log.Commit(0, unlogged, func(_ mono.Time, result error) { err = result })
	if err != nil {
		return nil, false, err
	}
	compacted, err = store.Read(logfile.Name)
	return compacted, log.Damaged || end != s.LogEnd, err
}

// CreateAlarms makes a folder's soma.db from the Alarms of a Snapshot.
func CreateAlarms(dir string, v *vault.Vault, alarms []byte) error {
	batch, err := logfile.Decode(alarms)
	if err != nil {
		return err
	}
	return boltfile.Create(dir, v, batch.Records)
}
