// Package keyfolder keeps a device's keys in a folder that only its user can read. It has the files
// for the types of package trust:
//
//	root.pem    the network's root key, only in the folder where the network was created
//	member.pem  this device's key and certificate
//	store.key   the secret that encrypts this device's state
//	ledger/     the network's certificates, revocations, grants and envelopes, a file for each
//	withheld/   certificates of replacement keys that are not yet in use, only beside root.pem
//
// Every file is replaced atomically, and a secret that other users can read is refused. Running
// programs look at the folder every PollEvery, so a change needs no restart.
package keyfolder

import (
	"bytes"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/soma-ndn/soma/internal/safefile"
	"github.com/soma-ndn/soma/security/trust"
)

// PollEvery is how soon a running program notices a change.
const PollEvery = 2 * time.Second

const (
	// Environment is the variable that names the default folder. Its value may be None.
	Environment = "SOMA_KEYS"
	// None is what users write for no folder.
	None = "none"

	rootFile, memberFile, storeFile = "root.pem", "member.pem", "store.key"
	// A replacement key's certificate waits in withheldDir until its holder starts to use the key.
	// In the ledger it would spread to all nodes, which would then refuse the key still in use.
	ledgerDir, withheldDir = "ledger", "withheld"
	extension              = ".ndncert"
)

// ErrNoMember means that a folder has no key of its own.
var ErrNoMember = errors.New("this device has not joined a network")

// Folder is the path of a key folder. The empty path means that there is none.
type Folder string

// Default returns the folder to use when none is named. It is empty if the environment says
// None, or the user has no configuration folder.
func Default() Folder {
	if path := os.Getenv(Environment); path != "" {
		return Named(path)
	}
	dir, err := os.UserConfigDir()
	if err != nil {
		return ""
	}
	return Folder(filepath.Join(dir, "soma", "keys"))
}

// Named returns the folder for a path that a user has written, which may be None.
func Named(path string) Folder {
	if path == None {
		return ""
	}
	return Folder(path)
}

// InUse returns the default folder if it exists or the environment names it, and is otherwise empty.
func InUse() Folder {
	f := Default()
	if _, err := os.Stat(string(f)); err != nil && os.Getenv(Environment) == "" {
		return ""
	}
	return f
}

func (f Folder) path(names ...string) string {
	return filepath.Join(string(f), filepath.Join(names...))
}

// readPrivate reads a file of secrets, and fails if other users have access to the file or the folder.
func (f Folder) readPrivate(name string) ([]byte, error) {
	for _, path := range []string{f.path(name), string(f)} {
		info, err := os.Stat(path)
		if err != nil {
			return nil, err
		}
		if info.Mode().Perm()&0o077 != 0 {
			return nil, fmt.Errorf("other users have access to %s; run: chmod -R go= %s", path, f)
		}
	}
	return os.ReadFile(f.path(name))
}

// prepare makes sure that the folder exists and is private. It changes the permissions only of an empty folder.
func (f Folder) prepare() error {
	if entries, err := os.ReadDir(string(f)); err == nil && len(entries) == 0 {
		return os.Chmod(string(f), 0o700)
	}
	if info, err := os.Stat(string(f)); err == nil && info.Mode().Perm()&0o077 != 0 {
		return fmt.Errorf("other users have access to %s; name a new folder, or run: chmod -R go= %s", f, f)
	}
	return os.MkdirAll(string(f), 0o700)
}

func (f Folder) identity(name string) (*trust.Identity, error) {
	text, err := f.readPrivate(name)
	if err != nil {
		return nil, err
	}
	b, err := ReadBundle(bytes.NewReader(text))
	if err == nil && b.Identity == nil {
		err = errors.New("it has no key")
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.path(name), err)
	}
	return b.Identity, nil
}

// Member returns the device's own key.
func (f Folder) Member() (*trust.Identity, error) {
	id, err := f.identity(memberFile)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s has no %s, so %w; see 'soma keys join --help'", f, memberFile, ErrNoMember)
	}
	return id, err
}

// StoreSecret returns the secret that encrypts the device's state. It stays the same when the
// device changes its key or its network.
func (f Folder) StoreSecret() ([]byte, error) {
	text, err := f.readPrivate(storeFile)
	if err != nil {
		return nil, err
	}
	secret, err := base64.StdEncoding.DecodeString(strings.TrimSpace(string(text)))
	if err != nil || len(secret) != trust.SecretSize {
		return nil, fmt.Errorf("%s is damaged", f.path(storeFile))
	}
	return secret, nil
}

// network returns the root's certificate, from whichever key the folder has.
func (f Folder) network() (*trust.Statement, error) {
	id, err := f.identity(rootFile)
	if errors.Is(err, fs.ErrNotExist) {
		id, err = f.Member()
	}
	if err != nil {
		return nil, err
	}
	return id.Network, nil
}

// Ledger reads and verifies the folder's certificates and revocations.
func (f Folder) Ledger() (*trust.Ledger, error) {
	network, err := f.network()
	if err != nil {
		return nil, err
	}
	l := trust.NewLedger(network)
	return l, f.addTo(l, ledgerDir)
}

func (f Folder) addTo(l *trust.Ledger, dir string) error {
	return f.each(dir, map[string]bool{}, func(s *trust.Statement) error {
		_, err := l.Add(s)
		return err
	})
}

// each calls use for the statements in dir whose file names are not in seen, and adds those
// names to seen. It carries on past a bad file, and returns the first error.
func (f Folder) each(dir string, seen map[string]bool, use func(*trust.Statement) error) (first error) {
	entries, err := os.ReadDir(f.path(dir))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	for _, entry := range entries {
		if name := entry.Name(); strings.HasSuffix(name, extension) && !seen[name] {
			seen[name] = true
			if err := useFile(f.path(dir, name), use); err != nil && first == nil {
				first = fmt.Errorf("%s: %w; delete it, and nodes or 'soma keys export' will supply it again", f.path(dir, name), err)
			}
		}
	}
	return first
}

func useFile(path string, use func(*trust.Statement) error) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	wire, err := base64.StdEncoding.DecodeString(string(text))
	if err != nil {
		return fmt.Errorf("it is damaged: %w", err)
	}
	s, err := trust.Parse(wire)
	if err != nil {
		return err
	}
	return use(s)
}

func fileOf(s *trust.Statement) string { return fmt.Sprintf("%016x%s", s.ID, extension) }

// Keep writes statements, which the caller has verified, to the ledger. It returns how many were new.
func (f Folder) Keep(statements ...*trust.Statement) (added int, err error) {
	for _, s := range statements {
		path := f.path(ledgerDir, fileOf(s))
		if text, _ := os.ReadFile(path); bytes.Equal(text, Base64(s)) {
			continue
		}
		if err := safefile.Replace(path, Base64(s)); err != nil {
			return added, err
		}
		added++
		_ = os.Remove(f.path(withheldDir, fileOf(s))) // A certificate in the ledger is no longer withheld.
	}
	return added, nil
}

// Join adds a bundle's statements to the folder, and its key too if it is an invitation. It
// returns how many statements were new.
func (f Folder) Join(b *Bundle) (added int, err error) {
	network, err := f.network()
	switch isNew := errors.Is(err, ErrNoMember); {
	case isNew && b.Identity != nil: // An invitation may start a folder.
	case err != nil:
		return 0, err
	case network.ID != b.Network.ID:
		return 0, fmt.Errorf("%s has the keys of another network, %s (%s); name another folder with --keys", f, network.Holder, network.KeyID())
	}
	if b.Identity == nil {
		return f.Keep(b.Statements...)
	}
	if err := f.checkSuccessor(b.Identity); err != nil {
		return 0, err
	}
	if err := f.prepare(); err != nil {
		return 0, err
	}
	secret := make([]byte, trust.SecretSize)
	_, _ = rand.Read(secret) // crypto/rand never returns an error.
	err = safefile.Create(f.path(storeFile), []byte(base64.StdEncoding.EncodeToString(secret)+"\n"))
	if err != nil && !errors.Is(err, fs.ErrExist) {
		return 0, err
	}
	if err := safefile.Replace(f.path(memberFile), (&Bundle{Network: b.Network, Identity: b.Identity}).Encode()); err != nil {
		return 0, err
	}
	return f.Keep(append(b.Statements, b.Identity.Statement)...)
}

// checkSuccessor fails unless the folder has no key yet, or an earlier key of the same holder.
// A mistaken invitation thus cannot overwrite a key that is still needed.
func (f Folder) checkSuccessor(id *trust.Identity) error {
	switch old, _ := f.Member(); {
	case id.Kind == trust.Root:
		return errors.New("that is a network's root key, and not an invitation")
	case old == nil:
	case !old.Holder.Equal(id.Holder):
		return fmt.Errorf("%s has the key of %s, and a folder holds one; name another for %s with --keys", f, old.Holder, id.Holder)
	case old.Issued > id.Issued:
		return fmt.Errorf("%s has a later key of %s than this one", f, old.Holder)
	}
	return nil
}
