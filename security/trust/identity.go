package trust

import (
	"bytes"
	"crypto/ecdh"
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/soma-ndn/soma/ndn"
)

// Identity is a private key with its certificate. It is never changed, and is an ndn.Signer.
type Identity struct {
	*Statement
	// Network is the certificate of the network's first root.
	Network *Statement
	// Succession leads from that to the root that was in force when the key was certified. It is empty if there was no recovery key then.
	Succession []*Statement
	// NetworkSecret is known to the root and to nodes, and keeps strangers from even starting a handshake.
	NetworkSecret []byte
	Private       ed25519.PrivateKey
}

// Check fails unless the parts of an identity belong together.
func (id *Identity) Check() error {
	if id.Certificate == nil || id.Network.CheckRoot() != nil {
		return errors.New("a certificate is missing")
	}
	l := NewLedger(id.Network)
	for _, s := range append(slices.Clip(id.Succession), id.Statement) {
		if _, err := l.Add(s); err != nil {
			return fmt.Errorf("the network's root did not sign its certificate: %w", err)
		}
	}
	switch {
	case !id.HasKey(id.Private):
		return errors.New("the private key is not that of the certificate")
	case (id.Kind.Links() || id.Kind == Root || id.Kind == Recovery) && len(id.NetworkSecret) != SecretSize:
		return errors.New("the network's secret is missing")
	case id.Kind.Links() && !bytes.Equal(LinkKey(id.Private).PublicKey().Bytes(), id.Link):
		return errors.New("the key for links is not that of the certificate")
	}
	return nil
}

// Derive returns a key for one purpose, which tells nothing of the secret or of other such keys.
func Derive(secret []byte, purpose string) []byte {
	key, err := hkdf.Key(sha256.New, secret, nil, "soma "+purpose, SecretSize)
	if err != nil {
		panic(err) // Only a length out of range fails, and the length is constant.
	}
	return key
}

// LinkKey derives the X25519 key for handshakes and envelopes from a signing key.
func LinkKey(private ed25519.PrivateKey) *ecdh.PrivateKey {
	key, err := ecdh.X25519().NewPrivateKey(Derive(private.Seed(), "link"))
	if err != nil {
		panic(err) // Any 32 bytes are a valid key.
	}
	return key
}

// AppendInfo implements ndn.Signer.
func (id *Identity) AppendInfo(dst []byte) []byte {
	return appendLocator(dst, ndn.SignatureEd25519, id.Key)
}

// Sign implements ndn.Signer.
func (id *Identity) Sign(signed []byte) []byte { return ed25519.Sign(id.Private, signed) }

// MayPublish fails unless the certificate covers a name.
func (id *Identity) MayPublish(name ndn.Name) error {
	if !id.Covers(name) {
		return fmt.Errorf("%s is outside the prefixes of the %s key of %s", name, id.Kind, id.Holder)
	}
	return nil
}

// Purpose labels a message that is signed outside an NDN packet, so that a signature made for
// one purpose is useless for another.
type Purpose string

// The purposes.
const (
	ForRequest  Purpose = "request"
	ForAnswer   Purpose = "answer"
	ForBeacon   Purpose = "beacon"
	ForCall     Purpose = "call"
	ForReply    Purpose = "reply"
	ForDelivery Purpose = "delivery"
	ForOrder    Purpose = "order"
)

// Text returns the bytes to sign for a message. They start with a zero, which the signed part
// of an NDN packet never does, so the signature cannot be passed off as a packet's.
func (p Purpose) Text(message ...[]byte) []byte {
	return append([]byte("\x00soma "+p+"\x00"), slices.Concat(message...)...)
}

// ProofSize is the bytes of a Proof.
const ProofSize = 8 + ed25519.SignatureSize

// Proof is the ID of a certificate, and then a signature by its key.
type Proof []byte

// Signature returns the signature in a proof of the right size.
func (p Proof) Signature() []byte { return p[8:] }

// Prove signs what Purpose.Text has returned.
func (id *Identity) Prove(text []byte) Proof {
	return append(binary.BigEndian.AppendUint64(nil, id.ID), id.Sign(text)...)
}
