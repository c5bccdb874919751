// Package vault encrypts what soma keeps on a disk, with XChaCha20-Poly1305 and random nonces.
package vault

import (
	"crypto/cipher"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"io"
	"os"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/soma-ndn/soma/security/trust"
)

// ErrSealed means that a value is damaged, is in another's place, or was sealed with another key.
var ErrSealed = errors.New("it cannot be decrypted")

// Vault is safe for concurrent use.
type Vault struct {
	aead    cipher.AEAD
	forName []byte
}

// New returns the vault of a secret, or nil if that is nil.
func New(secret []byte) *Vault {
	if secret == nil {
		return nil
	}
	aead, err := chacha20poly1305.NewX(trust.Derive(secret, "store"))
	if err != nil {
		panic(err) // a derived key has the right size
	}
	return &Vault{aead, trust.Derive(secret, "file names")}
}

// Seal encrypts a value so that it opens only in its place.
func (v *Vault) Seal(place, value []byte) []byte {
	nonce := make([]byte, v.aead.NonceSize(), v.aead.NonceSize()+len(value)+v.aead.Overhead())
	_, _ = rand.Read(nonce) // it never fails
	return v.aead.Seal(nonce, nonce, value, place)
}

// Open is the reverse of Seal. The value is not nil, even if it is empty.
func (v *Vault) Open(place, sealed []byte) ([]byte, error) {
	if size := v.aead.NonceSize(); len(sealed) >= size {
		if value, err := v.aead.Open([]byte{}, sealed[:size], sealed[size:], place); err == nil {
			return value, nil
		}
	}
	return nil, ErrSealed
}

// Hide returns a digest of a name, from which nobody without the secret can guess it.
func (v *Vault) Hide(name []byte) []byte {
	mac := hmac.New(sha256.New, v.forName)
	mac.Write(name)
	return mac.Sum(nil)
}

// Shred overwrites an open file with zeros. A file system or a flash controller may still keep copies.
func Shred(file *os.File) error {
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if _, err := io.CopyN(io.NewOffsetWriter(file, 0), zeros{}, info.Size()); err != nil {
		return err
	}
	return file.Sync()
}

type zeros struct{}

func (zeros) Read(b []byte) (int, error) {
	clear(b)
	return len(b), nil
}
