package shim

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/reading"
)

// memoryFormat is the version of the files below.
const memoryFormat = 1

// ErrState means that the state folder holds something that cannot be used. It is left as it is.
var ErrState = errors.New("unusable state")

// memory keeps one stream's epoch in a file of its own, so that shims can share a
// folder. Neither the file's name nor its content shows the wearer's.
type memory struct {
	dir    string // empty for no memory
	stream ndn.Name
}

type memoryFile struct {
	Format int    `json:"format"`
	Epoch  uint64 `json:"epoch"`
	// LastSeq is that of the epoch's last reading. Only a clean stop writes it.
	LastSeq *uint64 `json:"last_seq,omitempty"`
}

func (m memory) path() string {
	sum := sha256.Sum256(m.stream)
	return filepath.Join(m.dir, "epochs", fmt.Sprintf("%x.json", sum[:16]))
}

// load returns the highest epoch used, and its last reading if that is known.
func (m memory) load() (epoch uint64, last *reading.Position, err error) {
	if m.dir == "" {
		return 0, nil, nil
	}
	text, err := os.ReadFile(m.path())
	if errors.Is(err, fs.ErrNotExist) {
		return 0, nil, nil
	}
	if err != nil {
		return 0, nil, fmt.Errorf("%w: %w", ErrState, err)
	}
	var file memoryFile
	switch err := json.Unmarshal(text, &file); {
	case file.Format > memoryFormat:
		return 0, nil, fmt.Errorf("%w: %s has format %d, from a newer soma; this one reads %d", ErrState, m.path(), file.Format, memoryFormat)
	case err != nil || file.Format < 1:
		return 0, nil, fmt.Errorf("%w: %s is damaged; remove it to take the epoch from the clock and the node", ErrState, m.path())
	}
	if file.LastSeq != nil {
		last = &reading.Position{Epoch: file.Epoch, Seq: *file.LastSeq}
	}
	return file.Epoch, last, nil
}

// save replaces the file whole, so a crash leaves either the old one or the new.
func (m memory) save(next reading.Position) error {
	if m.dir == "" {
		return nil
	}
	file := memoryFile{Format: memoryFormat, Epoch: next.Epoch}
	if next.Seq > 0 {
		file.LastSeq = new(next.Seq - 1)
	}
	text, err := json.Marshal(file)
	if err == nil {
		err = replaceFile(m.path(), text)
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrState, err)
	}
	return nil
}

func replaceFile(path string, content []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	file, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(content)
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	if err := os.Rename(file.Name(), path); err != nil {
		return err
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
