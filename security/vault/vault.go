// Package vault encrypts what soma keeps on a disk, with XChaCha20-Poly1305 and random nonces.
// Its secret is the key folder's store.key. Packages storage/boltfile and wban/shim use it for their files.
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

// ErrSealed means that a value is damaged, was sealed for another place, or was sealed with another key.
var ErrSealed = errors.New("it cannot be decrypted")

// Vault encrypts and decrypts values with one secret. It is safe for concurrent use.
type Vault struct {
	aead    cipher.AEAD
	forName []byte
}

// New returns the vault of a secret. A nil secret gives a nil vault.
func New(secret []byte) *Vault {
	if secret == nil {
		return nil
	}
	aead, err := chacha20poly1305.NewX(trust.Derive(secret, "store"))
	if err != nil {
		panic(err) // Only a key of the wrong size fails, and a derived key has the right size.
	}
	return &Vault{aead, trust.Derive(secret, "file names")}
}

// Seal encrypts a value. The place, such as a record's key, is authenticated with it, so a value
// that is moved to another place does not open.
func (v *Vault) Seal(place, value []byte) []byte {
	nonce := make([]byte, v.aead.NonceSize(), v.aead.NonceSize()+len(value)+v.aead.Overhead())
	_, _ = rand.Read(nonce) // crypto/rand never returns an error.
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

// Hide returns a keyed digest of a name, for use in a file name. Without the secret, nobody can test a guess of the name.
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
