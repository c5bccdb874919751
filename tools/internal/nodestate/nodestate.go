// Package nodestate chooses the state folder of a node that is given no --state.
//
// No two running nodes share a socket, and a node keeps its socket when it is renamed or
// given keys. So the socket is what a node is known by, under the state home:
//
//	nodes/SOCKET-DIGEST/plain     its state with no keys
//	nodes/SOCKET-DIGEST/keys-ID   its state under one store key
//	relative/SOCKET-DIGEST        a link to the node last run with a name and a relative socket
package nodestate

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"syscall"

	"github.com/soma-ndn/soma/internal/safefile"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/security/keyfolder"
	"github.com/soma-ndn/soma/security/vault"
	"github.com/soma-ndn/soma/storage/boltfile"
	"github.com/soma-ndn/soma/storage/statehome"
)

// plain is the part that a node uses while it has no keys.
const plain = "plain"

// Folder is a node's default state folder, which need not exist yet.
type Folder struct {
	// node is a folder with one part for each key folder that the node has been run with.
	node string
	part string
	// link is empty unless the socket's path is relative.
	link string
}

// Path is the folder to give the node as its state.
func (f Folder) Path() string { return filepath.Join(f.node, f.part) }

// Find returns the folder of a node. It changes nothing.
func Find(cfg *config.Config) (Folder, error) {
	home, err := statehome.Find()
	if err != nil {
		return Folder{}, err
	}
	name, part, err := identify(cfg)
	if err != nil {
		return Folder{}, err
	}
	socket := cfg.SocketPath()
	absolute, err := filepath.Abs(socket)
	if err != nil {
		return Folder{}, fmt.Errorf("socket %s: %w", socket, err)
	}
	f := Folder{node: filepath.Join(home, "nodes", entryName(socket, absolute)), part: part}
	if filepath.IsAbs(socket) {
		return f, nil
	}
	// The same command in another working directory is the same node, unless that one still runs.
	f.link = filepath.Join(home, "relative", entryName(socket, name.String()+" "+filepath.Clean(socket)))
	target, err := os.Readlink(f.link)
	if err == nil && !exists(f.node) {
		earlier := filepath.Join(home, "nodes", filepath.Base(target))
		if !isRunning(earlier) {
			f.node = earlier
		}
	}
	return f, nil
}

// identify returns the name that the node will have, and the part that its keys can read.
func identify(cfg *config.Config) (name ndn.Name, part string, err error) {
	if cfg.Keys == "" {
		return cfg.Name, plain, nil
	}
	keys := keyfolder.Folder(cfg.Keys)
	member, err := keys.Member()
	if err != nil {
		return nil, "", fmt.Errorf("%w; or run with --keys none", err)
	}
	secret, err := keys.StoreSecret()
	if err != nil {
		return nil, "", err
	}
	return member.Holder, fmt.Sprintf("keys-%.4x", vault.New(secret).Hide([]byte("state folder"))), nil
}

// entryName starts with the socket's file name, which people can recognise. A digest of the identity follows, to tell nodes apart.
func entryName(socket, identity string) string {
	label := regexp.MustCompile(`[^\w.-]|^\.`).ReplaceAllString(filepath.Base(socket), "_")
	digest := sha256.Sum256([]byte(identity))
	return fmt.Sprintf("%.40s-%x", label, digest[:6])
}

// Make creates the folder. A node that has new keys takes its plain state along, and
// encrypts it on opening. The error is boltfile.ErrInUse if the node is running already.
func (f Folder) Make() error {
	if isRunning(f.node) {
		return fmt.Errorf("%s: %w", f.node, boltfile.ErrInUse)
	}
	if err := f.create(); err != nil {
		return fmt.Errorf("cannot make the default state folder: %w; name one with --state, or pass --state none", err)
	}
	return nil
}

func (f Folder) create() error {
	unencrypted := filepath.Join(f.node, plain)
	if !exists(f.Path()) && exists(unencrypted) {
		if err := os.Rename(unencrypted, f.Path()); err != nil {
			return err
		}
	}
	if err := os.MkdirAll(f.Path(), 0o700); err != nil {
		return err
	}
	// A power cut must not take the new folders, and the alarms in them, away.
	nodes := filepath.Dir(f.node)
	for _, dir := range []string{f.node, nodes, filepath.Dir(nodes)} {
		if err := safefile.SyncDir(dir); err != nil {
			return err
		}
	}
	if f.link == "" {
		return nil
	}
	return f.replaceLink()
}

func (f Folder) replaceLink() error {
	if err := os.MkdirAll(filepath.Dir(f.link), 0o700); err != nil {
		return err
	}
	if err := os.Remove(f.link); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	err := os.Symlink(filepath.Join("..", "nodes", filepath.Base(f.node)), f.link)
	if errors.Is(err, fs.ErrExist) {
		return nil // A node of the same name has started in another directory at the same moment.
	}
	return err
}

// Others lists the states that the node has left under other keys, or under none.
func (f Folder) Others() []string {
	return slices.DeleteFunc(parts(f.node), func(path string) bool { return path == f.Path() })
}

// parts lists the state folders of a node. One that cannot be read has none, and Make says why.
func parts(node string) (paths []string) {
	entries, _ := os.ReadDir(node)
	for _, entry := range entries {
		paths = append(paths, filepath.Join(node, entry.Name()))
	}
	return paths
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// isRunning reports whether any of a node's state folders is in use.
func isRunning(node string) bool { return slices.ContainsFunc(parts(node), isInUse) }

// isInUse reports whether a running node holds the lock on a state folder's file.
func isInUse(state string) bool {
	file, err := os.Open(filepath.Join(state, boltfile.Name))
	if err != nil {
		return false
	}
	defer file.Close()
	return errors.Is(syscall.Flock(int(file.Fd()), syscall.LOCK_SH|syscall.LOCK_NB), syscall.EWOULDBLOCK)
}
