package backup

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/internal/safefile"
)

// maxIndex bounds the index. That is room for about two million files.
const maxIndex = 512 << 20

// A file's path in the index is alarmsPath, or is under one of these two.
const (
	stateRoot, keysRoot = "state/", "keys/"
	// alarmsPath has the records of soma.db, since a running node's file cannot be copied as it is.
	alarmsPath = "alarms"
)

// index lists what a backup holds. Its keys are only ever added to.
type index struct {
	Node string    `json:"node"`
	Time time.Time `json:"time"`
	// Identity is that of the state folder.
	Identity string `json:"identity"`
	Files    []file `json:"files"`
}

// file is one file of the node's. Its content is that of its pieces, in order.
type file struct {
	Path string `json:"path"`
	// Modified is the file's time on the node in Unix nanoseconds, or 0 if that cannot be trusted to show a change.
	Modified int64   `json:"modified,omitempty"`
	Pieces   []piece `json:"pieces"`
}

func (f file) size() (bytes int64) {
	for _, p := range f.Pieces {
		bytes += p.Size
	}
	return bytes
}

// Summary says what a backup holds.
type Summary struct {
	// Node is the node's name. It is empty for a node with no keys that was backed up only while stopped.
	Node string `json:"node"`
	// Time is the instant as of which the backup is whole.
	Time  time.Time `json:"time"`
	Files int       `json:"files"`
	// Bytes is what the pieces take.
	Bytes   int64 `json:"bytes"`
	HasKeys bool  `json:"keys"`
	HasRoot bool  `json:"root_key"`
}

// Summary describes the backup, which must have been finished once.
func (f *Folder) Summary() Summary {
	s := Summary{Node: f.index.Node, Time: f.index.Time, Files: len(f.index.Files)}
	for _, file := range f.index.Files {
		name, isKey := strings.CutPrefix(file.Path, keysRoot)
		s.HasKeys = s.HasKeys || isKey
		s.HasRoot = s.HasRoot || isKey && belongsToRoot(name)
		for _, p := range file.Pieces {
			s.Bytes += p.Stored
		}
	}
	return s
}

// under returns the files under a root, with paths that are relative to it.
func (x *index) under(root string) (files []file) {
	for _, f := range x.Files {
		if path, ok := strings.CutPrefix(f.Path, root); ok {
			f.Path = path
			files = append(files, f)
		}
	}
	return files
}

func (f *Folder) loadIndex(o Options) error {
	if !f.has(indexFile) {
		if o.Write {
			return nil
		}
		return f.damaged(indexFile, "is missing, or else the first backup into that folder never finished")
	}
	sealed, err := f.read(indexFile, maxIndex)
	if err != nil {
		return err
	}
	text, err := decrypt(sealed, f.identity)
	if err != nil {
		return f.damaged(indexFile, "cannot be decrypted")
	}
	f.index = new(index)
	if json.Unmarshal(text, f.index) != nil || slices.ContainsFunc(f.index.Files, file.isMalformed) {
		return f.damaged(indexFile, "is malformed")
	}
	return nil
}

// isMalformed keeps a backup from somebody else, who has the passphrase, from reaching outside the folders in use.
func (f file) isMalformed() bool {
	return !fs.ValidPath(f.Path) || slices.ContainsFunc(f.Pieces, piece.isMalformed)
}

// commit makes an index the backup's.
func (f *Folder) commit(x *index) error {
	text, err := json.Marshal(x)
	if err != nil {
		return err
	}
	sealed, err := encrypt(text, f.recipient)
	if err != nil {
		return err
	}
	if len(sealed) > maxIndex {
		return fmt.Errorf("the node has %d files, which is too many for one backup", len(x.Files))
	}
	if err := f.syncPieces(); err != nil {
		return err
	}
	if err := safefile.Replace(f.path(indexFile), sealed); err != nil {
		return err
	}
	f.index = x
	return nil
}
