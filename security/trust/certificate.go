package trust

import (
	"cmp"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/hmac"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/tlv"
)

// Kind is what a key is for. A key of a kind that this version does not know may only publish.
type Kind string

// The kinds.
const (
	// Root signs statements, and nothing else.
	Root Kind = "root"
	// Recovery replaces the root, and does nothing else.
	Recovery Kind = "recovery"
	// Sensor publishes.
	Sensor Kind = "sensor"
	// Node also opens links, and reads what it may publish.
	Node Kind = "node"
	// Gateway also reads everything, and confirms that alarms are delivered.
	Gateway Kind = "gateway"
	// Admin manages a node that it can connect to.
	Admin Kind = "admin"
)

// Links reports whether the kind may open links.
func (k Kind) Links() bool { return k == Node || k == Gateway }

const (
	// SecretSize is the bytes of each secret that soma makes.
	SecretSize = 32
	timeLayout = "20060102T150405"
	// never is the end date in a certificate that does not expire. A later date could overflow ndn-cxx's clock.
	never = "22000101T000000"
)

// Terms are what a root grants a key.
type Terms struct {
	Kind Kind
	// Prefixes are where the key may publish, in addition to under its holder's name.
	Prefixes []ndn.Name
	// Until is when the key expires, and is zero if it never does.
	Until time.Time
}

// Certificate is a key and its terms.
type Certificate struct {
	Terms
	// From is the root's clock when it issued the certificate. It is only shown, and never checked.
	From time.Time
	// Algorithm is one of ndn's signature types.
	Algorithm uint64
	// Link is the X25519 public key for handshakes and envelopes. Only nodes and gateways have one.
	Link []byte
	// Replacement is set only for a root that is not the network's first.
	Replacement *Replacement

	public crypto.PublicKey
	// content is the key as the certificate has it, which for HMAC is the secret.
	content []byte
}

func parseCertificate(d *ndn.Data, secret bool) (c *Certificate, err error) {
	c = &Certificate{Algorithm: ndn.SignatureHMAC, content: d.Content}
	if !secret {
		if c.public, c.Algorithm, err = parsePublicKey(d.Content); err != nil {
			return nil, err
		}
	}
	_, info := d.Signed()
	validity, _ := tlv.Find(info, typeValidity)
	if end, _ := tlv.Find(validity, typeNotAfter); string(end) != never {
		if c.Until, err = time.Parse(timeLayout, string(end)); err != nil {
			return nil, errors.New("it has no ValidityPeriod")
		}
	}
	start, _ := tlv.Find(validity, typeNotBefore)
	c.From, _ = time.Parse(timeLayout, string(start))
	described := description(info)
	c.Kind = Kind(described["kind"])
	for uri := range strings.FieldsSeq(described["prefixes"]) {
		prefix, err := ndn.ParseName(uri)
		if err != nil {
			return nil, err
		}
		c.Prefixes = append(c.Prefixes, prefix)
	}
	if c.Kind == Root {
		if c.Replacement, err = parseReplacement(described); err != nil {
			return nil, err
		}
	}
	c.Link, err = hex.DecodeString(described["link"])
	return c, err
}

func parsePublicKey(spki []byte) (public crypto.PublicKey, algorithm uint64, err error) {
	if public, err = x509.ParsePKIXPublicKey(spki); err != nil {
		return nil, 0, fmt.Errorf("its key cannot be read: %w", err)
	}
	switch key := public.(type) {
	case ed25519.PublicKey:
		return key, ndn.SignatureEd25519, nil
	case *ecdsa.PublicKey:
		if key.Curve == elliptic.P256() {
			return key, ndn.SignatureECDSA, nil
		}
	}
	return nil, 0, errors.New("its key is neither Ed25519 nor ECDSA on P-256")
}

// description returns the entries of a SignatureInfo's AdditionalDescription.
func description(info []byte) map[string]string {
	described := map[string]string{}
	entries, _ := tlv.Find(info, typeDescription)
	for len(entries) > 0 {
		var entry []byte
		_, entry, entries, _ = tlv.Cut(entries)
		key, _ := tlv.Find(entry, typeEntryKey)
		value, _ := tlv.Find(entry, typeEntryValue)
		described[string(key)] = string(value)
	}
	return described
}

// appendTerms appends the ValidityPeriod and the AdditionalDescription, which has the notes as further entries.
func appendTerms(dst []byte, from time.Time, t Terms, notes map[string]string) []byte {
	end := never
	if !t.Until.IsZero() {
		end = t.Until.UTC().Format(timeLayout)
	}
	validity := tlv.Append(nil, typeNotBefore, []byte(from.UTC().Format(timeLayout)))
	dst = tlv.Append(dst, typeValidity, tlv.Append(validity, typeNotAfter, []byte(end)))
	var prefixes []string
	for _, prefix := range t.Prefixes {
		prefixes = append(prefixes, prefix.String())
	}
	described := map[string]string{"kind": string(t.Kind), "prefixes": strings.Join(prefixes, " ")}
	maps.Copy(described, notes)
	var entries []byte
	for _, key := range slices.Sorted(maps.Keys(described)) {
		if value := described[key]; value != "" {
			entries = tlv.Append(entries, typeEntry, tlv.Append(tlv.Append(nil, typeEntryKey, []byte(key)), typeEntryValue, []byte(value)))
		}
	}
	return tlv.Append(dst, typeDescription, entries)
}

// Verify checks a signature. It is safe for concurrent use.
func (c *Certificate) Verify(signed, signature []byte) bool {
	switch key := c.public.(type) {
	case ed25519.PublicKey:
		return ed25519.Verify(key, signed, signature)
	case *ecdsa.PublicKey:
		sum := sha256.Sum256(signed)
		return ecdsa.VerifyASN1(key, sum[:], signature)
	}
	mac := hmac.New(sha256.New, c.content)
	mac.Write(signed)
	return hmac.Equal(mac.Sum(nil), signature)
}

// AlgorithmName returns the name of the Algorithm, for people to read.
func (c *Certificate) AlgorithmName() string {
	return cmp.Or(map[uint64]string{ndn.SignatureECDSA: "ecdsa", ndn.SignatureHMAC: "hmac"}[c.Algorithm], "ed25519")
}

// Secret returns the secret of an HMAC key, or nil.
func (c *Certificate) Secret() []byte {
	if c.Algorithm != ndn.SignatureHMAC {
		return nil
	}
	return c.content
}
