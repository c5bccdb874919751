// Package access keeps a wearer's readings from the nodes that only carry them. It follows NDN's Name-based Access Control.
//
// A producer encrypts with a content key, which it derives from its own secret key. It wraps that for each reader
// with HPKE, and puts the wraps in an envelope. Envelopes travel in the ledger, so no key server is ever asked.
// When a reader loses its right, the producer derives another key. When one is added, whoever has a key wraps it again.
//
// The package is logic. Package trust says who may read, and package wban/privacy what is encrypted.
package access

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/security/trust"
)

const (
	// IDSize is the bytes of a key's ID, with which everything that it encrypts begins.
	IDSize = 8
	// SaltSize is the bytes that tell one run of a producer from another.
	SaltSize  = 5
	nonceSize = 12
)

// Salt must be random, since a producer with no clock and no state may use a name again in its next run.
type Salt [SaltSize]byte

// Key is a content key. It is never changed, and is safe for concurrent use.
type Key struct {
	SavedKey
	ID uint64

	stream cipher.Block
	aead   cipher.AEAD
	tagKey []byte
}

// SavedKey is all that must be kept of a key.
type SavedKey struct {
	Prefix ndn.Name `cbor:"1,keyasint"`
	Secret []byte   `cbor:"2,keyasint"`
	// After is as in a trust.Envelope.
	After []uint64 `cbor:"3,keyasint,omitempty"`
}

func newKey(saved SavedKey) *Key {
	k := &Key{SavedKey: saved, tagKey: trust.Derive(saved.Secret, "tags")}
	k.ID = binary.BigEndian.Uint64(trust.Derive(saved.Secret, "content key of "+string(saved.Prefix)))
	// Derived keys have a size that AES takes, so none of these can fail.
	k.stream, _ = aes.NewCipher(trust.Derive(saved.Secret, "live readings"))
	block, _ := aes.NewCipher(trust.Derive(saved.Secret, "blocks and alarms"))
	k.aead, _ = cipher.NewGCM(block)
	return k
}

// Mask encrypts or decrypts with AES-CTR, and adds nothing. It is for a live reading, whose packet's signature already
// shows any change. One name and one salt must never be used for two texts.
func (k *Key) Mask(name ndn.Name, salt Salt, text []byte) []byte {
	counter := sha256.Sum256(slices.Concat(salt[:], []byte(name)))
	masked := make([]byte, len(text))
	cipher.NewCTR(k.stream, counter[:aes.BlockSize]).XORKeyStream(masked, text)
	return masked
}

// Tag is a digest of a text that only the key's readers can work out.
func (k *Key) Tag(text []byte) []byte {
	mac := hmac.New(sha256.New, k.tagKey)
	mac.Write(text)
	return mac.Sum(nil)
}

// Encrypt returns the key's ID, a nonce and the text under AES-GCM. The nonce is the start of the text's Tag,
// so it needs no state, and a text that is sent twice is the same both times.
func (k *Key) Encrypt(text []byte) []byte {
	nonce := k.Tag(text)[:nonceSize]
	header := append(binary.BigEndian.AppendUint64(nil, k.ID), nonce...)
	return k.aead.Seal(header, nonce, text, nil)
}

func (k *Key) decrypt(encrypted []byte) (text []byte, ok bool) {
	if len(encrypted) < IDSize+nonceSize {
		return nil, false
	}
	text, err := k.aead.Open(nil, encrypted[IDSize:IDSize+nonceSize], encrypted[IDSize+nonceSize:], nil)
	return text, err == nil
}
