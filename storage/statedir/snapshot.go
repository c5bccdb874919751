package statedir

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/vault"
	"github.com/soma-ndn/soma/storage/boltfile"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/storage/logfile"
	"github.com/soma-ndn/soma/storage/segment"
)

const (
	// filesInTurn is how many files a snapshot looks at before it lets the node's other work run.
	filesInTurn = 128
	// snapshotPlace is the place for which a snapshot is encrypted.
	snapshotPlace = "snapshot"
)

var errConverting = errors.New("its history is only partly converted from an earlier release; let the node finish that first")

// Snapshot describes a state folder at one instant. Files only grow, so for most of the folder it needs only their
// sizes. The node keeps nothing back for it: whoever copies the files must check afterwards that Rewrites
// has not changed, and must take another snapshot if it has, or if a file has been deleted.
type Snapshot struct {
	Time time.Time `json:"time"`
	// Identity tells the folder from any other, apart from its copies. It is empty if no node of this release has run there.
	Identity string `json:"identity"`
	// Inode is that of soma.db. It tells a reader whether a path leads to the same folder for it as for the node.
	Inode uint64 `json:"inode"`
	// Alarms has all the records of soma.db, as a batch of package logfile. It is nil for a
	// soma.db of an earlier format, which is then the whole state, and is among the Files.
	Alarms []byte `json:"alarms"`
	// The latest readings are those in the log's first LogEnd bytes, with the batch Unlogged on top.
	LogEnd   int64  `json:"log_end"`
	Unlogged []byte `json:"unlogged"`
	// Files has the files of blocks.
	Files    []File   `json:"files"`
	Rewrites Rewrites `json:"rewrites"`
}

// File is a file as it was at a snapshot.
type File struct {
	// Path is within the state folder, and has slashes.
	Path string `json:"path"`
	Size int64  `json:"size"`
	// Modified is in Unix nanoseconds.
	Modified int64 `json:"modified"`
}

// Rewrites counts the times that the log, and any file of blocks, has been replaced or overwritten.
type Rewrites struct {
	Log   uint64 `json:"log"`
	Files uint64 `json:"files"`
}

// Identify gives the state folder of a journal of alarms a random identity, unless it has one. Call it before the node starts.
func Identify(now mono.Time, alarms *journal.Journal) error {
	identity, err := journal.LoadMeta[string](alarms, journal.MetaIdentity)
	if err == nil && identity == "" {
		alarms.Put(now, journal.Meta.Key(journal.MetaIdentity), journal.Encode(rand.Text()))
	}
	return err
}

// parts is what a snapshot needs of an open folder.
type parts struct {
	dir          string
	alarms       *boltfile.Device
	alarmsWorker segment.Worker
	readings     *Readings
	logbook      *segment.Store

	logRewrites, historyRewrites, logbookRewrites atomic.Uint64
}

func (p *parts) countRewrites() {
	p.readings.log.Folder = countingFolder{p.readings.log.Folder, &p.logRewrites}
	p.readings.History.Folder = countingFolder{p.readings.History.Folder, &p.historyRewrites}
	p.logbook.Folder = countingFolder{p.logbook.Folder, &p.logbookRewrites}
}

// countingFolder counts each change to bytes that a file already has, before it makes the change.
type countingFolder struct {
	segment.Folder
	rewrites *atomic.Uint64
}

func (f countingFolder) Rename(from, to string) error {
	f.rewrites.Add(1)
	return f.Folder.Rename(from, to)
}

func (f countingFolder) Shred(name string) error {
	f.rewrites.Add(1)
	return f.Folder.Shred(name)
}

// Rewrites returns the present counts. It is safe for concurrent use.
func (s *State) Rewrites() Rewrites {
	return Rewrites{Log: s.parts.logRewrites.Load(), Files: s.parts.historyRewrites.Load() + s.parts.logbookRewrites.Load()}
}

// Instant is what a node has in memory for a snapshot.
type Instant struct {
	Now  mono.Time
	Wall time.Time
	// Alarms and Latest are what the two journals have yet to write.
	Alarms, Latest journal.Batch
	// Pause is called between the steps of long work, without the node's lock.
	Pause func()
}

// BeginSnapshot fixes a snapshot's instant, and must be called with the node's lock held. Each worker describes its part
// after the work that it has been given so far, and before any more, so none waits for another and nothing is written.
// The function that it returns waits for them, and must be called without the lock.
func (s *State) BeginSnapshot(at Instant) (finish func(context.Context) (*Snapshot, error)) {
	const partCount = 4
	p, results := s.parts, make(chan error, partCount)
	describe := func(w segment.Worker, work func() error) {
		w.Do(at.Now, func() { results <- work() }, func(mono.Time) {})
	}
	snapshot := &Snapshot{Time: at.Wall}
	var saved []journal.Record
	var history, logbook []File
	var historyRewrites, logbookRewrites uint64
	describe(p.alarmsWorker, func() (err error) {
		snapshot.Inode = inodeOfAlarms(p.dir)
		saved, err = p.alarms.Records()
		return err
	})
	describe(p.readings.log, func() (err error) {
		snapshot.LogEnd, err = p.readings.Latest.End()
		snapshot.Rewrites.Log = p.logRewrites.Load()
		return err
	})
	describe(p.readings.History, func() (err error) {
		if exists(filepath.Join(p.dir, oldName)) {
			return errConverting
		}
		historyRewrites = p.historyRewrites.Load()
		history, err = listFiles(p.dir, historyFolder, at.Pause)
		return err
	})
	describe(p.logbook, func() (err error) {
		logbookRewrites = p.logbookRewrites.Load()
		logbook, err = listFiles(p.dir, logbookFolder, at.Pause)
		return err
	})
	return func(ctx context.Context) (*Snapshot, error) {
		for range partCount {
			select {
			case err := <-results:
				if err != nil {
					return nil, fmt.Errorf("%s: %w", p.dir, err)
				}
			case <-ctx.Done():
				return nil, ctx.Err()
			}
		}
		snapshot.Files = slices.Concat(history, logbook)
		snapshot.Rewrites.Files = historyRewrites + logbookRewrites
		snapshot.Unlogged = logfile.Encode(at.Latest)
		at.Pause()
		return snapshot, snapshot.setAlarms(saved, at.Alarms)
	}
}

func (s *Snapshot) setAlarms(saved []journal.Record, unwritten journal.Batch) (err error) {
	var all journal.Memory
	all.Apply(journal.Batch{Records: saved})
	all.Apply(unwritten)
	s.Alarms = logfile.Encode(journal.Batch{Records: slices.Collect(all.All())})
	for record := range all.In(journal.Only(journal.Meta.Key(journal.MetaIdentity))) {
		s.Identity, err = journal.Decode[string](record)
	}
	return err
}

// inodeOfAlarms is 0 if the folder has no soma.db.
func inodeOfAlarms(dir string) uint64 {
	var info syscall.Stat_t
	if syscall.Stat(filepath.Join(dir, boltfile.Name), &info) != nil {
		return 0
	}
	return info.Ino
}

// IsOf reports whether the snapshot is of the folder that this process finds at a path.
func (s *Snapshot) IsOf(dir string) bool { return s.Inode != 0 && s.Inode == inodeOfAlarms(dir) }

func listFiles(dir, part string, pause func()) (files []File, err error) {
	folder, err := os.Open(filepath.Join(dir, part))
	if err != nil {
		return nil, segment.IgnoreMissing(err)
	}
	defer folder.Close()
	for {
		batch, err := folder.Readdir(filesInTurn)
		if errors.Is(err, io.EOF) {
			return files, nil
		}
		if err != nil {
			return nil, err
		}
		for _, info := range batch {
			if info.Mode().IsRegular() {
				files = append(files, DescribeFile(path.Join(part, info.Name()), info))
			}
		}
		pause()
	}
}

// DescribeFile returns the File of a path.
func DescribeFile(path string, info fs.FileInfo) File {
	return File{Path: path, Size: info.Size(), Modified: info.ModTime().UnixNano()}
}

// Seal encodes a snapshot for another process. With a vault, only a holder of the node's key folder can read it.
func (s *Snapshot) Seal(v *vault.Vault) ([]byte, error) {
	content, err := json.Marshal(s)
	if err != nil || v == nil {
		return content, err
	}
	return v.Seal([]byte(snapshotPlace), content), nil
}

// OpenSnapshot is the reverse of Seal.
func OpenSnapshot(content []byte, v *vault.Vault) (s *Snapshot, err error) {
	if v != nil {
		content, err = v.Open([]byte(snapshotPlace), content)
		if err != nil {
			return nil, err
		}
	}
	s = new(Snapshot)
	return s, json.Unmarshal(content, s)
}
