package node

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/security/keyfolder"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/security/vault"
)

// keys keeps a node's guard and its key folder in step.
type keys struct {
	guard  *trust.Guard
	watch  *keyfolder.Watch
	warnAt time.Time // the earliest time for the next warning that the key expires
	// unsaved has the certificates and revocations that are yet to be written to the folder. It is
	// used with the node's lock held, and learned wakes the goroutine that writes them.
	unsaved []*trust.Statement
	learned chan struct{}
}

// loadKeys reads the key folder, checks that the key suits the node's role, and sets cfg.Name to the name on its certificate.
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
	_, _ = k.watch.Statements() // The watch skips what is there now, since Ledger reads it and reports any error.
	ledger, err := folder.Ledger()
	if err == nil {
		err = ledger.Load(self.Statement)
	}
	k.guard = &trust.Guard{Ledger: ledger, Self: self}
	k.guard.OnChange(func(_ mono.Time, added []*trust.Statement) {
		k.unsaved = append(k.unsaved, added...)
		signal(k.learned)
	})
	return k, err
}

// loadReader returns the keys with which a stopped node's readings are decrypted. It is nil if the folder has only the key of the state.
func loadReader(folder keyfolder.Folder) (*trust.Guard, error) {
	self, err := folder.Member()
	if errors.Is(err, keyfolder.ErrNoMember) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	ledger, err := folder.Ledger()
	return &trust.Guard{Ledger: ledger, Self: self}, err
}

// openVault returns what encrypts the state of a node with this key folder, or nil if the folder is "".
func openVault(folder string) (*vault.Vault, error) {
	if folder == "" {
		return nil, nil
	}
	secret, err := keyfolder.Folder(folder).StoreSecret()
	return vault.New(secret), err
}

// followKeys reads the keys and statements that appear in the key folder, and saves there the
// statements that come from other nodes. A save that fails is tried again after each poll.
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
	unsaved := locked(n, func(mono.Time) []*trust.Statement { return slices.Clone(n.keys.unsaved) })
	_, err := n.keys.watch.Keep(unsaved...)
	if err == nil && len(unsaved) > 0 {
		n.withLock(func(mono.Time) { n.keys.unsaved = slices.Delete(n.keys.unsaved, 0, len(unsaved)) })
	}
	return err
}

func (n *Node) readKeys() {
	g := n.keys.guard
	successor, selfErr := n.keys.watch.Successor(g.Self) // Reading Self needs no lock, since only this goroutine changes it.
	wires, err := n.keys.watch.Statements()
	if successor != nil {
		n.withLock(func(now mono.Time) { selfErr = g.Become(now, successor) })
	}
	problems := []error{selfErr, err}
	for batch := range slices.Chunk(wires, 16) { // Each signature is verified, so small batches keep the lock brief.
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

// warnOfExpiry logs a warning on each day of the key's last week, and an error each hour once it has expired.
func (n *Node) warnOfExpiry() {
	until := n.keys.guard.Self.Until
	left := time.Until(until)
	switch {
	case until.IsZero() || left > 7*24*time.Hour || time.Now().Before(n.keys.warnAt):
	case left < 0:
		n.keys.warnAt = time.Now().Add(time.Hour)
		n.host.Log.Error("this node's key has expired, so other nodes refuse it; see 'soma keys rotate'", "at", until)
	default:
		n.keys.warnAt = time.Now().Add(min(left, 24*time.Hour))
		n.host.Log.Warn("this node's key will expire; see 'soma keys rotate'", "at", until)
	}
}
