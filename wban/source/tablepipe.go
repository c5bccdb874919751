package source

import (
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/soma-ndn/soma/wban/source/internal/reorder"
	"github.com/soma-ndn/soma/wban/source/internal/table"
)

// tablePipe is a table that cannot be read twice. Its first row has to show which columns
// hold numbers, and there is no waiting for later rows to settle a doubt.
type tablePipe struct {
	*tableSource
	latest time.Duration
}

func openStream(place string, r io.ReadCloser, options Options) (Source, error) {
	if options.Check { // nothing is waiting for the rows, so they can be judged as a file's are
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
	t, err := newTable(place, r, options, true)
	if err != nil {
		return nil, err
	}
	if t.reader.IsLong() || t.reader.HasOwners() {
		return nil, locate(place, errors.New("a table with a row for each sample or wearer must be a file, since its signals are known only at its end"))
	}
	s := &tablePipe{tableSource: t}
	if s.row, err = s.reader.Next(); errors.Is(err, io.EOF) {
		err = errors.New("no row has a time and values")
	}
	if err != nil {
		return nil, locate(place, err)
	}
	all := s.tracks()
	for i, cell := range s.row.Cells {
		if all[i].Period = options.Period; cell.Kind == table.Text {
			s.skipped = append(s.skipped, fmt.Sprintf("%s: its first value is not a number", s.reader.Columns()[i]))
		}
	}
	usable := func(i int) bool {
		kind := s.row.Cells[i].Kind
		return kind == table.Number || kind == table.Missing && all[i].Label != ""
	}
	if err := s.pick(all, usable, options.Signals); err != nil {
		return nil, err
	}
	if doubts := s.reader.Doubts(s.isWanted); len(doubts) > 0 {
		return nil, locate(place, doubts[0])
	}
	return s, nil
}

func (s *tablePipe) Live() bool            { return true }
func (s *tablePipe) Next() (Sample, error) { return s.nextCell(s.nextRow) }

func (s *tablePipe) Describe() Description {
	d, _ := s.describe(s.reader.Describe(), s.reader.Start(0))
	return d
}

func (s *tablePipe) Notes() []string {
	_, notes := s.describe(s.reader.Describe(), "")
	return notes
}

func (s *tablePipe) nextRow() (*table.Row, error) {
	row, err := s.reader.Next()
	if err != nil {
		return nil, err
	}
	changed := s.reader.Settle()
	switch doubts := s.reader.Doubts(s.isWanted); {
	case len(doubts) > 0:
		return nil, doubts[0]
	case changed:
		err = errors.New("this row shows that its times, numbers or wearers are not as was assumed; read it as a file, or pass --time-unit or --date-order")
	case row.At < s.latest:
		err = errors.New("the time is before the previous row's; only a file can be sorted, or pass --period to space rows evenly")
	default:
		s.latest = row.At
		return row, nil
	}
	return nil, &table.Error{Line: row.Line, Err: err}
}

// maxSpool is how much of a pipe can be checked, in bytes.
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
	if s.size += int64(n); s.size > maxSpool {
		return n, fmt.Errorf("at most %d GiB of a pipe can be checked; save it as a file", maxSpool>>30)
	}
	return n, err
}

func (s *spool) Seek(offset int64, whence int) (int64, error) {
	s.rewound = true
	return s.copied.Seek(offset, whence)
}

func (s *spool) Close() error { return errors.Join(s.in.Close(), s.copied.Close()) }
