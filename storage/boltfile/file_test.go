package boltfile

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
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

func mustOpen(t *testing.T, dir string) *file {
	if _, err := os.Stat(filepath.Join(dir, Name)); err != nil {
		testkit.Check(t, Create(dir, nil, nil))
	}
	f, err := open(dir, Options{})
	testkit.Check(t, err)
	f.db.NoSync = true
	t.Cleanup(func() { _ = f.db.Close() })
	return f
}

func content(t *testing.T, dir string) []byte {
	b, err := os.ReadFile(filepath.Join(dir, Name))
	testkit.Check(t, err)
	return b
}

func records(f *file, r journal.Range) (all []string, err error) {
	err = f.load(r, func(r journal.Record) error {
		all = append(all, fmt.Sprint(r.Key.Number(0), "=", string(r.Value)))
		return nil
	})
	return all, err
}

// filled returns a closed store whose records are "filed" and, from a later batch, "logged".
func filled(t *testing.T) (dir string) {
	dir = t.TempDir()
	f, batch := mustOpen(t, dir), journal.Batch{}
	for i := range uint64(400) {
		batch.Records = append(batch.Records, journal.Record{Key: journal.Alarms.Key(i), Value: bytes.Repeat([]byte("filed"), 10)})
	}
	testkit.Check(t, f.commit(batch))
	testkit.Check(t, f.commit(journal.Batch{Records: []journal.Record{{Key: journal.Alarms.Key(400), Value: []byte("logged")}}}))
	testkit.Check(t, f.db.Close())
	return dir
}

func TestItBehavesAsAnOrderedMapAcrossReopening(t *testing.T) {
	dir, random, model := t.TempDir(), rand.New(rand.NewPCG(1, 1)), map[uint64]string{}
	f := mustOpen(t, dir)
	for step := range 600 {
		var batch journal.Batch
		if from := random.Uint64N(50); step%10 == 0 {
			batch.Clear = []journal.Range{{From: journal.Alarms.Key(from), To: journal.Alarms.Key(from + 9)}}
			maps.DeleteFunc(model, func(n uint64, _ string) bool { return from <= n && n < from+9 })
		}
		n := random.Uint64N(50)
		batch.Records = []journal.Record{{Key: journal.Alarms.Key(n)}}
		if delete(model, n); random.IntN(3) > 0 {
			model[n] = fmt.Sprint(step)
			batch.Records[0].Value = []byte(model[n])
		}
		if testkit.Check(t, f.commit(batch)); step%97 == 0 {
			testkit.Check(t, f.db.Close())
			f = mustOpen(t, dir)
		}
		var want []string
		for _, n := range slices.Sorted(maps.Keys(model)) {
			want = append(want, fmt.Sprint(n, "=", model[n]))
		}
		got, err := records(f, journal.Alarms.All())
		testkit.Check(t, err)
		testkit.Equal(t, got, want)
	}
}

func TestAnUnusableFileIsLeftAsItIs(t *testing.T) {
	newer := filled(t)
	f := mustOpen(t, newer)
	testkit.Check(t, f.db.Update(func(tx *bolt.Tx) error {
		return tx.Bucket([]byte(formatBucket)).Put([]byte(formatKey), []byte{encryptedFormat + 1})
	}))
	foreign := t.TempDir()
	db, err := bolt.Open(filepath.Join(foreign, Name), 0o600, nil)
	testkit.Check(t, err)
	testkit.Check(t, db.Close())
	good := content(t, filled(t))

	for name, c := range map[string]struct {
		content []byte
		reason  string
	}{
		"newer":   {content(t, newer), "format 5, from a newer soma"},
		"foreign": {content(t, foreign), "is not soma's"},
		"empty":   {[]byte{}, "damaged"},
		"text":    {bytes.Repeat([]byte("hello\n"), 9000), "damaged"},
		"short":   {good[:4*os.Getpagesize()], "damaged"},
		"value":   {bytes.ReplaceAll(good, []byte("logged"), []byte("lagged")), "fails its checksum"},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			testkit.Check(t, os.WriteFile(filepath.Join(dir, Name), c.content, 0o600))
			_, err := open(dir, Options{})
			testkit.Fails(t, err, Name, c.reason)
			testkit.Equal(t, errors.Is(err, ErrUnusable), true)
			testkit.Equal(t, bytes.Equal(content(t, dir), c.content), true)
		})
	}
}

// Damage to any one page is either harmless, or found before the file is written.
func TestADamagedPageIsFoundOnOpening(t *testing.T) {
	source := filled(t)
	good, size, f := content(t, source), os.Getpagesize(), mustOpen(t, source)
	want, err := records(f, journal.Alarms.All())
	testkit.Check(t, err)
	var used int
	testkit.Check(t, f.db.View(func(tx *bolt.Tx) error { used = int(tx.Size()); return nil }))
	random, dir := rand.NewChaCha8([32]byte{}), t.TempDir()
	for page := 2 * size; page < used; page += size {
		for _, part := range [][2]int{{0, size}, {10, 12}, {12, 16}, {16, 64}, {24, 32}, {size / 2, size/2 + 8}} {
			for _, zeroes := range []bool{false, true} {
				damaged := bytes.Clone(good[:used])
				if _, _ = random.Read(damaged[page+part[0] : page+part[1]]); zeroes {
					clear(damaged[page+part[0] : page+part[1]])
				}
				testkit.Check(t, os.WriteFile(filepath.Join(dir, Name), damaged, 0o600))
				f, err := open(dir, Options{})
				if err != nil {
					testkit.Fails(t, err, "damaged")
					testkit.Equal(t, bytes.Equal(content(t, dir), damaged), true)
					continue
				}
				if got, err := records(f, journal.Alarms.All()); err != nil || !slices.Equal(got, want) {
					t.Errorf("page %d, bytes %v, zeroes %v: opened, with %d of %d records: %v", page/size, part, zeroes, len(got), len(want), err)
				}
				testkit.Check(t, f.db.Close())
			}
		}
	}
}

func TestAStoreHasOneUser(t *testing.T) {
	dir := t.TempDir()
	mustOpen(t, dir)
	for _, readOnly := range []bool{false, true} {
		_, err := open(dir, Options{ReadOnly: readOnly})
		testkit.Equal(t, errors.Is(err, ErrInUse), true)
	}
}

func TestReadingChangesNothing(t *testing.T) {
	dir := filled(t)
	before := content(t, dir)
	f, err := open(dir, Options{ReadOnly: true})
	testkit.Check(t, err)
	testkit.Check(t, f.commit(journal.Batch{Clear: []journal.Range{journal.Alarms.All()}, Scrub: true}))
	testkit.Check(t, f.db.Close())
	testkit.Equal(t, bytes.Equal(content(t, dir), before), true)
	_, err = open(filepath.Join(dir, "none"), Options{ReadOnly: true})
	testkit.Equal(t, errors.Is(err, os.ErrNotExist), true)
}

func TestScrubOverwritesWhatWasDeletedAndNothingElse(t *testing.T) {
	dir := filled(t)
	f, kept := mustOpen(t, dir), bytes.Repeat([]byte("k"), 3*os.Getpagesize())
	testkit.Check(t, f.commit(journal.Batch{Clear: []journal.Range{journal.Alarms.All()}, Records: []journal.Record{{Key: journal.Packets.Key(1), Value: kept}}}))
	testkit.Equal(t, bytes.Contains(content(t, dir), []byte("filed")), true)
	testkit.Check(t, f.commit(journal.Batch{Scrub: true}))
	for _, word := range []string{"filed", "logged"} {
		testkit.Equal(t, bytes.Contains(content(t, dir), []byte(word)), false)
	}
	testkit.Check(t, f.db.Close())
	got, err := records(mustOpen(t, dir), journal.Packets.All())
	testkit.Check(t, err)
	testkit.Equal(t, got, []string{"1=" + string(kept)})
}

func TestARangeOfManyPagesIsCleared(t *testing.T) {
	const last = 10_000
	dir, batch := t.TempDir(), journal.Batch{}
	f := mustOpen(t, dir)
	for i := range uint64(last + 1) {
		batch.Records = append(batch.Records, journal.Record{Key: journal.Alarms.Key(i), Value: []byte("x")})
	}
	testkit.Check(t, f.commit(batch))
	testkit.Check(t, f.commit(journal.Batch{Clear: []journal.Range{{From: journal.Alarms.Key(1), To: journal.Alarms.Key(last)}}}))
	testkit.Check(t, f.db.Close())
	testkit.Equal(t, everything(t, dir, Options{}), []string{"0=x", fmt.Sprint(last, "=x")})
}

func TestScrubOverwritesWhatAnUnfinishedTransactionWrote(t *testing.T) {
	dir := filled(t)
	testkit.Check(t, os.WriteFile(filepath.Join(dir, Name), append(content(t, dir), "unfinished"...), 0o600))
	testkit.Check(t, mustOpen(t, dir).commit(journal.Batch{Scrub: true}))
	testkit.Equal(t, bytes.Contains(content(t, dir), []byte("unfinished")), false)
}

func TestANewFileHasFormat3Or4(t *testing.T) {
	for format, v := range map[byte]*vault.Vault{3: nil, 4: vault.New([]byte("secret"))} {
		dir := t.TempDir()
		testkit.Check(t, Create(dir, v, []journal.Record{{Key: journal.Alarms.Key(7), Value: []byte("first")}}))
		testkit.Equal(t, bytes.Contains(content(t, dir), append([]byte(formatKey), format)), true)
		testkit.Equal(t, everything(t, dir, Options{Vault: v}), []string{"7=first"})
	}
}
