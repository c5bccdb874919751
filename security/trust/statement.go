// Package trust decides whom a network believes. A network has one root key, which signs
// statements: certificates and revocations. Every node holds them all in its Ledger, so it
// can verify any reading while it is cut off from the root and from the reading's source.
//
// An Authority issues statements, an Identity signs, and a node's Guard verifies. The package
// does no I/O and reads no clock. Package keyfolder has the files, package session uses the keys
// to encrypt links, and package wban/mesh/keysync spreads the statements between nodes.
package trust

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/tlv"
)

// MaxStatement bounds a statement's bytes, so that a handshake with one fits any link's frame.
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
)

// ErrForeign means that the network's root did not sign a statement.
var ErrForeign = errors.New("it is of another network")

// Statement is a certificate or a revocation that a root has signed. It is never changed.
type Statement struct {
	Wire []byte
	// ID is the first eight bytes of the statement's digest.
	ID uint64
	// Issued orders statements. It is the root's clock in milliseconds, raised if need be to pass all earlier statements.
	Issued uint64
	// Key is the name of the key that the statement is about, and Holder the name of whoever has that key.
	Key, Holder ndn.Name
	// Certificate is nil in a revocation.
	*Certificate

	data ndn.Data
}

// Parse reads a copy of a statement, and does not verify it.
func Parse(wire []byte) (*Statement, error) {
	if len(wire) > MaxStatement {
		return nil, fmt.Errorf("it has %d bytes, and a certificate may have %d", len(wire), MaxStatement)
	}
	s := &Statement{Wire: bytes.Clone(wire)}
	if err := s.data.Parse(s.Wire); err != nil {
		return nil, fmt.Errorf("it is not NDN Data: %w", err)
	}
	digest := s.data.Digest()
	s.ID = binary.BigEndian.Uint64(digest[:])
	rest, version := s.data.Name.CutLast()
	key, what := rest.CutLast()
	holder, named := holderOf(key)
	issued, numbered := version.Number(ndn.TypeVersion)
	if !named || !numbered {
		return nil, fmt.Errorf("%s is not named as a certificate is", s.data.Name)
	}
	s.Key, s.Holder = key, holder
	s.Issued = issued
	if string(what.Value) == revokes {
		return s, nil
	}
	var err error
	if s.Certificate, err = parseCertificate(&s.data, string(what.Value) == shares); err != nil {
		return nil, fmt.Errorf("%s: %w", s.data.Name, err)
	}
	return s, nil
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

// Issues reports whether a root's key signed a statement.
func (s *Statement) Issues(other *Statement) bool { return s.Signs(&other.data) }

// CheckRoot fails unless the statement is a root's certificate for itself.
func (s *Statement) CheckRoot() error {
	if s.Certificate == nil || s.Kind != Root || s.Algorithm != ndn.SignatureEd25519 || !s.Issues(s) {
		return errors.New("it is not the certificate of a network's root")
	}
	return nil
}

// Covers reports whether a certificate's holder may publish a name.
func (s *Statement) Covers(name ndn.Name) bool {
	publishes := s.Kind != Root && s.Kind != Admin
	return publishes && (name.HasPrefix(s.Holder) || slices.ContainsFunc(s.Prefixes, name.HasPrefix))
}

func appendLocator(dst []byte, algorithm uint64, key ndn.Name) []byte {
	return tlv.Append(tlv.AppendUint(dst, ndn.TypeSignatureType, algorithm), ndn.TypeKeyLocator, tlv.Append(nil, ndn.TypeName, key))
}
