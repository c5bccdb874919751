package block

import (
	"github.com/soma-ndn/soma/security/access"
)

// A block keeps its values from other nodes in one of two ways. Its producer encrypts the whole body, after
// compressing it. A node that packs another's encrypted readings has to keep each as it came.

// IsEncrypted reports whether the block's body is.
func (b *Block) IsEncrypted() bool { return b.encoding == encryptedColumns }

// Encrypted returns the block with its body encrypted, or unchanged if the key is nil. Sign the result, to give it a packet.
func (b *Block) Encrypted(key *access.Key) *Block {
	if key == nil {
		return b
	}
	return b.withBody(encryptedColumns, key.Encrypt(b.body))
}

// Decrypted is the reverse of Encrypted. It reports false if the keyring lacks the key. A block whose body is not encrypted is returned as it is.
func (b *Block) Decrypted(keys *access.Keyring) (plain *Block, ok bool) {
	if !b.IsEncrypted() {
		return b, true
	}
	body, ok := keys.Decrypt(b.body)
	if !ok {
		return b, false
	}
	return b.withBody(plainColumns, body), true
}

func (b *Block) withBody(encoding uint64, body []byte) *Block {
	changed := *b
	changed.Wire = nil
	changed.encoding = encoding
	changed.body = body
	return &changed
}
