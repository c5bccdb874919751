package trust

import (
	"bytes"
	"crypto/ecdh"
	"crypto/ed25519"
	"crypto/hpke"
	"crypto/sha256"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
)

const (
	linkSize        = 32
	fingerprintSize = 12
	// sealInfo binds what is encrypted for a request to that use, as HPKE's info.
	sealInfo = "soma enrolment"
)

// Request asks a root to certify a key that a device has made. It has only public keys.
type Request struct {
	Public ed25519.PublicKey
	// Link is the public half of the key's LinkKey.
	Link []byte
	// Wire is both, and the key's signature of them.
	Wire []byte
}

// NewRequest returns the request for a key.
func NewRequest(private ed25519.PrivateKey) *Request {
	r := &Request{Public: private.Public().(ed25519.PublicKey), Link: LinkKey(private).PublicKey().Bytes()}
	r.Wire = slices.Concat(r.Public, r.Link, ed25519.Sign(private, ForRequest.Text(r.Public, r.Link)))
	return r
}

// ParseRequest reads a copy of a request, and verifies that its maker has the private key.
func ParseRequest(wire []byte) (*Request, error) {
	const keys = ed25519.PublicKeySize + linkSize
	if len(wire) != keys+ed25519.SignatureSize {
		return nil, fmt.Errorf("it has %d bytes, and a request has %d", len(wire), keys+ed25519.SignatureSize)
	}
	wire = bytes.Clone(wire)
	r := &Request{Public: wire[:ed25519.PublicKeySize], Link: wire[ed25519.PublicKeySize:keys], Wire: wire}
	if !ed25519.Verify(r.Public, ForRequest.Text(r.Public, r.Link), wire[keys:]) {
		return nil, errSignature
	}
	return r, nil
}

func (r *Request) spki() []byte {
	spki, _ := x509.MarshalPKIXPublicKey(r.Public) // This cannot fail for an Ed25519 key.
	return spki
}

// Fingerprint is for people to compare on the two machines. It starts with what will be the key's ID.
func (r *Request) Fingerprint() string {
	sum := sha256.Sum256(r.spki())
	text := fmt.Appendf(nil, "%x", sum[:fingerprintSize])
	return string(bytes.Join(slices.Collect(slices.Chunk(text, 4)), []byte("-")))
}

// Certified returns a certificate that has either of a request's keys already, or nil. A request does not
// prove that its link key is its own, and a second certificate for one would give a node's links another name.
func (l *Ledger) Certified(r *Request) *Statement {
	sum := sha256.Sum256(r.spki())
	for _, c := range []*Statement{l.byDigest[sum], l.cancelledByDigest[sum], l.Linking(r.Link)} {
		if c != nil {
			return c
		}
	}
	return nil
}

// Accept certifies the key of a request.
func (a *Authority) Accept(now time.Time, holder ndn.Name, r *Request, t Terms) (*Statement, error) {
	return a.issue(now, KeyName(holder, r.spki()), certifies, r.spki(), &t, linkNote(t.Kind, r.Link))
}

// Seal encrypts a text for the link key of a certificate, and signs the result.
func (a *Authority) Seal(c *Statement, text []byte) ([]byte, error) {
	public, err := hpke.DHKEM(ecdh.X25519()).NewPublicKey(c.Link)
	if err != nil {
		return nil, err
	}
	encrypted, err := hpke.Seal(public, hpke.HKDFSHA256(), hpke.AES256GCM(), []byte(sealInfo), text)
	if err != nil {
		return nil, fmt.Errorf("nothing can be encrypted for its link key: %w", err)
	}
	return append(a.Sign(ForAnswer.Text(c.Wire, encrypted)), encrypted...), nil
}

// Unseal returns the text that a root has sealed for this identity.
func (id *Identity) Unseal(root *Statement, sealed []byte) ([]byte, error) {
	signature, encrypted := sealed[:min(len(sealed), ed25519.SignatureSize)], sealed[min(len(sealed), ed25519.SignatureSize):]
	if !root.Verify(ForAnswer.Text(id.Wire, encrypted), signature) {
		return nil, errors.New("its encrypted part is missing, or is not signed by the root")
	}
	private, _ := hpke.NewDHKEMPrivateKey(LinkKey(id.Private)) // It takes any X25519 key.
	return hpke.Open(private, hpke.HKDFSHA256(), hpke.AES256GCM(), []byte(sealInfo), encrypted)
}

// HasKey reports whether a certificate is for a private key.
func (c *Certificate) HasKey(private ed25519.PrivateKey) bool {
	return private.Public().(ed25519.PublicKey).Equal(c.public)
}
