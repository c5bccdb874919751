package statedir

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/security/vault"
	"github.com/soma-ndn/soma/storage/boltfile"
	"github.com/soma-ndn/soma/storage/journal"
)

// oldFolder returns a copy of a folder that the release with format 1 wrote.
func oldFolder(t *testing.T) (dir string) {
	dir = t.TempDir()
	testkit.Check(t, os.CopyFS(dir, os.DirFS(filepath.Join(testkit.Root(), "test/testdata/stored/1-plain/state"))))
	return dir
}

// saved is all that an open folder gives a node.
type saved struct {
	alarms, latest map[journal.Key]string
	history        []journal.Record
}

func savedIn(t *testing.T, s *State) saved {
	history, err := s.Old.History(journal.OldHistory.Key(), 1000)
	testkit.Check(t, err)
	return saved{load(t, s.Alarms), load(t, s.Latest), history}
}

func inspect(t *testing.T, dir string) saved {
	s, err := Open(dir, options(nil, true))
	testkit.Check(t, err)
	defer s.Close()
	return savedIn(t, s)
}

func tables(records map[journal.Key]string) map[journal.Table]bool {
	found := map[journal.Table]bool{}
	for key := range records {
		found[journal.Table(key[0])] = true
	}
	return found
}

func TestAnOldFolderIsSharedBetweenTheJournalsAndInspectingItChangesNothing(t *testing.T) {
	dir := oldFolder(t)
	before := files(t, dir)
	got := inspect(t, dir)
	testkit.Equal(t, tables(got.alarms), map[journal.Table]bool{journal.Alarms: true, journal.Meta: true})
	testkit.Equal(t, tables(got.latest), map[journal.Table]bool{journal.Demand: true, journal.Meta: true, journal.Packets: true, journal.Recorded: true})
	testkit.Equal(t, len(got.history) > 0, true)
	testkit.Equal(t, files(t, dir), before)
}

func TestAConversionIsTakenUpAfterACrashAtAnyStep(t *testing.T) {
	setAside := func(dir string) error {
		return os.Rename(filepath.Join(dir, boltfile.Name), filepath.Join(dir, oldName))
	}
	leave := func(dir, name string) error {
		path := filepath.Join(dir, name)
		return errors.Join(Make(filepath.Dir(path)), os.WriteFile(path, []byte("alice, half written"), 0o600))
	}
	prepared := func(dir string) error { return prepare(dir, options(nil, false)) }
	steps := map[string]func(dir string) error{
		"not begun":         func(string) error { return nil },
		"set aside":         setAside,
		"log half written":  func(dir string) error { return errors.Join(setAside(dir), leave(dir, "latest/log.new")) },
		"log not yet named": func(dir string) error { return errors.Join(setAside(dir), leave(dir, "latest/log.next")) },
		"soma.db half made": func(dir string) error { return errors.Join(setAside(dir), leave(dir, "soma.db.new123")) },
		"only the log": func(dir string) error {
			return errors.Join(prepared(dir), os.Remove(filepath.Join(dir, boltfile.Name)))
		},
		"only history to do": prepared,
	}
	want := inspect(t, oldFolder(t))
	for name, crash := range steps {
		for form, v := range map[string]*vault.Vault{"plain": nil, "now with keys": key} {
			t.Run(name+", "+form, func(t *testing.T) {
				dir := oldFolder(t)
				testkit.Check(t, crash(dir))
				looked, err := Open(dir, options(v, true))
				testkit.Check(t, err)
				testkit.Equal(t, looked.HalfConverted, name != "not begun")
				looked.Close()

				s := mustOpen(t, dir, v)
				testkit.Equal(t, savedIn(t, s), want)
				testkit.Check(t, s.Old.Remove())
				s.Close()
				testkit.Equal(t, names(t, dir), []string{"latest/log", "soma.db"})
				testkit.Equal(t, hasTrace(t, dir, "alice"), v == nil)
				testkit.Equal(t, mustOpen(t, dir, v).Old, nil)
			})
		}
	}
}

func TestAConversionThatCannotWriteLeavesTheOldFileUnderItsName(t *testing.T) {
	dir := oldFolder(t)
	testkit.Check(t, os.WriteFile(filepath.Join(dir, latestFolder), nil, 0o600))
	before := files(t, dir)
	_, err := Open(dir, options(nil, false))
	testkit.Fails(t, err, "cannot convert", "nothing is lost")
	testkit.Equal(t, files(t, dir), before)
}

func TestOneOldFileNeverReplacesAnother(t *testing.T) {
	dir := oldFolder(t)
	testkit.Check(t, os.WriteFile(filepath.Join(dir, oldName), []byte("set aside earlier"), 0o600))
	before := files(t, dir)
	_, err := Open(dir, options(nil, false))
	testkit.Fails(t, err, "has both", "move one of them away")
	testkit.Equal(t, files(t, dir), before)
}
