package trust

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"slices"
	"sort"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/tlv"
)

const (
	// MaxCertificates bounds the certificates in a ledger. There is room for as many revocations
	// again, so a full ledger can still revoke every key, and for as many grants.
	MaxCertificates = 4096
	// These bound the envelopes: in all, from one node's key, and from any other key.
	maxEnvelopes, nodeEnvelopes, sensorEnvelopes = 65536, 16384, 256
	// maxTies bounds one key's envelopes with the same Issued, since nodes compare their ledgers in ranges of that.
	maxTies = 4
)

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

	// These are sorted by Issued.
	all, fromRoot []*Statement
	digest        uint64
	// These count the statements of each sort, and the envelopes of each key.
	certificates, revocations, grants int
	envelopesOf                       map[string]int
	byID                              map[uint64]*Statement
	// about has the root's statements by holder, and nodes each holder that has ever been a node or a gateway.
	about map[string][]*Statement
	nodes map[string]bool
	// byContentKey has the envelopes.
	byContentKey map[uint64][]*Statement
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
		envelopesOf: map[string]int{}, about: map[string][]*Statement{}, nodes: map[string]bool{}, byContentKey: map[uint64][]*Statement{},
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
	}
	if err := l.checkRoom(s); err != nil {
		return false, err
	}
	l.insert(s)
	return true, nil
}

func (l *Ledger) checkRoom(s *Statement) error {
	count := l.revocations
	switch {
	case s.Envelope != nil:
		return l.checkEnvelopeRoom(s)
	case s.Certificate != nil:
		count = l.certificates
	case s.Grant != nil:
		count = l.grants
	}
	if count >= MaxCertificates {
		return fmt.Errorf("a network may have %d certificates, and as many revocations and grants", MaxCertificates)
	}
	return nil
}

func (l *Ledger) checkEnvelopeRoom(s *Statement) error {
	share := sensorEnvelopes
	if s.Envelope.Issuer.Kind.Links() {
		share = nodeEnvelopes
	}
	ties := 0
	first := sort.Search(len(l.all), func(i int) bool { return l.all[i].Issued >= s.Issued })
	for i := first; i < len(l.all) && l.all[i].Issued == s.Issued; i++ {
		if l.all[i].Key.Equal(s.Key) {
			ties++
		}
	}
	switch {
	case len(l.all)-len(l.fromRoot) >= maxEnvelopes:
		return fmt.Errorf("a network may have %d envelopes", maxEnvelopes)
	case l.envelopesOf[string(s.Key)] >= share || ties >= maxTies:
		return fmt.Errorf("the key of %s has signed too many envelopes; rotate it", s.Holder)
	}
	return nil
}

func order(a, b *Statement) int {
	return cmp.Or(cmp.Compare(a.Issued, b.Issued), a.Key.Compare(b.Key), cmp.Compare(a.ID, b.ID))
}

func insertSorted(statements []*Statement, s *Statement) []*Statement {
	at, _ := slices.BinarySearchFunc(statements, s, order)
	return slices.Insert(statements, at, s)
}

func (l *Ledger) insert(s *Statement) {
	l.all = insertSorted(l.all, s)
	l.byID[s.ID] = s
	l.digest ^= s.ID
	if e := s.Envelope; e != nil {
		l.envelopesOf[string(s.Key)]++
		l.byContentKey[e.ContentKey] = append(l.byContentKey[e.ContentKey], s)
		return
	}
	l.fromRoot = insertSorted(l.fromRoot, s)
	l.about[string(s.Holder)] = insertSorted(l.about[string(s.Holder)], s)
	switch {
	case s.Certificate != nil:
		l.indexCertificate(s)
	case s.Grant != nil:
		l.grants++
	default:
		l.revocations++
		l.revoked[string(s.Key)] = true
		l.findLatest(s.Holder)
	}
}

func (l *Ledger) indexCertificate(s *Statement) {
	l.certificates++
	keepLatest(l.byKey, string(s.Key), s)
	if !l.revoked[string(s.Key)] {
		keepLatest(l.byHolder, string(s.Holder), s)
	}
	keepLatest(l.byDigest, sha256.Sum256(s.content), s)
	if s.Kind.Links() {
		keepLatest(l.byLink, string(s.Link), s)
		l.nodes[string(s.Holder)] = true
	}
}

// findLatest finds a holder's latest certificate again after a revocation. Revoked keys do not
// count, so if a replacement key is lost and revoked, the key that it was to replace is active again.
func (l *Ledger) findLatest(holder ndn.Name) {
	delete(l.byHolder, string(holder))
	for _, s := range l.about[string(holder)] {
		if s.Certificate != nil && !l.revoked[string(s.Key)] {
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

// FromRoot is All without the envelopes.
func (l *Ledger) FromRoot() []*Statement { return l.fromRoot }

// Envelopes returns those of a content key. The slice is not to be changed.
func (l *Ledger) Envelopes(contentKey uint64) []*Statement { return l.byContentKey[contentKey] }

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
