package boltfile

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/security/vault"
	"github.com/soma-ndn/soma/storage/journal"
)

func everything(t *testing.T, dir string, o Options) []string {
	f, err := open(dir, o)
	testkit.Check(t, err)
	defer f.db.Close()
	all, err := records(f, journal.Alarms.All())
	testkit.Check(t, err)
	return all
}

func names(t *testing.T, dir string) []string {
	found, err := filepath.Glob(filepath.Join(dir, "*"))
	testkit.Check(t, err)
	return found
}

func TestAPlainStoreIsEncryptedWholeAndItsOldFileOverwritten(t *testing.T) {
	dir, v := filled(t), vault.New([]byte("secret"))
	want, plain := everything(t, dir, Options{}), content(t, dir)
	testkit.Equal(t, everything(t, dir, Options{ReadOnly: true, Vault: v}), want)
	testkit.Equal(t, content(t, dir), plain)
	old, err := os.Open(filepath.Join(dir, Name))
	testkit.Check(t, err)
	defer old.Close()

	testkit.Equal(t, everything(t, dir, Options{Vault: v}), want)
	testkit.Equal(t, everything(t, dir, Options{Vault: v, ReadOnly: true}), want)
	left := make([]byte, len(plain))
	_, err = old.ReadAt(left, 0)
	testkit.Check(t, err)
	encrypted := content(t, dir)
	for _, text := range []string{"filed", "logged"} {
		testkit.Equal(t, []bool{bytes.Contains(plain, []byte(text)), bytes.Contains(left, []byte(text)), bytes.Contains(encrypted, []byte(text))}, []bool{true, false, false})
	}
	testkit.Equal(t, len(names(t, dir)), 1)

	_, err = open(dir, Options{})
	testkit.Fails(t, err, "is encrypted", "--keys", "left as it is")
	_, err = open(dir, Options{Vault: vault.New([]byte("another"))})
	testkit.Fails(t, err, "another key folder", "left as it is")
	testkit.Equal(t, content(t, dir), encrypted)
}

func TestEncryptionThatACrashCutShortIsFinished(t *testing.T) {
	dir, v := filled(t), vault.New([]byte("secret"))
	path, want, plain := filepath.Join(dir, Name), everything(t, dir, Options{}), content(t, dir)
	testkit.Check(t, os.WriteFile(path+".new123", []byte("half"), 0o600))
	testkit.Check(t, os.Link(path, path+plainSuffix)) // just before the rename
	testkit.Equal(t, everything(t, dir, Options{Vault: v}), want)
	testkit.Check(t, os.WriteFile(path+plainSuffix, plain, 0o600)) // just after it
	testkit.Equal(t, everything(t, dir, Options{Vault: v}), want)
	testkit.Equal(t, names(t, dir), []string{path})
}

func TestABackupByHardLinkIsNotOverwritten(t *testing.T) {
	dir, backup := filled(t), t.TempDir()
	testkit.Check(t, os.Link(filepath.Join(dir, Name), filepath.Join(backup, Name)))
	want := everything(t, dir, Options{Vault: vault.New([]byte("secret"))})
	testkit.Equal(t, everything(t, backup, Options{}), want)
}
