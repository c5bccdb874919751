package statedir

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/boltfile"
)

var entries = [][]byte{[]byte("private entry")}

// withLogbook returns a closed folder in the clear, whose logbook was written by its own worker.
func withLogbook(t *testing.T) (dir string) {
	dir = t.TempDir()
	s := mustOpen(t, dir, nil)
	var err error
	result := make(chan error)
	s.Logbook.Do(0, func() { _, err = s.Logbook.Append("1-1", 0, entries, true) }, func(mono.Time) { result <- err })
	testkit.Check(t, <-result)
	s.Close()
	return dir
}

func checkLogbook(t *testing.T, s *State) {
	t.Helper()
	contents, err := s.Logbook.Records("1-1")
	testkit.Check(t, err)
	testkit.Equal(t, contents.Records, entries)
}

func TestKeysEncryptTheLogbook(t *testing.T) {
	for _, deleted := range [][]string{nil, {boltfile.Name, latestFolder}} {
		dir := withLogbook(t)
		for _, name := range deleted {
			testkit.Check(t, os.RemoveAll(filepath.Join(dir, name)))
		}
		testkit.Equal(t, hasTrace(t, dir, "private"), true)
		checkLogbook(t, mustOpen(t, dir, key))
		testkit.Equal(t, hasTrace(t, dir, "private"), false)
	}
}

func TestALogbookThatIsOpenForReadingCannotBeChanged(t *testing.T) {
	s, err := Open(withLogbook(t), options(nil, true))
	testkit.Check(t, err)
	defer s.Close()
	checkLogbook(t, s)
	testkit.Equal(t, errors.Is(s.Logbook.Shred("1-1"), fs.ErrPermission), true)
}

func TestAFolderWithNoLogbookReadsAsHavingAnEmptyOne(t *testing.T) {
	dir := filled(t)
	s, err := Open(dir, options(nil, true))
	testkit.Check(t, err)
	defer s.Close()
	listed, err := s.Logbook.List()
	testkit.Check(t, err)
	testkit.Equal(t, len(listed), 0)
	testkit.Equal(t, exists(filepath.Join(dir, logbookFolder)), false)
}

func TestTheLogbookCountsBesideHistory(t *testing.T) {
	dir := withLogbook(t)
	before := BytesBesideHistory(dir)
	testkit.Check(t, os.RemoveAll(filepath.Join(dir, logbookFolder)))
	testkit.Equal(t, BytesBesideHistory(dir) < before, true)
}
