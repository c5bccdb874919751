package shim

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"

	"github.com/soma-ndn/soma/wban/reading"
)

// memoryFormat is the version of the files below.
const memoryFormat = 1

// ErrState means that the state folder holds something that cannot be used. It is left as it is.
var ErrState = errors.New("unusable state")

type memoryFile struct {
	Format int    `json:"format"`
	Epoch  uint64 `json:"epoch"`
	// LastSeq is that of the epoch's last reading. Only a clean stop writes it.
	LastSeq *uint64 `json:"last_seq,omitempty"`
}

// stateFile is any of the files in a state folder.
type stateFile interface {
	memoryFile | outboxFile | erasuresFile | movesFile
}

// readState decodes a state file into file, and leaves that as it is if there is none. The argument format points at its field Format.
func readState[F stateFile](m memory, kind string, file *F, format *int) error {
	if m.dir == "" {
		return nil
	}
	text, err := m.read(kind)
	if errors.Is(err, fs.ErrNotExist) {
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

func writeState[F stateFile](m memory, kind string, file F) error {
	if m.dir == "" {
		return nil
	}
	text, err := json.Marshal(file)
	if err == nil {
		err = m.write(kind, text)
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrState, err)
	}
	return nil
}

// load returns what the state knows of the stream's earlier runs. With keys, it also encrypts
// what a run without them has left.
func (m memory) load() (past, error) {
	var file memoryFile
	if err := readState(m, epochs, &file, &file.Format); err != nil {
		return past{}, err
	}
	if m.hasPlain(epochs) {
		if err := m.takeOverEpoch(&file); err != nil {
			return past{}, err
		}
	}
	known := past{epoch: file.Epoch}
	if file.LastSeq != nil {
		known.last = &reading.Position{Epoch: file.Epoch, Seq: *file.LastSeq}
	}
	return known, nil
}

// takeOverEpoch keeps the later of the encrypted file and the plain one.
func (m memory) takeOverEpoch(file *memoryFile) error {
	var plain memoryFile
	if err := readState(m.plain(), epochs, &plain, &plain.Format); err != nil {
		return err
	}
	if plain.Epoch >= file.Epoch {
		*file = plain
	}
	if err := writeState(m, epochs, *file); err != nil {
		return err
	}
	return m.shredPlain(epochs)
}

func (m memory) save(next reading.Position) error {
	file := memoryFile{Format: memoryFormat, Epoch: next.Epoch}
	if next.Seq > 0 {
		file.LastSeq = new(next.Seq - 1)
	}
	return writeState(m, epochs, file)
}
