package backup

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/security/keyfolder"
	"github.com/soma-ndn/soma/storage/boltfile"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/storage/statedir"
)

func TestABackupHasEverythingAndShowsNothing(t *testing.T) {
	withAndWithoutKeys(t, func(r *rig) {
		testkit.Check(r, os.WriteFile(filepath.Join(r.state, statedir.CertificateFile), []byte("private certificate"), 0o600))
		testkit.Equal(r, r.take().HasKeys, r.keys != "")
		for name, content := range filesIn(r.T, r.backup) {
			isEncrypted := strings.HasPrefix(content, "age-encryption.org/v1\n") && !strings.Contains(content, "private")
			testkit.Equal(r, isEncrypted, name != formatFile && name != lockFile)
		}
		o := r.destination()
		_, err := r.tryRestoring(o)
		testkit.Check(r, err)
		testkit.Equal(r, r.recordsIn(o), atFirst())
		testkit.Equal(r, filesIn(r.T, o.State)[statedir.CertificateFile], "private certificate")
		if r.keys != "" {
			testkit.Equal(r, filesIn(r.T, o.Keys), filesIn(r.T, r.keys))
		}
	})
}

func TestABackupHasWhatWasInMemoryAtItsInstantAndNothingLater(t *testing.T) {
	withAndWithoutKeys(t, func(r *rig) {
		r.unwritten.Alarms = batchOf(journal.Alarms.Key(1), "changed alarm")
		r.unwritten.Latest = batchOf(journal.Loose.Key(2), "new reading")
		r.afterSnapshot = func() {
			r.put(r.Alarms, journal.Alarms.Key(2), "late")
			r.put(r.Latest, journal.Loose.Key(3), "late")
			r.append(r.History, "1-1", "late")
			r.append(r.History, "1-3", "late")
		}
		r.take()
		testkit.Equal(r, r.restored(), []string{"changed alarm", "private reading", "new reading", "private block", "other block", "private entry"})
	})
}

func TestARunStartsAgainIfTheNodeChangesWhatItIsCopying(t *testing.T) {
	for name, c := range map[string]struct {
		change     func(*rig)
		gone, come string
	}{
		"expired": {func(r *rig) { testkit.Check(r, r.History.Remove("1-1")) }, "private block", ""},
		"erased":  {func(r *rig) { testkit.Check(r, r.Logbook.Shred("1-1")) }, "private entry", ""},
		"rewritten": {func(r *rig) {
			_, err := r.History.Replace("1-1", [][]byte{[]byte("another block, and longer")}, true)
			testkit.Check(r, err)
		}, "private block", "another block, and longer"},
		"compacted": {func(r *rig) {
			b := batchOf(journal.Loose.Key(1), "another reading, and longer")
			b.Scrub = true
			r.commit(r.Latest, b)
		}, "private reading", "another reading, and longer"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, false)
			r.afterSnapshot = func() { c.change(r) }
			r.take()
			want := atFirst()
			want[slices.Index(want, c.gone)] = c.come
			testkit.Equal(t, r.restored(), slices.DeleteFunc(want, func(s string) bool { return s == "" }))
			testkit.Equal(t, r.snapshots, 2)
		})
	}
}

func TestARunGivesUpOnANodeThatAlwaysOvertakesIt(t *testing.T) {
	r := newRig(t, false)
	r.take()
	var rewrite func()
	rewrite = func() {
		r.commit(r.Latest, journal.Batch{Scrub: true})
		r.afterSnapshot = rewrite
	}
	r.afterSnapshot = rewrite
	_, err := r.tryTaking(t.Context(), r, TakeOptions{})
	testkit.Fails(t, err, "faster than")
	testkit.Equal(t, r.restored(), atFirst())
}

func TestALaterRunCopiesOnlyWhatIsNew(t *testing.T) {
	const large = maxPiece + 1000
	r := newRig(t, true)
	r.append(r.History, "1-1", strings.Repeat("x", large))
	testkit.Equal(t, r.take().Copied > large, true)
	before, keys := r.piecesOf("state/history/1-1"), r.piecesOf(keysRoot)
	r.append(r.History, "1-1", "new block")
	testkit.Equal(t, r.take().Copied < 8<<10, true)
	after := r.piecesOf("state/history/1-1")
	testkit.Equal(t, after[:len(after)-1], before)
	testkit.Equal(t, r.piecesOf(keysRoot), keys)
	testkit.Equal(t, r.restored()[4], "new block")
}

func TestAFileThatKeepsGrowingIsJoinedUp(t *testing.T) {
	r := newRig(t, false)
	for i := range maxSmallPieces + 2 {
		r.append(r.History, "2-2", fmt.Sprint(i))
		r.take()
	}
	testkit.Equal(t, len(r.piecesOf("state/history/2-2")), 2)
	testkit.Equal(t, len(r.restored()), len(atFirst())+maxSmallPieces+2)
}

func TestOnlyAnOldFileIsTrustedByItsSizeAndTime(t *testing.T) {
	r := newRig(t, false)
	rewrite := func(name, record string, at time.Time) {
		_, err := r.History.Replace(name, [][]byte{[]byte(record)}, false)
		testkit.Check(t, err)
		testkit.Check(t, os.Chtimes(filepath.Join(r.state, "history", name), at, at))
	}
	old, recent := time.Now().Add(-time.Hour), time.Now().Add(time.Hour)
	rewrite("1-1", "old 1", old)
	rewrite("2-2", "recent 1", recent)
	r.take()
	rewrite("1-1", "old 2", old)
	rewrite("2-2", "recent 2", recent)
	r.take()
	testkit.Equal(t, r.restored()[2:4], []string{"old 1", "recent 2"})
	rewrite("1-1", "old 3", old.Add(time.Second))
	r.take()
	testkit.Equal(t, r.restored()[2], "old 3")
}

func TestWhatLeavesTheNodeLeavesTheBackup(t *testing.T) {
	r := newRig(t, false)
	r.take()
	// These deletions are not scrubbed, so the node's own files still have the bytes.
	r.commit(r.Alarms, journal.Batch{Clear: []journal.Range{journal.Alarms.All()}})
	r.commit(r.Latest, journal.Batch{Clear: []journal.Range{journal.Loose.All()}})
	testkit.Check(t, errors.Join(r.History.Remove("1-1"), r.Logbook.Shred("1-1")))
	testkit.Equal(t, r.take().Removed > 0, true)
	testkit.Equal(t, r.restored(), []string{"other block"})

	f, err := Open(r.backup, options(false, passphrase))
	testkit.Check(t, err)
	defer f.Close()
	pieces := filesIn(t, f.path(piecesFolder))
	testkit.Equal(t, len(pieces), 3)
	for _, sealed := range pieces {
		content, err := decrypt([]byte(sealed), f.identity)
		testkit.Check(t, err)
		testkit.Equal(t, strings.Contains(string(content), "private"), false)
	}
}

func TestAnInterruptedRunLeavesTheEarlierBackup(t *testing.T) {
	r := newRig(t, true)
	r.take()
	before := filesIn(t, r.backup)
	r.append(r.History, "1-1", "new block")
	testkit.Check(t, r.History.Remove("2-2"))

	// A copy that is made part way through the run is what a crash would leave.
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	crashed := t.TempDir()
	_, err := r.tryTaking(ctx, r, TakeOptions{OnProgress: func(done, total int64) {
		if done == total {
			err := os.CopyFS(crashed, os.DirFS(r.backup))
			if err != nil {
				t.Error(err)
			}
			interrupt()
		}
	}})
	testkit.Equal(t, errors.Is(err, context.Canceled), true)
	testkit.Equal(t, filesIn(t, r.backup), before)

	r.backup = crashed
	testkit.Equal(t, len(filesIn(t, crashed)), len(before)+1)
	testkit.Equal(t, r.restored(), atFirst())
	r.take()
	testkit.Equal(t, len(filesIn(t, filepath.Join(crashed, piecesFolder))), len(r.piecesOf("")))
}

func TestARunMendsPiecesThatAreMissingOrDamaged(t *testing.T) {
	r := newRig(t, false)
	old := time.Now().Add(-time.Hour)
	for _, name := range []string{"1-1", "2-2"} {
		testkit.Check(t, os.Chtimes(filepath.Join(r.state, "history", name), old, old))
	}
	r.take()
	testkit.Check(t, os.Remove(r.piecesOf("state/history/1-1")[0]))
	flipLastBit(t, r.piecesOf("state/history/2-2")[0])
	testkit.Equal(t, r.take().Repaired, 1)
	taken, err := r.tryTaking(t.Context(), r, TakeOptions{Verify: true})
	testkit.Check(t, err)
	testkit.Equal(t, taken.Repaired, 1)
	testkit.Equal(t, r.restored(), atFirst())
}

func TestAnotherStateFolderDoesNotReplaceABackup(t *testing.T) {
	r, other := newRig(t, false), newRig(t, false)
	r.take()
	_, err := r.tryTaking(t.Context(), other, TakeOptions{})
	testkit.Fails(t, err, "another state folder", other.state)
	testkit.Equal(t, r.restored(), atFirst())
}

func TestAStoppedNodeIsBackedUpAndLeftAsItIs(t *testing.T) {
	withAndWithoutKeys(t, func(r *rig) {
		source := Stopped{State: r.state, Keys: r.keys}
		_, err := r.tryTaking(r.Context(), source, TakeOptions{})
		testkit.Equal(r, errors.Is(err, boltfile.ErrInUse), true)
		r.Close()
		before := filesIn(r.T, r.state)
		_, err = r.tryTaking(r.Context(), source, TakeOptions{})
		testkit.Check(r, err)
		testkit.Equal(r, filesIn(r.T, r.state), before)
		testkit.Equal(r, r.restored(), atFirst())
	})
}

func TestDamageToTheNodesLogIsReported(t *testing.T) {
	r := newRig(t, false)
	testkit.Equal(t, r.take().LogDamaged, false)
	flipLastBit(t, filepath.Join(r.state, statedir.LogPath))
	testkit.Equal(t, r.take().LogDamaged, true)
}

func TestTheRootKeyIsLeftOutUnlessItIsAskedForAndTheRecoveryKeyAlways(t *testing.T) {
	r := newRig(t, true)
	root := filepath.Join(t.TempDir(), "root")
	_, err := keyfolder.Folder(root).Create(ndn.MustName("/ward"))
	testkit.Check(t, err)
	authority, err := keyfolder.Folder(root).Root()
	testkit.Check(t, err)
	const recovery = "ward7.pem"
	_, err = authority.NameRecovery(filepath.Join(root, recovery))
	testkit.Check(t, err)
	testkit.Check(t, os.WriteFile(filepath.Join(root, "copy.pem"), []byte(filesIn(t, root)["root.pem"]), 0o600))
	testkit.Check(t, os.CopyFS(r.keys, os.DirFS(root)))
	for _, withRoot := range []bool{true, false} {
		taken, err := r.tryTaking(t.Context(), r, TakeOptions{WithRoot: withRoot})
		testkit.Check(t, err)
		testkit.Equal(t, []bool{taken.HasRoot, taken.RootLeftOut, taken.RecoveryLeftOut}, []bool{withRoot, !withRoot, true})
		o := r.destination()
		_, err = r.tryRestoring(o)
		testkit.Check(t, err)
		restored := filesIn(t, o.Keys)
		for name := range filesIn(t, root) {
			_, has := restored[name]
			testkit.Equal(t, has, withRoot && name != recovery || strings.HasPrefix(name, "ledger/"))
		}
	}
}
