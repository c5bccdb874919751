package shim

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/soma-ndn/soma/internal/safefile"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/security/keyfolder"
	"github.com/soma-ndn/soma/security/vault"
)

// The folders of a state, and the ending of an encrypted file.
const epochs, alarms, sealed = "epochs", "alarms", ".sealed"

// memory keeps one stream's state in files of its own, so that shims can share a
// folder. Their names do not show the wearer's. With keys they are encrypted.
type memory struct {
	dir    string       // It is empty with no state folder.
	vault  *vault.Vault // It is nil with no keys.
	stream ndn.Name
}

func (s *shim) memoryOf(stream ndn.Name) memory { return memory{s.State, s.vault, stream} }

// openVault finds the key to the state folder, if there is one of each.
func (s *shim) openVault() error {
	if s.State == "" || s.Client.Keys == "" || s.vault != nil {
		return nil
	}
	secret, err := keyfolder.Folder(s.Client.Keys).StoreSecret()
	if err != nil {
		return fmt.Errorf("%w: it cannot be encrypted: %w", ErrState, err)
	}
	s.vault = vault.New(secret)
	return nil
}

// openState makes the state folder, and finds the key to it.
func (s *shim) openState() error {
	if s.State == "" {
		return nil
	}
	if err := s.openVault(); err != nil {
		return err
	}
	switch err := os.MkdirAll(filepath.Join(s.State, epochs), 0o700); {
	case errors.Is(err, syscall.ENOSPC): // Each write that fails is logged, and sensing goes on.
	case err != nil:
		return fmt.Errorf("%w: %w; name another folder with --state, or pass --state none", ErrState, err)
	}
	s.Log.Info("keeping epochs, readings and undelivered alarms", "state", s.State)
	file, err := s.readErasures()
	if err != nil {
		return err
	}
	s.obeyed = file.Obeyed
	if s.SharedState {
		return nil
	}
	found, _ := fs.Glob(os.DirFS(s.State), epochs+"/*"+sealed)
	if len(found) > 0 && s.vault == nil {
		return fmt.Errorf("%w: %s is encrypted; name the key folder that it was written with, by --keys", ErrState, s.State)
	}
	for _, name := range found {
		if _, err := s.memoryOf(nil).readSealed(filepath.Join(s.State, name)); err == nil {
			return nil
		}
	}
	if len(found) > 0 {
		s.Log.Warn("the state was written with another key folder, so the alarms in it are not offered", "state", s.State)
	}
	return nil
}

func (m memory) path(kind string) string {
	ending := ".json"
	if m.vault != nil {
		ending = sealed
	}
	return filepath.Join(m.dir, kind, hashOf(m.vault, m.stream)+ending)
}

// hashOf stands for a name in the names of files. With a vault, nobody who lacks its secret can guess the name.
func hashOf(v *vault.Vault, name ndn.Name) string {
	if v != nil {
		return hex.EncodeToString(v.Hide(name)[:16])
	}
	sum := sha256.Sum256(name)
	return hex.EncodeToString(sum[:16])
}

// placeOf is the end of a path, which stays when the state is moved.
func placeOf(path string) []byte {
	return []byte(filepath.Base(filepath.Dir(path)) + "/" + strings.TrimSuffix(filepath.Base(path), sealed))
}

func (m memory) readSealed(path string) ([]byte, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if text, err = m.vault.Open(placeOf(path), text); err != nil {
		return nil, fmt.Errorf("%s is damaged; move it away to start without it", path)
	}
	return text, nil
}

func (m memory) read(kind string) ([]byte, error) {
	if m.vault == nil {
		return os.ReadFile(m.path(kind))
	}
	return m.readSealed(m.path(kind))
}

// plain is the memory that the stream has when the shim runs with no keys.
func (m memory) plain() memory { return memory{dir: m.dir, stream: m.stream} }

// hasPlain reports whether a shim that has keys finds a file from a run without them.
func (m memory) hasPlain(kind string) bool {
	if m.vault == nil {
		return false
	}
	_, err := os.Stat(m.plain().path(kind))
	return err == nil
}

// shredPlain destroys that file, once its content is in the encrypted one.
func (m memory) shredPlain(kind string) error {
	if err := shred(m.plain().path(kind)); err != nil {
		return fmt.Errorf("%w: %w", ErrState, err)
	}
	return nil
}

func shred(path string) error {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	return errors.Join(vault.Shred(file), file.Close(), os.Remove(path))
}

// write replaces a file whole, so a crash leaves either the old one or the new.
func (m memory) write(kind string, text []byte) error {
	if m.vault != nil {
		text = m.vault.Seal(placeOf(m.path(kind)), text)
	}
	return safefile.Replace(m.path(kind), text)
}
