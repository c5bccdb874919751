// Package keyfolder keeps a device's keys in a folder that only its user can read. It has the files
// for the types of package trust:
//
//	root.pem    the network's root key, only in the folder where the network was created or its root replaced
//	member.pem  this device's key and certificate
//	store.key   the secret that encrypts this device's state
//	ledger/     the network's certificates, revocations, grants and envelopes, a file for each
//	withheld/   certificates of replacement keys that are not yet in use, only beside root.pem
//	requests/   keys that wait for the answer to their request
//
// Every file is replaced atomically, and a secret that other users can read is refused. Running
// programs look at the folder every PollEvery, so a change needs no restart.
package keyfolder

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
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
	ledgerDir, withheldDir    = "ledger", "withheld"
	requestsDir, recoveryFile = "requests", "recovery.pem"
	extension                 = ".ndncert"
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

// anyIdentity returns the folder's root key, or else its member's key.
func (f Folder) anyIdentity() (*trust.Identity, error) {
	id, err := f.identity(rootFile)
	if errors.Is(err, fs.ErrNotExist) {
		return f.Member()
	}
	return id, err
}

// Ledger reads and verifies the folder's statements. If only some are bad, it returns the rest with the error.
func (f Folder) Ledger() (*trust.Ledger, error) {
	id, err := f.anyIdentity()
	if err != nil {
		return nil, err
	}
	l := trust.NewLedger(id.Network)
	l.Adopt(id.Succession...)
	return l, f.addTo(l, ledgerDir)
}

func (f Folder) addTo(l *trust.Ledger, dir string) error {
	return f.each(dir, map[string]bool{}, l.Load)
}

// each calls use for the statements in dir whose file names are not in seen, in an order in which they verify,
// and adds those names to seen. It carries on past a bad file, and returns the first error.
func (f Folder) each(dir string, seen map[string]bool, use func(*trust.Statement) error) (first error) {
	entries, err := os.ReadDir(f.path(dir))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	check := func(name string, err error) {
		if err != nil && first == nil {
			first = fmt.Errorf("%s: %w; delete it, and nodes or 'soma keys export' will supply it again", f.path(dir, name), err)
		}
	}
	var statements []*trust.Statement
	names := map[*trust.Statement]string{}
	for _, entry := range entries {
		name := entry.Name()
		if !strings.HasSuffix(name, extension) || seen[name] {
			continue
		}
		seen[name] = true
		s, err := readStatement(f.path(dir, name))
		check(name, err)
		if err == nil {
			statements = append(statements, s)
			names[s] = name
		}
	}
	slices.SortStableFunc(statements, trust.SuccessionFirst)
	for _, s := range statements {
		check(names[s], use(s))
	}
	return first
}

func readStatement(path string) (*trust.Statement, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	wire, err := base64.StdEncoding.DecodeString(string(text))
	if err != nil {
		return nil, fmt.Errorf("it is damaged: %w", err)
	}
	return trust.Parse(wire)
}

func fileOf(s *trust.Statement) string { return fmt.Sprintf("%016x%s", s.ID, extension) }

// Keep writes statements, which the caller has verified, to the ledger. It returns how many were new.
// The succession is written first, so that a reader or a crash never finds a statement that cannot be verified.
func (f Folder) Keep(statements ...*trust.Statement) (added int, err error) {
	for _, s := range slices.SortedStableFunc(slices.Values(statements), trust.SuccessionFirst) {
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
