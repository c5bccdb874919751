package webuser

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/soma-ndn/soma/internal/safefile"
	"github.com/soma-ndn/soma/internal/textfile"
	"github.com/soma-ndn/soma/ndn"
)

// maxUsers and maxFileBytes bound a File.
const maxUsers, maxFileBytes = 1024, 4 << 20

// Account is a named user.
type Account struct {
	User
	Added time.Time `json:"added"`
}

// record is an account in the file. A token is random and has 130 bits, so a slow hash would protect it no better.
type record struct {
	Account
	// URIs stands in for the account's prefixes. Were those decoded as names, an empty one would mean all wearers.
	URIs []string `json:"prefixes"`
	Hash string   `json:"token_sha256"`
}

func newRecord(account Account, token string) record {
	r := record{Account: account, Hash: hashOf(token)}
	for _, prefix := range account.Prefixes {
		r.URIs = append(r.URIs, prefix.String())
	}
	return r
}

func (r *record) parsePrefixes() error {
	for _, uri := range r.URIs {
		prefix, err := ndn.ParseName(uri)
		if err != nil || !strings.HasPrefix(uri, "/") {
			return fmt.Errorf("bad prefix %.60q for %.40q: use one such as /alice", uri, r.Name)
		}
		r.Prefixes = append(r.Prefixes, prefix)
	}
	return nil
}

type contents struct {
	Users []record `json:"users"`
}

func hashOf(token string) string {
	sum := sha256.Sum256([]byte(token))
	return hex.EncodeToString(sum[:])
}

// File is a file of named users, in JSON. One that does not exist has none. It is safe for
// concurrent use, also by several processes.
type File struct {
	path string

	mu sync.Mutex
	// byHash has the users of the version of the file that version describes.
	byHash  map[string]User
	version fs.FileInfo
}

// Open reads a file, and fails if that is damaged.
func Open(path string) (*File, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	f := &File{path: path}
	return f, f.refresh()
}

// Path is absolute.
func (f *File) Path() string { return f.path }

// Identify finds the user who has a token. It looks at the file each time, so a change holds from the next
// request on. While the file cannot be read nobody is identified, since it may have lost a user.
func (f *File) Identify(token string) (user User, known bool, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := f.refresh(); err != nil {
		return User{}, false, err
	}
	user, known = f.byHash[hashOf(token)]
	return user, known, nil
}

func (f *File) refresh() error {
	version, err := os.Stat(f.path)
	if old := f.version; err == nil && old != nil && os.SameFile(old, version) && old.ModTime().Equal(version.ModTime()) && old.Size() == version.Size() {
		return nil
	}
	f.version = nil
	records, err := f.read()
	if err != nil {
		return err
	}
	f.byHash = map[string]User{}
	for _, r := range records {
		f.byHash[r.Hash] = r.User
	}
	// A file system's clock is coarse, so a file that has only just changed could change again unnoticed.
	if version != nil && time.Since(version.ModTime()).Abs() > 2*time.Second {
		f.version = version
	}
	return nil
}

func (f *File) read() ([]record, error) {
	file, err := os.Open(f.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(textfile.Decode(file), maxFileBytes))
	if err != nil {
		return nil, err
	}
	records, err := parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s is not a file of users, as 'soma users add' writes: %w", f.path, err)
	}
	return records, nil
}

// parse refuses a key that it does not know, since that may be meant to limit a user.
func parse(text []byte) ([]record, error) {
	text = bytes.TrimRight(text, " \t\r\n")
	if len(text) == 0 {
		return nil, nil
	}
	var c contents
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(&c)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return nil, fmt.Errorf("line %d: %w", 1+bytes.Count(text[:min(int(syntax.Offset), len(text))], []byte("\n")), err)
	}
	if err != nil {
		return nil, err
	}
	if decoder.InputOffset() < int64(len(text)) {
		return nil, fmt.Errorf("it goes on after its end, at byte %d", decoder.InputOffset())
	}
	for i := range c.Users {
		if err := c.Users[i].parsePrefixes(); err != nil {
			return nil, err
		}
	}
	return c.Users, check(c.Users)
}

func check(records []record) error {
	if len(records) > maxUsers {
		return fmt.Errorf("a file may have %d users", maxUsers)
	}
	for i, r := range records {
		if err := r.Check(); err != nil {
			return err
		}
		if sum, err := hex.DecodeString(r.Hash); err != nil || len(sum) != sha256.Size || r.Hash == hashOf("") {
			return fmt.Errorf("%s has no hash of a token", r.Name)
		}
		if slices.ContainsFunc(records[:i], func(other record) bool { return other.is(r.Name) || other.Hash == r.Hash }) {
			return fmt.Errorf("%s has the name or the token of another user", r.Name)
		}
	}
	return nil
}

// is ignores case, so that no two users look alike in the log.
func (r record) is(name string) bool { return strings.EqualFold(r.Name, name) }

// List returns the users, in the order in which they were added.
func (f *File) List() ([]Account, error) {
	records, err := f.read()
	accounts := []Account{}
	for _, r := range records {
		accounts = append(accounts, r.Account)
	}
	return accounts, err
}

// Add makes a user, and returns the token, of which only a hash is saved.
func (f *File) Add(account Account) (token string, err error) {
	token = "soma_" + rand.Text()
	return token, f.change(func(records []record) ([]record, error) {
		if slices.ContainsFunc(records, func(r record) bool { return r.is(account.Name) }) {
			return nil, fmt.Errorf("there is a user %s already; for another token or other rights, remove that user first", account.Name)
		}
		return append(records, newRecord(account, token)), nil
	})
}

// Remove deletes a user, and returns the account.
func (f *File) Remove(name string) (removed Account, err error) {
	err = f.change(func(records []record) ([]record, error) {
		i := slices.IndexFunc(records, func(r record) bool { return r.is(name) })
		if i < 0 {
			return nil, fmt.Errorf("%s has no user %q; see 'soma users list'", f.path, name)
		}
		removed = records[i].Account
		return slices.Delete(records, i, i+1), nil
	})
	return removed, err
}

// change holds a lock, so that of two changes at once neither can undo the other.
func (f *File) change(edit func([]record) ([]record, error)) error {
	lock, err := os.OpenFile(f.path+".lock", os.O_RDONLY|os.O_CREATE|syscall.O_NOFOLLOW, 0o644)
	if err != nil {
		return err
	}
	defer lock.Close()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return fmt.Errorf("cannot lock %s: %w", lock.Name(), err)
	}
	records, err := f.read()
	if err == nil {
		records, err = edit(records)
	}
	if err == nil {
		err = check(records)
	}
	if err != nil {
		return err
	}
	text, err := json.MarshalIndent(contents{records}, "", "  ")
	if err != nil {
		return err
	}
	if len(text) >= maxFileBytes {
		return fmt.Errorf("a file of users may have %d bytes", maxFileBytes)
	}
	return safefile.Update(f.path, append(text, '\n'))
}
