package node

import (
	"fmt"
	"os"
	"os/user"
	"slices"
	"strconv"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/security/keyfolder"
	"github.com/soma-ndn/soma/security/localuser"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/security/vault"
)

// keys keeps a node's guard and its key folder in step.
type keys struct {
	guard  *trust.Guard
	watch  *keyfolder.Watch
	warnAt time.Time
	// unsaved is used with the node's lock held, and learned says that it has something.
	unsaved []*trust.Statement
	learned chan struct{}
}

// loadKeys gives a node with keys the name on its certificate.
func loadKeys(cfg *config.Config) (*keys, error) {
	folder := keyfolder.Folder(cfg.Keys)
	self, err := folder.Member()
	if err != nil {
		return nil, fmt.Errorf("%w; or run with --keys none", err)
	}
	switch {
	case !self.Kind.Links():
		return nil, fmt.Errorf("%s has the %s key of %s, and a node needs one that is enrolled --as node or --as gateway", folder, self.Kind, self.Holder)
	case cfg.Role == config.Gateway && self.Kind != trust.Gateway:
		return nil, fmt.Errorf("the key of %s cannot confirm alarms as delivered; enrol it --as gateway", self.Holder)
	case !cfg.Name.Equal(self.Holder) && !cfg.Name.Equal(config.Default().Name):
		return nil, fmt.Errorf("the node is named %s, but %s has the key of %s", cfg.Name, folder, self.Holder)
	}
	cfg.Name = self.Holder
	k := &keys{watch: folder.Watch(), learned: make(chan struct{}, 1)}
	_, _ = k.watch.Statements() // which Ledger now reads, with its errors
	ledger, err := folder.Ledger()
	if err == nil {
		_, err = ledger.Add(self.Statement)
	}
	k.guard = &trust.Guard{Ledger: ledger, Self: self}
	k.guard.OnChange(func(_ mono.Time, added []*trust.Statement) {
		k.unsaved = append(k.unsaved, added...)
		signal(k.learned)
	})
	return k, err
}

func openVault(folder string) (*vault.Vault, error) {
	if folder == "" {
		return nil, nil
	}
	secret, err := keyfolder.Folder(folder).StoreSecret()
	return vault.New(secret), err
}

// followKeys takes up what is put in the folder, and puts there what other nodes tell.
func (n *Node) followKeys() {
	n.every(keyfolder.PollEvery, func() {
		n.readKeys()
		n.warnOfExpiry()
		signal(n.keys.learned)
	})
	n.running.Go(func() {
		for failing := false; n.life.Err() == nil; {
			select {
			case <-n.keys.learned:
			case <-n.life.Done():
			}
			err := n.saveStatements()
			if err != nil && !failing {
				n.host.Log.Error("cannot write to the key folder, so a restart would forget the latest revocations", "error", err)
			}
			failing = err != nil
		}
	})
}

func (n *Node) saveStatements() error {
	var unsaved []*trust.Statement
	n.withLock(func(mono.Time) { unsaved = slices.Clone(n.keys.unsaved) })
	_, err := n.keys.watch.Keep(unsaved...)
	if err == nil && len(unsaved) > 0 {
		n.withLock(func(mono.Time) { n.keys.unsaved = slices.Delete(n.keys.unsaved, 0, len(unsaved)) })
	}
	return err
}

func (n *Node) readKeys() {
	g := n.keys.guard
	successor, selfErr := n.keys.watch.Successor(g.Self) // only this goroutine changes Self
	wires, err := n.keys.watch.Statements()
	if successor != nil {
		n.withLock(func(now mono.Time) { selfErr = g.Become(now, successor) })
	}
	problems := []error{selfErr, err}
	for batch := range slices.Chunk(wires, 16) { // each takes a verification
		n.withLock(func(now mono.Time) { problems = append(problems, g.Learn(now, batch...)) })
	}
	for _, err := range problems {
		if err != nil {
			n.host.Log.Error("something in the key folder is not used", "error", err)
		}
	}
	if successor != nil && selfErr == nil {
		n.host.Log.Info("using a new key", "id", successor.KeyID())
	}
}

// warnOfExpiry speaks each day of a key's last week, and then each hour.
func (n *Node) warnOfExpiry() {
	until, now := n.keys.guard.Self.Until, time.Now()
	switch left := until.Sub(now); {
	case until.IsZero() || left > 7*24*time.Hour || now.Before(n.keys.warnAt):
	case left < 0:
		n.keys.warnAt = now.Add(time.Hour)
		n.host.Log.Error("this node's key has expired, so other nodes refuse it; see 'soma keys rotate'", "at", until)
	default:
		n.keys.warnAt = now.Add(min(left, 24*time.Hour))
		n.host.Log.Warn("this node's key will expire; see 'soma keys rotate'", "at", until)
	}
}

// admins returns the users who may change the node, or nil for whoever may open its socket.
func admins(cfg *config.Config) ([]uint32, error) {
	if cfg.Keys == "" && len(cfg.Admins) == 0 {
		return nil, nil
	}
	ids := []uint32{0, uint32(os.Geteuid())}
	for _, name := range cfg.Admins {
		if u, err := user.Lookup(name); err == nil {
			name = u.Uid
		}
		id, err := strconv.ParseUint(name, 10, 32)
		if err != nil {
			return nil, fmt.Errorf("admin: this host has no user %q; use a name or a number", name)
		}
		ids = append(ids, uint32(id))
	}
	return ids, nil
}

// socketUsers are those who may open the node's Unix socket, and so may use its ports on loopback too.
func socketUsers(cfg *config.Config) (localuser.Policy, error) {
	group, err := groupID(cfg.SocketGroup)
	if group < 0 {
		group = os.Getegid()
	}
	return localuser.Policy{Mode: cfg.Permissions(), Group: group}, err
}

// groupID is -1 for no name.
func groupID(name string) (int, error) {
	if name == "" {
		return -1, nil
	}
	if g, err := user.LookupGroup(name); err == nil {
		name = g.Gid
	}
	id, err := strconv.ParseUint(name, 10, 31)
	if err != nil {
		return 0, fmt.Errorf("socket-group: this host has no group %q; use a name or a number", name)
	}
	return int(id), nil
}
