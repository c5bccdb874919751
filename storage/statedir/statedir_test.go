package statedir

import (
	"bytes"
	"errors"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/vault"
	"github.com/soma-ndn/soma/storage/boltfile"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/storage/segment"
)

var key = vault.New([]byte("secret"))

func options(v *vault.Vault, readOnly bool) Options {
	return Options{Vault: v, ReadOnly: readOnly, Log: slog.New(slog.DiscardHandler), WithLock: func(f func(mono.Time)) { f(0) }}
}

func mustOpen(t *testing.T, dir string, v *vault.Vault) *State {
	t.Helper()
	s, err := Open(dir, options(v, false))
	testkit.Check(t, err)
	t.Cleanup(s.Close)
	return s
}

func put(t *testing.T, device journal.Device, key journal.Key, value string) {
	result := make(chan error, 1)
	batch := journal.Batch{Records: []journal.Record{{Key: key, Value: []byte(value)}}}
	device.Commit(0, batch, func(_ mono.Time, err error) { result <- err })
	testkit.Check(t, <-result)
}

func load(t *testing.T, device journal.Device) map[journal.Key]string {
	all := map[journal.Key]string{}
	testkit.Check(t, device.Load(journal.Everything(), func(r journal.Record) error {
		all[r.Key] = string(r.Value)
		return nil
	}))
	return all
}

// files returns the content of all that a folder has.
func files(t *testing.T, dir string) map[string][]byte {
	all := map[string][]byte{}
	testkit.Check(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			all[name], err = os.ReadFile(filepath.Join(dir, name))
		}
		return err
	}))
	return all
}

func names(t *testing.T, dir string) []string { return slices.Sorted(maps.Keys(files(t, dir))) }

func hasTrace(t *testing.T, dir, text string) bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(files(t, dir))), func(content []byte) bool { return bytes.Contains(content, []byte(text)) })
}

// filled returns a closed folder in the clear, with a private word in each part.
func filled(t *testing.T) (dir string) {
	dir = filepath.Join(t.TempDir(), "new", "state")
	s := mustOpen(t, dir, nil)
	put(t, s.Alarms, journal.Alarms.Key(1), "private alarm")
	put(t, s.Latest, journal.Loose.Key(1), "private reading")
	_, err := s.History.Append("1-1", 0, [][]byte{[]byte("private block")}, true)
	testkit.Check(t, err)
	s.Close()
	return dir
}

func checkReadings(t *testing.T, s *State) {
	t.Helper()
	testkit.Equal(t, load(t, s.Latest)[journal.Loose.Key(1)], "private reading")
	contents, err := s.History.Records("1-1")
	testkit.Check(t, err)
	testkit.Equal(t, contents.Records, [][]byte{[]byte("private block")})
}

func TestAFolderIsPrivateAndOutlastsARestart(t *testing.T) {
	dir := filled(t)
	testkit.Equal(t, names(t, dir), []string{"history/1-1", "latest/log", "soma.db"})
	for _, name := range append(names(t, dir), ".", "history", "latest") {
		info, err := os.Stat(filepath.Join(dir, name))
		testkit.Check(t, err)
		testkit.Equal(t, info.Mode().Perm()&0o077, 0)
	}
	s := mustOpen(t, dir, nil)
	testkit.Equal(t, load(t, s.Alarms)[journal.Alarms.Key(1)], "private alarm")
	checkReadings(t, s)
}

func TestOfSeveralNodesThatStartAtOnceOnlyOneGetsTheFolder(t *testing.T) {
	dir := t.TempDir()
	states, errs := make([]*State, 4), make([]error, 4)
	var started sync.WaitGroup
	for i := range states {
		started.Go(func() { states[i], errs[i] = Open(dir, options(nil, false)) })
	}
	started.Wait()
	opened := 0
	for i, s := range states {
		if !errors.Is(errs[i], boltfile.ErrInUse) {
			testkit.Check(t, errs[i])
			s.Close()
			opened++
		}
	}
	testkit.Equal(t, opened <= 1, true)
}

func TestReadingChangesNothing(t *testing.T) {
	dir := filled(t)
	before := files(t, dir)
	s, err := Open(dir, options(key, true))
	testkit.Check(t, err)
	checkReadings(t, s)
	put(t, s.Alarms, journal.Alarms.Key(2), "more")
	put(t, s.Latest, journal.Loose.Key(2), "more")
	testkit.Equal(t, errors.Is(s.History.Shred("1-1"), fs.ErrPermission), true)
	s.Close()
	testkit.Equal(t, files(t, dir), before)

	_, err = Open(filepath.Join(dir, "none"), options(nil, true))
	testkit.Equal(t, errors.Is(err, fs.ErrNotExist), true)
}

func TestKeysEncryptEveryPart(t *testing.T) {
	for name, before := range map[string]func(dir string) error{
		"at once": func(string) error { return nil },
		"after a crash that came when only soma.db was encrypted": func(dir string) error {
			d, err := boltfile.Open(dir, boltfile.Options{Vault: key, BeforeEncrypting: func() error { return MarkForEncryption(dir) }}, segment.Inline{})
			testkit.Check(t, err)
			return d.Close()
		},
		"after soma.db was deleted": func(dir string) error { return os.Remove(filepath.Join(dir, boltfile.Name)) },
	} {
		t.Run(name, func(t *testing.T) {
			dir := filled(t)
			testkit.Check(t, before(dir))
			testkit.Equal(t, hasTrace(t, dir, "private"), true)
			s := mustOpen(t, dir, key)
			checkReadings(t, s)
			s.Close()
			testkit.Equal(t, hasTrace(t, dir, "private"), false)
			testkit.Equal(t, names(t, dir), []string{"history/1-1", "latest/log", "soma.db"})
			_, err := Open(dir, options(nil, false))
			testkit.Fails(t, err, "encrypted", "--keys")
		})
	}
}

func TestAFolderOnDiskBehavesAsOneInMemory(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "history")
	for _, f := range []segment.Folder{&segment.Memory{Size: 1 << 10}, folder(dir)} {
		listed, err := f.List()
		testkit.Equal(t, len(listed) == 0 && err == nil && f.Room().Free > 0, true)
		testkit.Check(t, errors.Join(
			f.Write("a", 0, []byte("one torn"), true), f.Write("a", 3, []byte("+2"), false),
			f.Write("b", 0, []byte("replaced"), true), f.Rename("a", "b"),
			f.Write("c", 0, nil, true), f.Shred("c"), f.Write("d", 0, nil, false), f.Remove("d"),
			os.MkdirAll(filepath.Join(dir, "lost+found"), 0o700),
		))
		listed, err = f.List()
		testkit.Check(t, err)
		testkit.Equal(t, listed, []segment.File{{Name: "b", Size: 5}})
		content, _ := f.Read("b")
		testkit.Equal(t, string(content), "one+2")
		_, readErr := f.Read("a")
		for _, err := range []error{readErr, f.Remove("a"), f.Shred("a"), f.Rename("a", "b")} {
			testkit.Equal(t, errors.Is(err, fs.ErrNotExist), true)
		}
	}
}
