package trust

import (
	"errors"
	"fmt"

	"github.com/fxamacker/cbor/v2"

	"github.com/soma-ndn/soma/ndn"
)

const (
	// MaxWraps is how many readers one envelope serves.
	MaxWraps = 12
	// MaxAfter is how many statements it names.
	MaxAfter = 8
	// maxEnvelope bounds an envelope's bytes. It leaves room for those, for the longest certificate and for a long prefix.
	maxEnvelope = 4000
	// maxIssued keeps a member from issuing an envelope so late that nothing could be ordered after it.
	maxIssued = 1 << 62
)

// Envelope carries a content key to some of its readers. Any member may sign one. The ledger only passes
// it on, and package access decides what it is worth.
type Envelope struct {
	// Prefix is where the readings lie that the key encrypts.
	Prefix ndn.Name `cbor:"1,keyasint"`
	// ContentKey identifies the key. It is a digest of the key and the prefix, by which a reader checks what it has unwrapped.
	ContentKey uint64 `cbor:"2,keyasint"`
	// After has the IDs of the latest statements that ended somebody's reading before the key was made.
	// A node that lacks one of them must not pass the key on, since it might give it to that very reader.
	After []uint64 `cbor:"3,keyasint,omitempty"`
	Wraps []Wrap   `cbor:"4,keyasint"`
	// Issuer is the certificate of the member that has signed.
	Issuer *Statement `cbor:"-"`
}

// Wrap is a content key that is encrypted for one reader.
type Wrap struct {
	_ struct{} `cbor:",toarray"`
	// Reader is the ID of the reader's certificate.
	Reader uint64
	Secret []byte
}

// envelopeContent includes its issuer's certificate, so that a ledger can take statements in any order.
type envelopeContent struct {
	Envelope
	Certificate []byte `cbor:"5,keyasint"`
}

// Enclose signs an envelope. Issued places it among the network's statements.
func (id *Identity) Enclose(e Envelope, issued uint64) (*Statement, error) {
	content, err := cbor.Marshal(envelopeContent{Envelope: e, Certificate: id.Wire})
	if err != nil {
		return nil, err
	}
	d := ndn.Data{Name: statementName(id.Key, encloses, issued), Content: content}
	return Parse(d.AppendSigned(nil, id))
}

// parseEnvelope reads the content of a statement about a key, which must be the issuer's.
func parseEnvelope(key ndn.Name, issued uint64, content []byte) (*Envelope, error) {
	var c envelopeContent
	if err := cbor.Unmarshal(content, &c); err != nil {
		return nil, fmt.Errorf("it is not an envelope: %w", err)
	}
	if _, err := ndn.NameFromWire(c.Prefix); err != nil || len(c.Wraps) > MaxWraps || len(c.After) > MaxAfter || issued >= maxIssued {
		return nil, errors.New("the envelope is malformed")
	}
	issuer, err := Parse(c.Certificate)
	if err != nil || issuer.Certificate == nil || issuer.Algorithm != ndn.SignatureEd25519 || !issuer.Key.Equal(key) {
		return nil, errors.New("the envelope lacks its issuer's certificate")
	}
	c.Issuer = issuer
	return &c.Envelope, nil
}
