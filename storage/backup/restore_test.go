package backup

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/storage/statedir"
)

// refuses checks that a restore fails with some words, and leaves no trace.
func (r *rig) refuses(words ...string) {
	r.Helper()
	o := r.destination()
	_, err := r.tryRestoring(o)
	testkit.Fails(r, err, words...)
	_, err = os.Stat(filepath.Dir(o.State))
	testkit.Equal(r, errors.Is(err, fs.ErrNotExist), true)
}

func TestEveryMissingOrDamagedFileIsNamed(t *testing.T) {
	r := newRig(t, true)
	r.take()
	for name, content := range filesIn(t, r.backup) {
		if name == lockFile {
			continue
		}
		path := filepath.Join(r.backup, name)
		flipLastBit(t, path)
		r.refuses("damaged", name)
		testkit.Check(t, os.Truncate(path, int64(len(content)/2)))
		r.refuses("damaged", name)
		testkit.Check(t, os.Remove(path))
		r.refuses("is missing", name)
		testkit.Check(t, os.WriteFile(path, []byte(content), 0o600))
	}
	testkit.Check(t, os.Remove(filepath.Join(r.backup, lockFile)))
	testkit.Equal(t, r.restored(), atFirst())
}

func TestAPieceInAnothersPlaceIsDamage(t *testing.T) {
	r := newRig(t, false)
	r.take()
	pieces := r.piecesOf("state/history/")
	testkit.Check(t, os.WriteFile(pieces[0], []byte(filesIn(t, filepath.Dir(pieces[1]))[filepath.Base(pieces[1])]), 0o600))
	r.refuses("not the file that was written", "history/1-1", "--skip-damaged")
	f, err := Open(r.backup, options(false, passphrase))
	testkit.Check(t, err)
	defer f.Close()
	testkit.Fails(t, f.Check(t.Context(), nil), pieces[0])
}

func TestOnlyDamagedBlocksCanBeSkipped(t *testing.T) {
	r := newRig(t, true)
	r.take()
	r.append(r.History, "1-1", "new block")
	r.take()
	flipLastBit(t, r.piecesOf("state/history/1-1")[1])
	o := r.destination()
	o.SkipDamaged = true
	restored, err := r.tryRestoring(o)
	testkit.Check(t, err)
	testkit.Equal(t, restored.Skipped, []string{"history/1-1"})
	testkit.Equal(t, r.recordsIn(o), atFirst())

	flipLastBit(t, r.piecesOf(alarmsPath)[0])
	o = r.destination()
	o.SkipDamaged = true
	_, err = r.tryRestoring(o)
	testkit.Fails(t, err, "damaged", alarmsPath)
}

func TestOpeningSaysWhatIsWrong(t *testing.T) {
	r := newRig(t, false)
	fails := func(dir string, o Options, words ...string) {
		t.Helper()
		_, err := Open(dir, o)
		testkit.Fails(t, err, words...)
	}
	fails(r.backup, options(false, passphrase), "does not exist")
	fails(r.backup, options(true, "too short"), "12 characters")
	fails(r.state, options(true, passphrase), "not a backup's folder")
	unfinished, err := Open(r.backup, options(true, passphrase))
	testkit.Check(t, err)
	fails(r.backup, options(true, passphrase), ErrBusy.Error())
	fails(r.backup, options(false, passphrase), ErrBusy.Error())
	unfinished.Close()
	fails(r.backup, options(false, passphrase), "never finished")
	r.take()
	for _, write := range []bool{true, false} {
		fails(r.backup, options(write, "another passphrase"), "passphrase is wrong")
	}
	testkit.Check(t, os.WriteFile(filepath.Join(r.backup, formatFile), []byte("soma backup 2\n"), 0o600))
	fails(r.backup, options(true, passphrase), "newer soma")
}

func TestAnIndexCannotReachOutsideTheFolders(t *testing.T) {
	for _, bad := range []file{{Path: "state/../../escaped"}, {Path: "state/x", Pieces: []piece{{Name: "../../key", Size: 1}}}} {
		r := newRig(t, false)
		f, err := Open(r.backup, options(true, passphrase))
		testkit.Check(t, err)
		testkit.Check(t, f.commit(&index{Files: []file{bad}}))
		f.Close()
		r.refuses("malformed")
	}
}

func TestARestoreOverwritesNothing(t *testing.T) {
	r, other := newRig(t, true), newRig(t, true)
	r.take()
	state, keys := filesIn(t, other.state), filesIn(t, other.keys)
	empty := t.TempDir()
	for _, o := range []RestoreOptions{{State: other.state, Keys: empty}, {State: empty, Keys: other.keys}} {
		_, err := r.tryRestoring(o)
		testkit.Fails(t, err, "is not empty")
		testkit.Equal(t, []any{filesIn(t, other.state), filesIn(t, other.keys)}, []any{state, keys})
		left, err := os.ReadDir(empty)
		testkit.Check(t, err)
		testkit.Equal(t, len(left), 0)
	}
	_, err := r.tryRestoring(RestoreOptions{State: empty})
	testkit.Fails(t, err, "--keys")
	_, err = r.tryRestoring(RestoreOptions{State: filepath.Join(other.state, "soma.db"), Keys: empty})
	testkit.Fails(t, err, "is a file")
	_, err = r.tryRestoring(RestoreOptions{State: empty, Keys: filepath.Join(empty, "keys")})
	testkit.Fails(t, err, "overlap")
}

func TestTheNodesOwnKeyFolderIsKept(t *testing.T) {
	r := newRig(t, true)
	r.take()
	testkit.Check(t, os.WriteFile(filepath.Join(r.keys, "ledger", "learned since"), nil, 0o600))
	before := filesIn(t, r.keys)
	o := RestoreOptions{State: t.TempDir(), Keys: r.keys}
	restored, err := r.tryRestoring(o)
	testkit.Check(t, err)
	testkit.Equal(t, restored.KeptKeys, true)
	testkit.Equal(t, filesIn(t, r.keys), before)
	testkit.Equal(t, r.recordsIn(o), atFirst())
}

func TestNoNodeStartsOnWhatAKilledRestoreHasLeft(t *testing.T) {
	r := newRig(t, true)
	r.take()
	o, killed := r.destination(), t.TempDir()
	o.OnProgress = func(done, total int64) {
		if done < total {
			return
		}
		if err := os.CopyFS(killed, os.DirFS(filepath.Dir(o.State))); err != nil {
			t.Error(err)
		}
	}
	_, err := r.tryRestoring(o)
	testkit.Check(t, err)

	again := RestoreOptions{State: filepath.Join(killed, "state"), Keys: filepath.Join(killed, "keys")}
	_, err = statedir.Open(again.State, statedir.Options{})
	testkit.Fails(t, err, "has not finished")
	_, err = r.tryRestoring(again)
	testkit.Check(t, err)
	testkit.Equal(t, r.recordsIn(again), atFirst())
}

// The folder is never changed. Its keys are made up, and protect nothing.
func TestABackupOfFormat1IsRestored(t *testing.T) {
	r := newRig(t, true)
	r.backup = filepath.Join("testdata", "format-1")
	testkit.Equal(t, r.restored(), atFirst())
}
