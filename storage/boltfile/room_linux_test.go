package boltfile

import (
	"bytes"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/security/vault"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/storage/segment"
)

func diskSpace(t *testing.T, path string) int64 {
	var info syscall.Stat_t
	testkit.Check(t, syscall.Stat(path, &info))
	return info.Blocks * 512
}

func TestRoomStaysSetAsideAsTheFileGrows(t *testing.T) {
	dir := filled(t)
	before := content(t, dir)
	d, err := Open(dir, Options{}, segment.Inline{})
	testkit.Check(t, err)
	defer d.Close()
	testkit.Check(t, d.Reserve())
	testkit.Equal(t, bytes.Equal(content(t, dir), before), true)
	large := journal.Record{Key: journal.Alarms.Key(1), Value: make([]byte, 2*len(before))}
	testkit.Check(t, d.file.commit(journal.Batch{Records: []journal.Record{large}, Scrub: true}))
	testkit.Equal(t, diskSpace(t, filepath.Join(dir, Name)) >= reserved, true)
}

func TestReleasedHistoryGivesItsRoomBackAndTheRestIsStillRead(t *testing.T) {
	path, want := oldFile(t, nil)
	whole := diskSpace(t, path)
	for _, done := range []int{oldReadings / 2, oldReadings - 1} {
		old := mustOpenOld(t, path, Options{})
		testkit.Check(t, old.Release(want[done].Key))
		testkit.Equal(t, diskSpace(t, path) < whole*int64(oldReadings-done)/oldReadings+whole/5, true)
		testkit.Equal(t, historyFrom(t, old, want[done].Key), want[done:])
		testkit.Check(t, old.Close())

		// After a crash, the conversion may start from further back than what has been released.
		old = mustOpenOld(t, path, Options{})
		testkit.Equal(t, smallTables(old), oldTables)
		again := historyFrom(t, old, journal.OldHistory.Key())
		testkit.Equal(t, again[len(again)-len(want[done:]):], want[done:])
		testkit.Equal(t, countDamaged(again), 0)
		testkit.Check(t, old.Close())
	}
}

func TestAnOldFileWithABackupByHardLinkIsNotReleased(t *testing.T) {
	path, want := oldFile(t, nil)
	backup := filepath.Join(t.TempDir(), Name)
	testkit.Check(t, os.Link(path, backup))
	old := mustOpenOld(t, path, Options{Vault: vault.New([]byte("secret"))})
	testkit.Check(t, old.Release(journal.OldHistory.All().To))
	testkit.Check(t, old.Remove())
	testkit.Equal(t, historyFrom(t, mustOpenOld(t, backup, Options{}), journal.OldHistory.Key()), want)
}

func TestAPlainOldFileIsOverwrittenInNoMoreRoomThanItHas(t *testing.T) {
	path, want := oldFile(t, nil)
	held, err := os.Open(path)
	testkit.Check(t, err)
	defer held.Close()
	old := mustOpenOld(t, path, Options{Vault: vault.New([]byte("secret"))})
	testkit.Check(t, old.Release(want[oldReadings/2].Key))
	before := diskSpace(t, path)
	testkit.Check(t, old.Remove())

	var after syscall.Stat_t
	testkit.Check(t, syscall.Fstat(int(held.Fd()), &after))
	left := make([]byte, after.Size)
	_, err = held.ReadAt(left, 0)
	testkit.Check(t, err)
	testkit.Equal(t, []bool{isBlank(left), after.Blocks*512 <= before}, []bool{true, true})
	testkit.Equal(t, len(names(t, filepath.Dir(path))), 0)
}
