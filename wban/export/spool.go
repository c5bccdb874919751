package export

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
)

// spool is a temporary file of entries. It has no name, so nothing is left behind.
type spool struct {
	file *os.File
	out  *bufio.Writer
}

// entry is a time with a sample's bits, or with an annotation's duration.
type entry struct {
	at   int64
	word uint64
}

func (e entry) value() float64 { return math.Float64frombits(e.word) }

// entrySize counts the length of the text that follows an entry.
const entrySize = 8 + 8 + 2

func spoolError(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("this export needs temporary files, in the folder that TMPDIR names: %w", err)
}

func newSpool() (*spool, error) {
	file, err := os.CreateTemp("", "soma-export")
	if err != nil {
		return nil, spoolError(err)
	}
	if err := os.Remove(file.Name()); err != nil {
		return nil, errors.Join(spoolError(err), file.Close())
	}
	return &spool{file, bufio.NewWriterSize(file, 16<<10)}, nil
}

func (s *spool) close() error { return s.file.Close() }

func (s *spool) add(e entry, text string) error {
	b := binary.LittleEndian.AppendUint64(s.out.AvailableBuffer(), uint64(e.at))
	b = binary.LittleEndian.AppendUint64(b, e.word)
	b = binary.LittleEndian.AppendUint16(b, uint16(len(text)))
	_, err := s.out.Write(append(b, text...))
	return spoolError(err)
}

// replay reads a spool from its start. Unless it has ended, it is at an entry.
type replay struct {
	entry
	text  []byte
	ended bool
	err   error // why, if not at the spool's end

	in   *bufio.Reader
	head [entrySize]byte
}

func (s *spool) replay() *replay {
	r := &replay{in: bufio.NewReaderSize(io.NewSectionReader(s.file, 0, math.MaxInt64), 16<<10), err: spoolError(s.out.Flush())}
	if r.ended = r.err != nil; !r.ended {
		r.next()
	}
	return r
}

func (r *replay) next() {
	_, err := io.ReadFull(r.in, r.head[:])
	if err == nil {
		r.entry = entry{int64(binary.LittleEndian.Uint64(r.head[:])), binary.LittleEndian.Uint64(r.head[8:])}
		r.text = append(r.text[:0], make([]byte, binary.LittleEndian.Uint16(r.head[16:]))...)
		_, err = io.ReadFull(r.in, r.text)
	}
	if r.ended = err != nil; !errors.Is(err, io.EOF) {
		r.err = spoolError(err)
	}
}
