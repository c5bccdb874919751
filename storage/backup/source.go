package backup

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/soma-ndn/soma/security/keyfolder"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/security/vault"
	"github.com/soma-ndn/soma/storage/boltfile"
	"github.com/soma-ndn/soma/storage/statedir"
)

// maxKeyDepth bounds how deep the folders in a key folder may be, since symbolic links are followed.
const maxKeyDepth = 8

// Source is a node that is running or stopped.
type Source interface {
	Snapshot(context.Context) (*Snapshot, error)
	Rewrites(context.Context) (statedir.Rewrites, error)
}

// Snapshot is that of a state folder, with the places of the node's files.
type Snapshot struct {
	*statedir.Snapshot
	Node, State string
	// Keys is empty, and Vault is nil, for a node that has no keys.
	Keys  string
	Vault *vault.Vault
}

// VaultOf returns what encrypts the state of a node with a key folder, or nil if that is empty.
func VaultOf(keys string) (*vault.Vault, error) {
	if keys == "" {
		return nil, nil
	}
	secret, err := keyfolder.Folder(keys).StoreSecret()
	return vault.New(secret), err
}

// Stopped is the Source of a node that is not running. Keys is used only if the state is encrypted.
type Stopped struct{ State, Keys string }

// Rewrites implements Source.
func (s Stopped) Rewrites(context.Context) (statedir.Rewrites, error) {
	return statedir.RewritesStopped(s.State)
}

// Snapshot implements Source.
func (s Stopped) Snapshot(ctx context.Context) (*Snapshot, error) {
	plain, err := statedir.SnapshotStopped(ctx, s.State, nil)
	if s.Keys == "" || !errors.Is(err, boltfile.ErrUnusable) {
		return &Snapshot{Snapshot: plain, State: s.State}, err
	}
	v, err := VaultOf(s.Keys)
	if err != nil {
		return nil, err
	}
	member, err := keyfolder.Folder(s.Keys).Member()
	if err != nil {
		return nil, err
	}
	encrypted, err := statedir.SnapshotStopped(ctx, s.State, v)
	return &Snapshot{Snapshot: encrypted, Node: member.Holder.String(), State: s.State, Keys: s.Keys, Vault: v}, err
}

// belongsToRoot reports whether a path in a key folder is the network's root key or its recovery key, or is of use only with those.
func belongsToRoot(path string) bool {
	return strings.HasPrefix(path, "root") || strings.HasPrefix(path, "recovery") || strings.HasPrefix(path, "withheld/")
}

// kindOfKey returns the kind of the secret key in a file of a key folder, if it has one. It goes
// by the content, because the user chooses the name of the recovery key's file.
func kindOfKey(keys, path string) (kind trust.Kind, hasKey bool) {
	if strings.HasPrefix(path, "ledger/") {
		return kind, false
	}
	file, err := os.Open(filepath.Join(keys, path))
	if err != nil {
		return kind, false // Copying the file will report that.
	}
	defer file.Close()
	bundle, err := keyfolder.ReadBundle(file)
	if err != nil || bundle.Identity == nil {
		return kind, false
	}
	return bundle.Identity.Kind, true
}

// listKeys returns the paths of the files in a folder within a key folder. It passes over hidden files, which
// are those being written, and the folders in apart, such as a state folder that is inside the key folder.
func listKeys(keys, within string, apart ...string) (paths []string, err error) {
	if strings.Count(within, "/") >= maxKeyDepth {
		return nil, fmt.Errorf("%s is too deep in a key folder; does a symbolic link lead back up?", filepath.Join(keys, within))
	}
	entries, err := os.ReadDir(filepath.Join(keys, within))
	if err != nil {
		return nil, err
	}
	for _, entry := range entries {
		name := path.Join(within, entry.Name())
		info, err := os.Stat(filepath.Join(keys, name))
		switch {
		case errors.Is(err, fs.ErrNotExist), strings.HasPrefix(entry.Name(), "."), name == lostAndFound:
		case err != nil:
			return nil, err
		case info.Mode().IsRegular():
			paths = append(paths, name)
		case info.IsDir() && !isAmong(info, apart):
			below, err := listKeys(keys, name, apart...)
			if err != nil {
				return nil, err
			}
			paths = append(paths, below...)
		}
	}
	return paths, nil
}

func isAmong(folder fs.FileInfo, paths []string) bool {
	for _, path := range paths {
		if other, err := os.Stat(path); err == nil && os.SameFile(folder, other) {
			return true
		}
	}
	return false
}
