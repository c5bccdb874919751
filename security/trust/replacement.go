package trust

import (
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/tlv"
)

// digestSize is twice an ID's, so that whoever has stolen a root key cannot make a statement that passes for one that is kept.
const digestSize = 16

// digest is the start of a statement's SHA-256.
type digest [digestSize]byte

// Replacement is one part of the list of statements that stay good under a new root. The list may be long,
// so the recovery key certifies the new root once for each part.
type Replacement struct {
	// Index counts from 0, and is less than Parts.
	Index, Parts int

	kept []digest
}

// parseReplacement reads a certificate's description. It returns nil for the certificate of a network's first root.
func parseReplacement(described map[string]string) (*Replacement, error) {
	if described["part"] == "" {
		return nil, nil
	}
	r := new(Replacement)
	_, err := fmt.Sscanf(described["part"], "%d/%d", &r.Index, &r.Parts)
	r.Index--
	if err != nil || r.Index < 0 || r.Index >= r.Parts || r.Parts > MaxSuccession {
		return nil, errors.New("its part is not numbered as in 1/2")
	}
	kept, err := base64.StdEncoding.DecodeString(described["keeps"])
	if err != nil || len(kept)%digestSize != 0 {
		return nil, errors.New("its list of what it keeps is malformed")
	}
	for one := range slices.Chunk(kept, digestSize) {
		r.kept = append(r.kept, digest(one))
	}
	return r, nil
}

// NameRecovery makes the network's recovery key. Only the first root can do so, and only once.
func (a *Authority) NameRecovery(now time.Time) (*Identity, error) {
	if len(a.Succession) > 0 {
		return nil, fmt.Errorf("the network has its recovery key already, %s, and can never have another", a.Succession[0].KeyID())
	}
	private, spki := a.newKey()
	s, err := a.Certify(now, KeyName(a.Network.Holder, spki), spki, Terms{Kind: Recovery})
	if err != nil {
		return nil, err
	}
	root := *a.Identity
	root.Succession = []*Statement{s}
	a.Identity = &root
	return &Identity{Statement: s, Network: a.Network, Succession: root.Succession, NetworkSecret: a.NetworkSecret, Private: private}, nil
}

// Replace makes a new root, under which only the kept statements of earlier roots stay good.
// The authority must have the recovery key, and its Latest must be that of the replacements so far.
func (a *Authority) Replace(now time.Time, kept []*Statement) (*Identity, error) {
	if a.Kind != Recovery {
		return nil, fmt.Errorf("that is the %s key of %s, and not a recovery key", a.Kind, a.Holder)
	}
	private, spki := a.newKey()
	key := KeyName(a.Network.Holder, spki)
	certify := func(index, parts int, kept []*Statement) (*Statement, error) {
		var digests []byte
		for _, s := range kept {
			digests = append(digests, s.digest[:]...)
		}
		notes := map[string]string{"part": fmt.Sprintf("%d/%d", index+1, parts), "keeps": base64.StdEncoding.EncodeToString(digests)}
		return a.issue(now, key, certifies, spki, &Terms{Kind: Root}, notes)
	}
	empty, err := certify(0, 1, nil)
	if err != nil {
		return nil, err
	}
	const growth = 48 // This leaves room for the list's own entry, and for longer numbers and lengths.
	each := max(base64.StdEncoding.DecodedLen(max(MaxStatement-len(empty.Wire)-growth, 0))/digestSize, 1)
	parts := max((len(kept)+each-1)/each, 1)
	root := &Identity{Network: a.Network, Succession: []*Statement{a.Statement}, NetworkSecret: a.NetworkSecret, Private: private}
	for i := range parts {
		s, err := certify(i, parts, kept[i*each:min((i+1)*each, len(kept))])
		if err != nil {
			return nil, err
		}
		root.Succession = append(root.Succession, s)
	}
	root.Statement = root.Succession[1]
	return root, nil
}

func (s *Statement) isRecovery() bool    { return s.Certificate != nil && s.Kind == Recovery }
func (s *Statement) isReplacement() bool { return s.Certificate != nil && s.Replacement != nil }

// IsSuccession reports whether the statement certifies the recovery key or a later root, and so is no member's.
func (s *Statement) IsSuccession() bool { return s.isRecovery() || s.isReplacement() }

// MayEndKeys reports whether keys that were good before the statement came may be Revoked after.
func (s *Statement) MayEndKeys() bool { return s.IsRevocation() || s.isReplacement() }

// checkSuccession fails if a certificate of the succession has a key of the wrong sort, or any byte that its
// signer did not choose. Anybody could otherwise make copies with new IDs, until there was no room for a replacement.
func (s *Statement) checkSuccession() error {
	if !s.IsSuccession() {
		return nil
	}
	signed, _ := s.data.Signed()
	plain := tlv.Append(nil, ndn.TypeData, tlv.Append(slices.Clone(signed), ndn.TypeSignatureValue, s.data.SignatureValue))
	if s.Algorithm != ndn.SignatureEd25519 || !slices.Equal(plain, s.Wire) {
		return errors.New("it is not as soma writes the certificate of a root or of a recovery key")
	}
	return nil
}
