package trust

import (
	"cmp"
	"crypto/sha256"
	"errors"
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

// Ledger is the statements of one network that are known here. It forgets none, and which of them count does not
// depend on the order of their arrival, so two ledgers that exchange their statements end up equal. Those that a
// replacement of the root has cancelled are set aside, and are not passed on. It is not safe for concurrent use.
type Ledger struct {
	// Network is the certificate of the first root, which identifies the network for good.
	Network *Statement
	succession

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
	rulings                 uint64
	// Cancelled certificates have indexes of their own, so that what their keys have signed can be found and dropped.
	cancelled         map[uint64]*Statement
	cancelledByKey    map[string]*Statement
	cancelledByDigest map[[sha256.Size]byte]*Statement
}

// NewLedger returns an empty ledger for the network with a root certificate.
func NewLedger(network *Statement) *Ledger {
	return &Ledger{
		Network: network, byID: map[uint64]*Statement{}, byDigest: map[[sha256.Size]byte]*Statement{}, revoked: map[string]bool{},
		byKey: map[string]*Statement{}, byHolder: map[string]*Statement{}, byLink: map[string]*Statement{},
		envelopesOf: map[string]int{}, about: map[string][]*Statement{}, nodes: map[string]bool{}, byContentKey: map[uint64][]*Statement{},
		cancelled: map[uint64]*Statement{}, cancelledByKey: map[string]*Statement{}, cancelledByDigest: map[[sha256.Size]byte]*Statement{},
		succession: newSuccession(network),
	}
}

// Clone returns a copy for use on another goroutine. The statements are shared, since they never change.
func (l *Ledger) Clone() *Ledger {
	clone := NewLedger(l.Network)
	clone.Adopt(l.all...)
	clone.Adopt(l.Cancelled()...)
	return clone
}

// Adopt takes in statements that another ledger of the network has verified.
func (l *Ledger) Adopt(statements ...*Statement) {
	for _, s := range statements {
		if !l.holds(s) {
			l.insert(s)
		}
	}
}

// holds reports whether a statement would add nothing. That is so for all but the first certificate of a recovery key,
// or a thief of the first root could use up the room for replacements.
func (l *Ledger) holds(s *Statement) bool {
	return l.byID[s.ID] != nil || l.cancelled[s.ID] != nil || s.isRecovery() && l.recovery != nil
}

// Add verifies a statement and takes it in. It reports whether it is new. A later root's statement
// verifies only once the ledger has that root's Succession.
func (l *Ledger) Add(s *Statement) (added bool, err error) {
	if known := l.byID[s.ID]; known != nil && known.digest == s.digest || s.digest == l.Network.digest {
		return false, nil
	}
	if err := l.Verify(s); err != nil || l.holds(s) {
		return false, err
	}
	if err := l.checkRoom(s); err != nil {
		return false, err
	}
	l.insert(s)
	return true, nil
}

// Load is Add for a statement that was saved. If that has been cancelled since, it is set aside, which is no error.
func (l *Ledger) Load(s *Statement) error {
	_, err := l.Add(s)
	if errors.Is(err, ErrRetired) {
		l.Adopt(s)
		return nil
	}
	return err
}

func (l *Ledger) checkRoom(s *Statement) error {
	count := l.revocations
	switch {
	case s.Envelope != nil:
		return l.checkEnvelopeRoom(s)
	case s.IsSuccession():
		return l.checkSuccessionRoom()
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
	l.index(s)
	if s.IsSuccession() && l.follow(s, l.Network) {
		l.reindex()
	}
}

func (l *Ledger) index(s *Statement) {
	if l.IsCancelled(s) {
		l.setAside(s)
		return
	}
	l.all = insertSorted(l.all, s)
	l.byID[s.ID] = s
	l.digest ^= s.ID
	if e := s.Envelope; e != nil {
		l.envelopesOf[string(s.Key)]++
		l.byContentKey[e.ContentKey] = append(l.byContentKey[e.ContentKey], s)
		return
	}
	l.fromRoot = insertSorted(l.fromRoot, s)
	l.rulings++
	if s.IsSuccession() {
		return
	}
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

func (l *Ledger) setAside(s *Statement) {
	l.cancelled[s.ID] = s
	if s.Certificate != nil {
		keepLatest(l.cancelledByKey, string(s.Key), s)
		keepLatest(l.cancelledByDigest, sha256.Sum256(s.content), s)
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

// Rulings rises whenever FromRoot changes.
func (l *Ledger) Rulings() uint64 { return l.rulings }

// IsNearlyFull reports whether nine tenths of the room for envelopes is taken.
func (l *Ledger) IsNearlyFull() bool { return len(l.all)-len(l.fromRoot) >= maxEnvelopes/10*9 }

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
	if c := locate(info, l.byKey, l.byDigest); c != nil {
		return c
	}
	return locate(info, l.cancelledByKey, l.cancelledByDigest)
}

func locate(info []byte, byKey map[string]*Statement, byDigest map[[sha256.Size]byte]*Statement) *Statement {
	locator, _ := tlv.Find(info, ndn.TypeKeyLocator)
	switch typ, value, _, _ := tlv.Cut(locator); {
	case typ == ndn.TypeKeyDigest && len(value) == sha256.Size:
		return byDigest[[sha256.Size]byte(value)]
	case typ != ndn.TypeName:
		return nil
	case byKey[string(value)] != nil:
		return byKey[string(value)]
	default:
		rest, _ := ndn.Name(value).CutLast()
		key, _ := rest.CutLast()
		return byKey[string(key)]
	}
}

// IsRevoked reports whether a certificate's key has been revoked, or the certificate cancelled.
func (l *Ledger) IsRevoked(c *Statement) bool { return l.revoked[string(c.Key)] || l.IsCancelled(c) }

// KeyStatus returns a certificate's status at a time of day. With the zero time, no key is Expired.
func (l *Ledger) KeyStatus(c *Statement, now time.Time) KeyStatus {
	switch latest := l.byHolder[string(c.Holder)]; {
	case l.IsRevoked(c):
		return Revoked
	case latest != nil && !latest.Key.Equal(c.Key) && order(c, latest) < 0:
		return Replaced
	case !c.Until.IsZero() && now.After(c.Until):
		return Expired
	}
	return Active
}
