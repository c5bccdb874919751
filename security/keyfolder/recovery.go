package keyfolder

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/safefile"
	"github.com/soma-ndn/soma/security/trust"
)

// This file makes a network's recovery key, and replaces the root key with it.

// RecoveryPath is where the recovery key is written if the user names no better place. It is not meant to stay there.
func (f Folder) RecoveryPath() string { return f.path(recoveryFile) }

// NameRecovery makes the network's recovery key, writes it to a new file, and returns its certificate.
func (r *Root) NameRecovery(path string) (*trust.Statement, error) {
	authority := r.authority
	id, err := authority.NameRecovery(time.Now())
	if err != nil {
		return nil, err
	}
	// The secret is saved first, since a recovery key that is named and lost can never be named again.
	if err := writeNew(path, (&Bundle{Network: id.Network, Identity: id}).Encode()); err != nil {
		return nil, fmt.Errorf("the recovery key cannot be written: %w", err)
	}
	r.authority = authority
	r.public.Adopt(id.Statement)
	return id.Statement, r.save(id.Statement, false)
}

// writeNew is safefile.Create without a hard link, which the file systems of memory sticks lack.
func writeNew(path string, content []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(content)
	if err = errors.Join(err, file.Sync(), file.Close(), safefile.SyncDir(filepath.Dir(path))); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}

// ReadRecovery reads what NameRecovery wrote.
func ReadRecovery(r io.Reader) (*trust.Identity, error) {
	b, err := ReadBundle(r)
	if err != nil {
		return nil, err
	}
	if b.Identity == nil || b.Identity.Kind != trust.Recovery {
		return nil, errors.New("it is not a recovery key, which 'soma keys create' or 'soma keys root recovery' writes")
	}
	return b.Identity, nil
}

// Replacement is a plan to replace a network's root key. Nothing changes until Commit.
type Replacement struct {
	// Statements has all that the roots so far are known to have issued about members, oldest first.
	Statements []*trust.Statement
	// Cancels says, by ID, which of them are not to stay good. It starts with those that an earlier replacement has cancelled.
	Cancels map[uint64]bool

	folder   Folder
	recovery *trust.Identity
	ledger   *trust.Ledger
	withheld map[uint64]bool
}

// PlanReplacement gathers the network's statements from the folder, which may be new, and from copies of other ledgers.
func (f Folder) PlanReplacement(recovery *trust.Identity, copies ...*Bundle) (*Replacement, error) {
	ledger, err := f.ledgerToReplace(recovery.Network, len(copies) > 0)
	if err != nil {
		return nil, err
	}
	for _, b := range slices.Concat([]*Bundle{{Network: recovery.Network, Identity: recovery}}, copies) {
		if b.Network.ID != ledger.Network.ID {
			return nil, fmt.Errorf("a ledger is of %s (%s), which is not the recovery key's network", b.Network.Holder, b.Network.KeyID())
		}
		if _, _, err := sift(ledger, b.all()); err != nil {
			return nil, err
		}
		ledger.Adopt(b.Statements...) // Add would refuse some, if a thief has filled the ledger.
	}
	p := &Replacement{Cancels: map[uint64]bool{}, folder: f, recovery: recovery, ledger: ledger, withheld: map[uint64]bool{}}
	err = f.each(withheldDir, map[string]bool{}, func(s *trust.Statement) error {
		p.withheld[s.ID] = ledger.Get(s.ID) == nil
		return ledger.Load(s)
	})
	for _, s := range slices.Concat(ledger.FromRoot(), ledger.Cancelled()) {
		if !s.IsSuccession() && s.Envelope == nil {
			p.Statements = append(p.Statements, s)
			p.Cancels[s.ID] = ledger.IsCancelled(s)
		}
	}
	slices.SortStableFunc(p.Statements, func(a, b *trust.Statement) int { return cmp.Compare(a.Issued, b.Issued) })
	return p, err
}

// ledgerToReplace returns the folder's ledger. Unless there are copies, that must be of a kind that knows every member.
func (f Folder) ledgerToReplace(network *trust.Statement, hasCopies bool) (*trust.Ledger, error) {
	own, err := f.anyIdentity()
	switch isNew := errors.Is(err, ErrNoMember); {
	case err != nil && !isNew:
		return nil, err
	case !isNew && own.Network.ID != network.ID:
		return nil, f.errOtherNetwork(own.Network)
	case !hasCopies && (isNew || own.Kind != trust.Root && !own.Kind.Links()):
		return nil, fmt.Errorf("%s has no ledger of the whole network, so every member would be cancelled; give a node's 'soma keys export' with --ledger", f)
	case isNew:
		return trust.NewLedger(network), nil
	}
	return f.Ledger()
}

// Commit makes the new root key, writes it to the folder in place of any other, and returns its certificate.
func (p *Replacement) Commit() (*trust.Statement, error) {
	kept := slices.DeleteFunc(slices.Clone(p.Statements), func(s *trust.Statement) bool { return p.Cancels[s.ID] })
	earlier := slices.DeleteFunc(slices.Clone(p.ledger.FromRoot()), func(s *trust.Statement) bool { return !s.IsSuccession() })
	authority := trust.Authority{Identity: p.recovery, Random: rand.Reader, Latest: p.recovery.Issued}
	for _, s := range earlier {
		if s.Replacement != nil {
			authority.Latest = max(authority.Latest, s.Issued)
		}
	}
	root, err := authority.Replace(time.Now(), kept)
	if err != nil {
		return nil, err
	}
	if _, _, err := sift(p.ledger, root.Succession); err != nil {
		return nil, err
	}
	f := p.folder
	if err := f.prepare(); err != nil {
		return nil, err
	}
	public := slices.DeleteFunc(kept, func(s *trust.Statement) bool { return p.withheld[s.ID] })
	if _, err := f.Keep(slices.Concat(earlier, public)...); err != nil {
		return nil, err
	}
	// The root's file has its whole succession, so this one write makes the change.
	if err := safefile.Replace(f.path(rootFile), (&Bundle{Network: root.Network, Identity: root}).Encode()); err != nil {
		return nil, err
	}
	_, err = f.Keep(root.Succession...)
	return root.Statement, err
}
