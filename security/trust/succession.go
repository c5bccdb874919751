package trust

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
)

// This file decides which key is a network's root, and so which statements count.
//
// The first root certifies one recovery key, which is kept offline. That key alone can certify another root,
// as often as need be, and the latest such replacement is in force. It lists the statements of earlier roots
// that stay good, and all their others are cancelled. Dates cannot decide that, since a thief can write any date.

// MaxSuccession bounds the certificates of a network's recovery key and of its replacements.
const MaxSuccession = 4096

// These errors say why a statement is refused.
var (
	ErrForeign = errors.New("it is of another network, or of a new root key that is not known here yet")
	ErrRetired = errors.New("it is signed by a root key that has been replaced")
	// ErrRivalRecovery is the one case in which the order of arrival matters. Whoever has stolen the
	// first root key can certify a recovery key too, and nothing else tells the two apart.
	ErrRivalRecovery = errors.New("it names a second recovery key, so the root key may have been stolen")
)

// succession is what a ledger knows of its network's roots.
type succession struct {
	// root is the certificate of the root in force, and roots has every root's by the name of its key.
	root  *Statement
	roots map[string]*Statement
	// recovery is nil until a recovery key is known.
	recovery *Statement
	// parts has each replacement's certificates by the name of its key, with nil for those yet to come.
	parts map[string][]*Statement
	count int
	// keptBy has the latest root whose replacement lists a statement.
	keptBy map[digest]*Statement
}

func newSuccession(network *Statement) succession {
	return succession{
		root: network, roots: map[string]*Statement{string(network.Key): network},
		parts: map[string][]*Statement{}, keptBy: map[digest]*Statement{},
	}
}

// Root returns the certificate of the root in force. It is Network until the root is replaced.
func (l *Ledger) Root() *Statement { return l.root }

// Roots returns the certificate of each root that the network has had, the first one first.
func (l *Ledger) Roots() []*Statement {
	later := slices.DeleteFunc(slices.SortedFunc(maps.Values(l.roots), order), func(s *Statement) bool { return s == l.Network })
	return slices.Insert(later, 0, l.Network)
}

// Recovery returns the certificate of the network's recovery key, or nil.
func (l *Ledger) Recovery() *Statement { return l.recovery }

// Succession returns the statements that lead from the network's first root to the one in force, in the order in which they verify.
func (l *Ledger) Succession() []*Statement {
	if l.recovery == nil {
		return nil
	}
	return append([]*Statement{l.recovery}, l.parts[string(l.root.Key)]...)
}

// ReplacedAt is the Issued of the replacement in force, or 0 if the root has never been replaced.
func (l *Ledger) ReplacedAt() uint64 {
	if l.root == l.Network {
		return 0
	}
	return l.root.Issued
}

// SuccessionFirst compares statements so that, sorted by it, each follows those that are needed to verify it.
func SuccessionFirst(a, b *Statement) int {
	rank := func(s *Statement) int {
		switch {
		case s.isRecovery():
			return 0
		case s.IsSuccession():
			return 1
		}
		return 2
	}
	return cmp.Compare(rank(a), rank(b))
}

// Verify fails unless a statement is genuine and counts under the root in force.
func (l *Ledger) Verify(s *Statement) error {
	if s.IsSuccession() {
		return l.verifySuccession(s)
	}
	if e := s.Envelope; e != nil {
		if e.Issuer.IsSuccession() || !e.Issuer.Signs(&s.data) {
			return ErrForeign
		}
		return l.Verify(e.Issuer)
	}
	// The recovery key has signed the digest of a statement that is kept, so the root that issued it need not be known.
	if root := l.roots[string(s.signer)]; l.keptBy[s.digest] == nil && (root == nil || !root.Signs(&s.data)) {
		return ErrForeign
	}
	if l.IsCancelled(s) {
		return ErrRetired
	}
	return nil
}

func (l *Ledger) verifySuccession(s *Statement) error {
	signer := l.recovery
	if s.isRecovery() {
		signer = l.Network
	}
	switch {
	case signer == nil || !signer.Signs(&s.data):
		return ErrForeign
	case s.isRecovery() && l.recovery != nil && !slices.Equal(s.content, l.recovery.content):
		return ErrRivalRecovery
	}
	return nil
}

func (l *Ledger) checkSuccessionRoom() error {
	if l.count >= MaxSuccession {
		return fmt.Errorf("a network's replacements of its root may take %d statements in all", MaxSuccession)
	}
	return nil
}

// IsCancelled reports whether a genuine statement is an earlier root's, and was not kept when that was replaced.
// An envelope is cancelled with its issuer's certificate.
func (l *Ledger) IsCancelled(s *Statement) bool {
	if s.Envelope != nil {
		s = s.Envelope.Issuer
	}
	return !s.signer.Equal(l.root.Key) && !s.IsSuccession() && l.keptBy[s.digest] != l.root
}

// Cancelled returns the cancelled statements that this ledger has held, in the order of their issue. Other ledgers may have held others.
func (l *Ledger) Cancelled() []*Statement { return slices.SortedFunc(maps.Values(l.cancelled), order) }

// Heeds reports whether the statement with an ID has had all the effect here that it ever will.
// That is not so if it is unknown, or is part of a replacement whose other parts are missing.
func (l *Ledger) Heeds(id uint64) bool {
	if s := l.byID[id]; s != nil && s.isReplacement() {
		return l.roots[string(s.Key)] != nil
	}
	return l.byID[id] != nil || l.cancelled[id] != nil
}

// follow takes in a certificate of the succession, and reports whether that has changed the root in force.
// A replacement has no effect until it is whole, or it would cancel what its missing parts keep.
func (c *succession) follow(s *Statement, network *Statement) (replaced bool) {
	c.count++
	if s.isRecovery() {
		c.recovery = s
		return false
	}
	key, part := string(s.Key), s.Replacement
	if c.parts[key] == nil {
		c.parts[key] = make([]*Statement, part.Parts)
	}
	parts := c.parts[key]
	if len(parts) != part.Parts || parts[part.Index] != nil {
		return false
	}
	parts[part.Index] = s
	if slices.Contains(parts, nil) {
		return false
	}
	root := parts[0]
	c.roots[key] = root
	for _, p := range parts {
		for _, kept := range p.Replacement.kept {
			keepLatest(c.keptBy, kept, root)
		}
	}
	if c.root != network && order(root, c.root) < 0 {
		return false
	}
	c.root = root
	return true
}

// reindex sorts all that the ledger has held into what counts under a new root, and what is cancelled.
func (l *Ledger) reindex() {
	held := slices.Concat(l.all, l.Cancelled())
	slices.SortFunc(held, order)
	fresh := NewLedger(l.Network)
	fresh.succession = l.succession
	fresh.rulings = l.rulings
	for _, s := range held {
		fresh.index(s)
	}
	*l = *fresh
}
