package importer

import (
	"bufio"
	"encoding/gob"
	"fmt"
	"io"
	"math"
	"os"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/source/reorder"
)

// packed is a block that waits to be sent.
type packed struct {
	Signal  int
	Span    reading.Span
	Samples int64
	Wire    []byte
	Born    mono.Time
}

// spool keeps blocks in a temporary file with no name, so that memory does not grow with the recording.
type spool struct {
	file    *os.File
	buffer  *bufio.Writer
	encoder *gob.Encoder
	// bytes is the size of the blocks' packets.
	blocks, bytes int64
}

func newSpool() (*spool, error) {
	file, err := reorder.TempFile()
	if err != nil {
		return nil, err
	}
	buffer := bufio.NewWriterSize(file, 64<<10)
	return &spool{file: file, buffer: buffer, encoder: gob.NewEncoder(buffer)}, nil
}

func (s *spool) add(b packed) error {
	s.blocks++
	s.bytes += int64(len(b.Wire))
	return explainSpool(s.encoder.Encode(b))
}

// each visits the blocks in order, until visit fails.
func (s *spool) each(visit func(packed) error) error {
	if err := s.buffer.Flush(); err != nil {
		return explainSpool(err)
	}
	decoder := gob.NewDecoder(io.NewSectionReader(s.file, 0, math.MaxInt64))
	for range s.blocks {
		var b packed
		if err := decoder.Decode(&b); err != nil {
			return explainSpool(err)
		}
		if err := visit(b); err != nil {
			return err
		}
	}
	return nil
}

func explainSpool(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("the temporary file of blocks: %w; set TMPDIR to a folder with room", err)
}

func (s *spool) close() { _ = s.file.Close() } // Nothing in it is wanted any more.
