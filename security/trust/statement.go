// Package trust decides whom a network believes. A network has one root key, which signs
// statements: certificates, revocations and grants. Members add envelopes, which carry the keys of
// encrypted readings. Every node holds them all in its Ledger, so it can verify any reading, and
// decrypt those that it may, while it is cut off from the root and from the reading's source.
//
// A recovery key can replace the root key. The network keeps its first root's certificate as its identity.
//
// An Authority issues statements, an Identity signs, and a node's Guard verifies. The package
// does no I/O and reads no clock. Package keyfolder has the files, package session uses the keys
// to encrypt links, and package wban/mesh/keysync spreads the statements between nodes.
package trust

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/tlv"
)

// MaxStatement bounds the bytes of a root's statement, so that a handshake with one fits any link's frame.
const MaxStatement = 1200

// Element types of NDN's certificates.
const (
	typeValidity    = 253
	typeNotBefore   = 254
	typeNotAfter    = 255
	typeDescription = 258
	typeEntry       = 512
	typeEntryKey    = 513
	typeEntryValue  = 514
)

// A statement is Data named <key>/<what>/v=<Unix milliseconds>, where a key is <holder>/KEY/<id>.
const (
	keyMark = "KEY"
	// One of these is the <what> component, where NDN's certificates name their issuer.
	certifies, shares, revokes = "soma", "secret", "revoked"
	allows, denies, encloses   = "reads", "unreads", "envelope"
)

// Statement is a certificate, a revocation or a grant that a root has signed, or an envelope that a member has. It is never changed.
type Statement struct {
	Wire []byte
	// ID is the first eight bytes of the statement's digest.
	ID uint64
	// Issued orders statements. It is the signer's clock in milliseconds, raised if need be to pass all of the root's earlier statements.
	Issued uint64
	// Key is the name of the key that the statement is about, and Holder the name of whoever has that key.
	Key, Holder ndn.Name
	// At most one of these is set. A revocation has none.
	*Certificate
	Grant    *Grant
	Envelope *Envelope

	data   ndn.Data
	digest digest
	// signer is the name in the KeyLocator.
	signer ndn.Name
}

// Parse reads a copy of a statement, and does not verify it.
func Parse(wire []byte) (*Statement, error) {
	if len(wire) > maxEnvelope {
		return nil, errTooLarge(wire)
	}
	s := &Statement{Wire: bytes.Clone(wire)}
	if err := s.data.Parse(s.Wire); err != nil {
		return nil, fmt.Errorf("it is not NDN Data: %w", err)
	}
	sum := s.data.Digest()
	s.digest = digest(sum[:digestSize])
	s.ID = binary.BigEndian.Uint64(sum[:])
	_, info := s.data.Signed()
	locator, _ := tlv.Find(info, ndn.TypeKeyLocator)
	s.signer, _ = tlv.Find(locator, ndn.TypeName)
	rest, version := s.data.Name.CutLast()
	key, what := rest.CutLast()
	holder, named := holderOf(key)
	issued, numbered := version.Number(ndn.TypeVersion)
	if !named || !numbered {
		return nil, fmt.Errorf("%s is not named as a certificate is", s.data.Name)
	}
	s.Key, s.Holder = key, holder
	s.Issued = issued
	if string(what.Value) != encloses && len(wire) > MaxStatement {
		return nil, errTooLarge(wire)
	}
	if err := s.parseContent(string(what.Value)); err != nil {
		return nil, fmt.Errorf("%s: %w", s.data.Name, err)
	}
	return s, nil
}

func errTooLarge(wire []byte) error {
	return fmt.Errorf("it has %d bytes, and a certificate may have %d", len(wire), MaxStatement)
}

func (s *Statement) parseContent(what string) (err error) {
	switch what {
	case revokes:
	case allows, denies:
		s.Grant, err = parseGrant(s.data.Content, what == allows)
	case encloses:
		s.Envelope, err = parseEnvelope(s.Key, s.Issued, s.data.Content)
	default:
		s.Certificate, err = parseCertificate(&s.data, what == shares)
		err = cmp.Or(err, s.checkSuccession())
	}
	return err
}

func statementName(key ndn.Name, what string, issued uint64) ndn.Name {
	return key.Append(ndn.Generic(what), ndn.Numbered(ndn.TypeVersion, issued))
}

// IsRevocation reports whether the statement ends its key.
func (s *Statement) IsRevocation() bool {
	return s.Certificate == nil && s.Grant == nil && s.Envelope == nil
}

func holderOf(key ndn.Name) (holder ndn.Name, ok bool) {
	rest, _ := key.CutLast()
	holder, mark := rest.CutLast()
	return holder, len(holder) > 0 && mark.Type == ndn.TypeGeneric && string(mark.Value) == keyMark
}

// KeyID returns the last component of the key's name in hex, by which people tell a holder's keys apart.
func (s *Statement) KeyID() string {
	_, id := s.Key.CutLast()
	return fmt.Sprintf("%x", id.Value)
}

// Signs reports whether a certificate's key made the signature of parsed Data.
func (s *Statement) Signs(d *ndn.Data) bool {
	signed, _ := d.Signed()
	return d.SignatureType == s.Algorithm && s.Verify(signed, d.SignatureValue)
}

// CheckRoot fails unless the statement is a root's certificate for itself.
func (s *Statement) CheckRoot() error {
	if s.Certificate == nil || s.Kind != Root || s.Algorithm != ndn.SignatureEd25519 || s.Replacement != nil || !s.Signs(&s.data) {
		return errors.New("it is not the certificate of a network's root")
	}
	return nil
}

// Covers reports whether a certificate's holder may publish a name.
func (s *Statement) Covers(name ndn.Name) bool {
	publishes := s.Kind != Root && s.Kind != Recovery && s.Kind != Admin
	return publishes && (name.HasPrefix(s.Holder) || slices.ContainsFunc(s.Prefixes, name.HasPrefix))
}

func appendLocator(dst []byte, algorithm uint64, key ndn.Name) []byte {
	return tlv.Append(tlv.AppendUint(dst, ndn.TypeSignatureType, algorithm), ndn.TypeKeyLocator, tlv.Append(nil, ndn.TypeName, key))
}
