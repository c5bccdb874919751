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

// memory keeps one stream's state in files of its own, so that shims can share a
// folder. Their names do not show the wearer's.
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

func (m memory) path(kind string) string {
	sum := sha256.Sum256(m.stream)
	return filepath.Join(m.dir, kind, fmt.Sprintf("%x.json", sum[:16]))
}

// stateFile is any of the files in a state folder.
type stateFile interface{ memoryFile | outboxFile }

// readState leaves file as it is if there is none. Format points into file.
func readState[F stateFile](m memory, kind string, file *F, format *int) error {
	text, err := os.ReadFile(m.path(kind))
	if m.dir == "" || errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrState, err)
	}
	switch err := json.Unmarshal(text, file); {
	case *format > memoryFormat:
		return fmt.Errorf("%w: %s has format %d, from a newer soma; this one reads %d", ErrState, m.path(kind), *format, memoryFormat)
	case err != nil || *format < 1:
		return fmt.Errorf("%w: %s is damaged; move it away to start without it", ErrState, m.path(kind))
	}
	return nil
}

// writeState replaces a file whole, so a crash leaves either the old one or the new.
func writeState[F stateFile](m memory, kind string, file F) error {
	if m.dir == "" {
		return nil
	}
	text, err := json.Marshal(file)
	if err == nil {
		err = replaceFile(m.path(kind), text)
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrState, err)
	}
	return nil
}

// load returns the highest epoch used, and its last reading if that is known.
func (m memory) load() (epoch uint64, last *reading.Position, err error) {
	var file memoryFile
	if err = readState(m, "epochs", &file, &file.Format); file.LastSeq != nil {
		last = &reading.Position{Epoch: file.Epoch, Seq: *file.LastSeq}
	}
	return file.Epoch, last, err
}

func (m memory) save(next reading.Position) error {
	file := memoryFile{Format: memoryFormat, Epoch: next.Epoch}
	if next.Seq > 0 {
		file.LastSeq = new(next.Seq - 1)
	}
	return writeState(m, "epochs", file)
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
