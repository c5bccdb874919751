package boltfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	bolt "go.etcd.io/bbolt"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/security/vault"
	"github.com/soma-ndn/soma/storage/journal"
)

const (
	oldReadings = 1000
	oldPageSize = 4 << 10
	oldTables   = "a1=logged m2=incarnation r1=stream "
)

// oldFile writes a file as the release with formats 1 and 2 did, and returns its history. The last reading is in its log.
func oldFile(t testing.TB, v *vault.Vault) (path string, history []journal.Record) {
	return oldFileOfPages(t, v, oldPageSize)
}

func oldFileOfPages(t testing.TB, v *vault.Vault, pageSize int) (path string, history []journal.Record) {
	for n := range uint64(oldReadings) {
		value := fmt.Appendf(nil, "reading %100d", n)
		if n%100 == 50 {
			value = bytes.Repeat(value, 50)
		}
		history = append(history, journal.Record{Key: journal.OldHistory.Key(1, 7, n), Value: value})
	}
	filed := append([]journal.Record{
		{Key: journal.Alarms.Key(1), Value: []byte("filed")},
		{Key: journal.Alarms.Key(2), Value: []byte("deleted")},
		{Key: journal.Meta.Key(2), Value: []byte("incarnation")},
		{Key: journal.Recorded.Key(1), Value: []byte("stream")},
	}, history[:oldReadings-1]...)
	last := history[oldReadings-1]
	logged := [][]logEntry{
		{{Key: []byte(journal.Alarms.Key(1)), Value: []byte("logged")}, {Key: []byte(journal.Alarms.Key(2))}},
		{{Key: []byte(last.Key), Value: last.Value}},
	}

	path = filepath.Join(t.TempDir(), Name)
	db, err := bolt.Open(path, 0o600, &bolt.Options{PageSize: pageSize, NoSync: true})
	testkit.Check(t, err)
	f := &file{sealer: sealer{v}}
	testkit.Check(t, db.Update(func(tx *bolt.Tx) error {
		meta, _ := tx.CreateBucket([]byte(formatBucket))
		log, _ := tx.CreateBucket([]byte(logBucket))
		_, err := tx.CreateBucket([]byte(recordsBucket))
		format := byte(1)
		if v != nil {
			format = oldEncryptedFormat
			err = errors.Join(err, meta.Put([]byte(witnessKey), v.Seal([]byte(witnessKey), nil)))
		}
		for i, entries := range logged {
			key := binary.BigEndian.AppendUint64(nil, uint64(i))
			own, _ := log.CreateBucket(key)
			err = errors.Join(err, own.Put(key, f.seal(key, journal.Encode(entries))), log.SetSequence(uint64(i+1)))
		}
		return errors.Join(err, meta.Put([]byte(formatKey), []byte{format}), f.apply(tx, counts{}, journal.Batch{Records: filed}))
	}))
	testkit.Check(t, db.Close())
	return path, history
}

func mustOpenOld(t *testing.T, path string, o Options) *Old {
	t.Helper()
	old, err := OpenOld(path, o)
	testkit.Check(t, err)
	t.Cleanup(func() { _ = old.Close() })
	return old
}

func smallTables(old *Old) (text string) {
	for r := range old.AllButHistory().All() {
		text += fmt.Sprintf("%c%d=%s ", r.Key[0], r.Key.Number(0), r.Value)
	}
	return text
}

// historyFrom reads in steps, as a conversion does.
func historyFrom(t *testing.T, old *Old, from journal.Key) (all []journal.Record) {
	for {
		step, err := old.History(from, 97)
		testkit.Check(t, err)
		if len(step) == 0 {
			return all
		}
		all = append(all, step...)
		from = step[len(step)-1].Key + "\x00"
	}
}

func countDamaged(records []journal.Record) (count int) {
	for _, r := range records {
		if r.Value == nil {
			count++
		}
	}
	return count
}

func TestAnOldFileIsReadWholeAndLeftAsItIs(t *testing.T) {
	for _, v := range []*vault.Vault{nil, vault.New([]byte("secret"))} {
		path, want := oldFileOfPages(t, v, minPageSize) // Small pages give a deep tree.
		dir := filepath.Dir(path)
		before := content(t, dir)
		_, err := open(dir, Options{Vault: v})
		testkit.Equal(t, errors.Is(err, ErrOld), true)

		old := mustOpenOld(t, path, Options{Vault: v, ReadOnly: true})
		testkit.Equal(t, smallTables(old), oldTables)
		testkit.Equal(t, historyFrom(t, old, journal.OldHistory.Key()), want)
		_, err = OpenOld(path, Options{Vault: v})
		testkit.Equal(t, errors.Is(err, ErrInUse), true)
		testkit.Check(t, errors.Join(old.Release(want[oldReadings-1].Key), old.Remove()))
		testkit.Equal(t, bytes.Equal(content(t, dir), before), true)
	}
}

func TestAnEncryptedOldFileAsksForItsKey(t *testing.T) {
	path, _ := oldFile(t, vault.New([]byte("secret")))
	_, err := OpenOld(path, Options{})
	testkit.Fails(t, err, "is encrypted", "--keys", "left as it is")
	_, err = OpenOld(path, Options{Vault: vault.New([]byte("another"))})
	testkit.Fails(t, err, "another key folder", "left as it is")
}

func TestAnOldFileTooLargeForA32BitBoardToMapIsRead(t *testing.T) {
	path, want := oldFile(t, nil)
	testkit.Check(t, os.Truncate(path, 5<<30))
	testkit.Equal(t, IsOld(path), true)
	testkit.Equal(t, historyFrom(t, mustOpenOld(t, path, Options{}), journal.OldHistory.Key()), want)
}

// Damage to a page either stops the opening, or costs only history, which is then reported.
func TestDamageToAnOldFileNeverGoesUnnoticed(t *testing.T) {
	path, want := oldFile(t, nil)
	good := content(t, filepath.Dir(path))
	raw, err := os.OpenFile(path, os.O_RDWR, 0)
	testkit.Check(t, err)
	defer raw.Close()
	used, err := readTree(raw)
	testkit.Check(t, err)
	random := rand.NewChaCha8([32]byte{})
	for page := int64(firstDataPage); page < used.pages; page++ {
		part := [][2]int64{{0, oldPageSize}, {12, 16}, {16, 48}, {oldPageSize / 2, oldPageSize/2 + 8}}[page%4]
		noise := make([]byte, part[1]-part[0])
		_, _ = random.Read(noise)
		_, err := raw.WriteAt(noise, page*oldPageSize+part[0])
		testkit.Check(t, err)

		if old, err := OpenOld(path, Options{ReadOnly: true}); err != nil {
			testkit.Fails(t, err, "damaged", "left as it is")
		} else {
			testkit.Equal(t, smallTables(old), oldTables)
			got := historyFrom(t, old, journal.OldHistory.Key())
			testkit.Equal(t, len(got) == oldReadings || countDamaged(got) > 0, true)
			testkit.Equal(t, len(got) > oldReadings*9/10, true)
			for _, r := range slices.DeleteFunc(got, func(r journal.Record) bool { return r.Value == nil }) {
				testkit.Equal(t, bytes.Equal(r.Value, want[r.Key.Number(2)].Value), true)
			}
			testkit.Check(t, old.Close())
		}
		_, err = raw.WriteAt(good[page*oldPageSize:][:oldPageSize], page*oldPageSize)
		testkit.Check(t, err)
	}
}

func FuzzOldPage(f *testing.F) {
	path, _ := oldFile(f, nil)
	good, err := os.ReadFile(path)
	testkit.Check(f, err)
	f.Add(good[4*oldPageSize:][:oldPageSize])
	f.Fuzz(func(t *testing.T, page []byte) {
		for _, e := range parseNode(page).entries {
			testkit.Equal(t, len(e.key) > 0 && len(e.key)+len(e.value) <= len(page), true)
		}
	})
}
