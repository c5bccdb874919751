package trust

import (
	"crypto/ed25519"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"io"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/tlv"
)

// certificateFreshness is the FreshnessPeriod that NDN's certificate format recommends.
const certificateFreshness = time.Hour

// Authority issues statements with a network's root key.
type Authority struct {
	*Identity
	// Random makes keys and secrets. Like crypto/rand.Reader, it must never fail.
	Random io.Reader
	// Latest is the highest Issued so far. Each new statement gets a higher one, even if the clock is set back.
	Latest uint64
}

// NewAuthority makes a new network: its root key, the root's certificate and the network's secret.
func NewAuthority(now time.Time, network ndn.Name, random io.Reader) (a *Authority, err error) {
	a = &Authority{Random: random}
	secret := a.secret()
	private, spki := a.newKey()
	key := KeyName(network, spki)
	a.Identity = &Identity{Statement: &Statement{Key: key}, NetworkSecret: secret, Private: private}
	a.Network, err = a.issue(now, key, certifies, spki, &Terms{Kind: Root}, nil)
	a.Statement = a.Network
	return a, err
}

func (a *Authority) secret() []byte {
	secret := make([]byte, SecretSize)
	if _, err := io.ReadFull(a.Random, secret); err != nil {
		panic(err) // It is not safe to carry on without randomness.
	}
	return secret
}

func (a *Authority) newKey() (private ed25519.PrivateKey, spki []byte) {
	private = ed25519.NewKeyFromSeed(a.secret())
	spki, _ = x509.MarshalPKIXPublicKey(private.Public()) // This cannot fail for an Ed25519 key.
	return private, spki
}

// KeyName names a holder's key by the start of its digest.
func KeyName(holder ndn.Name, key []byte) ndn.Name {
	sum := sha256.Sum256(key)
	return holder.Append(ndn.Generic(keyMark), ndn.Generic(string(sum[:8])))
}

// Enrol makes a key, and certifies it.
func (a *Authority) Enrol(now time.Time, holder ndn.Name, t Terms) (id *Identity, err error) {
	private, spki := a.newKey()
	id = &Identity{Network: a.Network, Succession: a.Succession, Private: private}
	var link []byte
	if t.Kind.Links() {
		id.NetworkSecret = a.NetworkSecret
		link = LinkKey(private).PublicKey().Bytes()
	}
	id.Statement, err = a.issue(now, KeyName(holder, spki), certifies, spki, &t, linkNote(t.Kind, link))
	return id, err
}

// linkNote returns the entry of a certificate's description for its link key, if its kind has one.
func linkNote(kind Kind, link []byte) map[string]string {
	if !kind.Links() {
		return nil
	}
	return map[string]string{"link": hex.EncodeToString(link)}
}

// Certify grants terms to a public key that was made elsewhere, in X.509's SubjectPublicKeyInfo.
func (a *Authority) Certify(now time.Time, key ndn.Name, spki []byte, t Terms) (*Statement, error) {
	return a.issue(now, key, certifies, spki, &t, nil)
}

// Share makes an HMAC key. Its statement holds the secret.
func (a *Authority) Share(now time.Time, holder ndn.Name, t Terms) (*Statement, error) {
	secret := a.secret()
	return a.issue(now, KeyName(holder, secret), shares, secret, &t, nil)
}

// Revoke ends a key for good.
func (a *Authority) Revoke(now time.Time, key ndn.Name) (*Statement, error) {
	return a.issue(now, key, revokes, nil, nil, nil)
}

// Grant changes what the holder of a key may read. It outlasts that key, if the next is on the same terms.
func (a *Authority) Grant(now time.Time, key ndn.Name, g Grant) (*Statement, error) {
	what := denies
	if g.Allows {
		what = allows
	}
	return a.issue(now, key, what, tlv.Append(nil, ndn.TypeName, g.Prefix), nil, nil)
}

func (a *Authority) issue(now time.Time, key ndn.Name, what string, content []byte, t *Terms, notes map[string]string) (*Statement, error) {
	a.Latest = max(a.Latest+1, uint64(max(now.UnixMilli(), 0)))
	d := ndn.Data{Name: statementName(key, what, a.Latest), Content: content}
	if what == certifies {
		d.ContentType, d.Freshness = ndn.ContentKey, certificateFreshness
	}
	signer := issuer{Identity: a.Identity}
	if t != nil {
		signer.terms = appendTerms(nil, now, *t, notes)
	}
	return Parse(d.AppendSigned(nil, signer))
}

// issuer signs with the terms in the SignatureInfo, where NDN's certificates have them.
type issuer struct {
	*Identity
	terms []byte
}

func (i issuer) AppendInfo(dst []byte) []byte { return append(i.Identity.AppendInfo(dst), i.terms...) }
