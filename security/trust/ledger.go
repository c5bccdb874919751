package trust

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/tlv"
)

// MaxCertificates bounds the certificates in a ledger. There is room for as many revocations
// again, so a full ledger can still revoke every key.
const MaxCertificates = 4096

// KeyStatus says whether a key may still be used.
type KeyStatus string

// A replaced or expired key cannot open a link or publish anything new, but nodes still accept
// its earlier readings from each other. Nothing that a revoked key has signed is accepted.
const (
	Active   KeyStatus = "active"
	Replaced KeyStatus = "replaced"
	Expired  KeyStatus = "expired"
	Revoked  KeyStatus = "revoked"
)

// Ledger is the statements of one network that are known here. It only grows, so two ledgers
// that exchange their statements end up equal, whatever the order. It is not safe for concurrent use.
type Ledger struct {
	Network *Statement

	all          []*Statement // They are sorted by Issued, and then by ID.
	digest       uint64
	certificates int
	byID         map[uint64]*Statement
	// Where several certificates match, these indexes have the latest.
	byKey, byHolder, byLink map[string]*Statement
	byDigest                map[[sha256.Size]byte]*Statement
	revoked                 map[string]bool
}

// NewLedger returns an empty ledger for the network with a root certificate.
func NewLedger(network *Statement) *Ledger {
	return &Ledger{
		Network: network, byID: map[uint64]*Statement{}, byDigest: map[[sha256.Size]byte]*Statement{}, revoked: map[string]bool{},
		byKey: map[string]*Statement{}, byHolder: map[string]*Statement{}, byLink: map[string]*Statement{},
	}
}

// Clone returns a copy for use on another goroutine. The statements are shared, since they never change.
func (l *Ledger) Clone() *Ledger {
	clone := NewLedger(l.Network)
	clone.Adopt(l.all...)
	return clone
}

// Adopt takes in statements that another ledger of the network has verified.
func (l *Ledger) Adopt(statements ...*Statement) {
	for _, s := range statements {
		if l.byID[s.ID] == nil {
			l.insert(s)
		}
	}
}

// Add verifies a statement and takes it in. It reports whether it is new.
func (l *Ledger) Add(s *Statement) (added bool, err error) {
	switch {
	case l.byID[s.ID] != nil || s.ID == l.Network.ID:
		return false, nil
	case !l.Network.Issues(s):
		return false, ErrForeign
	case s.Certificate != nil && l.certificates == MaxCertificates || len(l.all) == 2*MaxCertificates:
		return false, fmt.Errorf("a network may have %d certificates, and as many revocations", MaxCertificates)
	}
	l.insert(s)
	return true, nil
}

func order(a, b *Statement) int {
	return cmp.Or(cmp.Compare(a.Issued, b.Issued), cmp.Compare(a.ID, b.ID))
}

func (l *Ledger) insert(s *Statement) {
	at, _ := slices.BinarySearchFunc(l.all, s, order)
	l.all = slices.Insert(l.all, at, s)
	l.byID[s.ID] = s
	l.digest ^= s.ID
	if s.Certificate == nil {
		l.revoked[string(s.Key)] = true
		l.findLatest(s.Holder)
		return
	}
	l.certificates++
	keepLatest(l.byKey, string(s.Key), s)
	if !l.revoked[string(s.Key)] {
		keepLatest(l.byHolder, string(s.Holder), s)
	}
	keepLatest(l.byDigest, sha256.Sum256(s.content), s)
	if s.Kind.Links() {
		keepLatest(l.byLink, string(s.Link), s)
	}
}

// findLatest finds a holder's latest certificate again after a revocation. Revoked keys do not
// count, so if a replacement key is lost and revoked, the key that it was to replace is active again.
func (l *Ledger) findLatest(holder ndn.Name) {
	delete(l.byHolder, string(holder))
	for _, s := range l.all {
		if s.Certificate != nil && s.Holder.Equal(holder) && !l.revoked[string(s.Key)] {
			l.byHolder[string(holder)] = s
		}
	}
}

func keepLatest[K comparable](index map[K]*Statement, key K, s *Statement) {
	if old := index[key]; old == nil || order(old, s) < 0 {
		index[key] = s
	}
}

// All returns the statements in the order of their issue. The slice is not to be changed.
func (l *Ledger) All() []*Statement { return l.all }

// Digest is equal in two ledgers that hold the same statements. It is the XOR of their IDs.
func (l *Ledger) Digest() uint64 { return l.digest }

// Get returns the statement with an ID, or nil.
func (l *Ledger) Get(id uint64) *Statement { return l.byID[id] }

// Latest returns a holder's latest certificate that is not revoked, or nil.
func (l *Ledger) Latest(holder ndn.Name) *Statement { return l.byHolder[string(holder)] }

// Linking returns the certificate whose Link is key, or nil.
func (l *Ledger) Linking(key []byte) *Statement { return l.byLink[string(key)] }

// Locate returns the certificate that a SignatureInfo's KeyLocator refers to, or nil. The
// locator may be a key's name, the name of any certificate for that key, or the key's digest.
func (l *Ledger) Locate(info []byte) *Statement {
	locator, _ := tlv.Find(info, ndn.TypeKeyLocator)
	switch typ, value, _, _ := tlv.Cut(locator); {
	case typ == ndn.TypeKeyDigest && len(value) == sha256.Size:
		return l.byDigest[[sha256.Size]byte(value)]
	case typ != ndn.TypeName:
		return nil
	case l.byKey[string(value)] != nil:
		return l.byKey[string(value)]
	default:
		rest, _ := ndn.Name(value).CutLast()
		key, _ := rest.CutLast()
		return l.byKey[string(key)]
	}
}

// KeyStatus returns a certificate's status at a time of day. With the zero time, no key is Expired.
func (l *Ledger) KeyStatus(c *Statement, now time.Time) KeyStatus {
	switch latest := l.byHolder[string(c.Holder)]; {
	case l.revoked[string(c.Key)]:
		return Revoked
	case latest != nil && !latest.Key.Equal(c.Key) && order(c, latest) < 0:
		return Replaced
	case !c.Until.IsZero() && now.After(c.Until):
		return Expired
	}
	return Active
}
