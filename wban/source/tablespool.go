package source

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/soma-ndn/soma/wban/source/reorder"
)

// checkPiped judges a piped table as a file is judged, since in a check nobody is waiting for its rows.
func checkPiped(place string, r io.ReadCloser, options Options) (Source, error) {
	copied, err := reorder.TempFile()
	if err != nil {
		return nil, err
	}
	s, err := openFile(place, &spool{in: r, copied: copied}, options)
	if err != nil {
		return nil, errors.Join(err, copied.Close())
	}
	return s, nil
}

// maxSpool is how much of a pipe can be copied, in bytes.
const maxSpool int64 = 4 << 30

// spool copies what is read from a pipe, so that it can be read again once it has ended.
type spool struct {
	in      io.ReadCloser
	copied  *os.File
	size    int64
	rewound bool
}

func (s *spool) Read(p []byte) (int, error) {
	if s.rewound {
		return s.copied.Read(p)
	}
	n, err := io.TeeReader(s.in, s.copied).Read(p)
	s.size += int64(n)
	if s.size > maxSpool {
		return n, fmt.Errorf("at most %d GiB of a pipe or a compressed file can be read in advance; save it as a plain file", maxSpool>>30)
	}
	return n, err
}

func (s *spool) Seek(offset int64, whence int) (int64, error) {
	s.rewound = true
	return s.copied.Seek(offset, whence)
}

func (s *spool) Close() error { return errors.Join(s.in.Close(), s.copied.Close()) }
