package tlv

import (
	"errors"
	"fmt"
	"io"
)

// ErrFraming means that a stream no longer divides into elements. Nothing
// after it can be trusted, since a stream has no other boundaries.
var ErrFraming = errors.New("stream is not a sequence of packets")

// maxScanBuffer bounds a Scanner's memory. It starts small, because most
// connections carry a few packets, and grows only while reads fill it.
const maxScanBuffer = 64 << 10

// maxBatch bounds what Next returns, so that whoever handles it gives others a turn.
const maxBatch = 256

// Scanner splits a byte stream into whole elements.
type Scanner struct {
	// Frugal keeps the buffer from growing.
	Frugal bool

	source io.Reader
	limit  int
	buf    []byte
	rest   []byte
	batch  [][]byte
	filled bool
	err    error
}

// NewScanner reads elements of at most limit bytes from source.
func NewScanner(source io.Reader, limit int) *Scanner {
	return &Scanner{source: source, limit: limit, buf: make([]byte, limit)}
}

// Next waits for at least one element, and returns those that have arrived. They
// are valid until the next call. An error is final, short of Resume.
func (s *Scanner) Next() ([][]byte, error) {
	cutShort := len(s.batch) == maxBatch
	s.batch = s.batch[:0]
	if cutShort {
		s.split()
	}
	for len(s.batch) == 0 {
		if s.err != nil {
			return nil, s.err
		}
		if s.filled && !s.Frugal && 2*len(s.buf) <= maxScanBuffer {
			s.buf = make([]byte, 2*len(s.buf))
		}
		kept := copy(s.buf, s.rest)
		var n int
		n, s.err = s.source.Read(s.buf[kept:])
		s.rest = s.buf[:kept+n]
		s.filled = len(s.rest) == len(s.buf)
		s.split()
	}
	return s.batch, nil
}

// Resume lets Next read again, after an error of the source that has passed, such as a timeout.
func (s *Scanner) Resume() { s.err = nil }

func (s *Scanner) split() {
	for len(s.batch) < maxBatch {
		_, length, body, err := header(s.rest)
		if errors.Is(err, ErrTruncated) {
			return
		}
		head := len(s.rest) - len(body)
		switch {
		case err != nil:
			s.err = fmt.Errorf("%w: %w", ErrFraming, err)
			return
		case length > uint64(s.limit-head):
			s.err = fmt.Errorf("%w: an element of %d bytes exceeds the limit of %d", ErrFraming, length, s.limit)
			return
		case length > uint64(len(body)):
			return
		}
		end := head + int(length)
		s.batch = append(s.batch, s.rest[:end:end])
		s.rest = s.rest[end:]
	}
}
