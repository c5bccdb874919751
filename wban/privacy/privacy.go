// Package privacy encrypts the contents of readings and alarms, so that only a wearer's readers learn their values.
// Names, times and signatures stay as they are, so every node can still verify, store and pass them on.
//
// A producer encrypts just before it signs, and a node that may read decrypts for its own parts and for the programs on its
// host. A node's Keeper has the keys for that. Package producer has those of a program, and package block encrypts blocks.
// The formats are in docs/internals/keys-formats.md. The package is logic.
package privacy

import (
	"encoding/binary"
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/security/access"
	"github.com/soma-ndn/soma/wban/alarm"
)

// Encrypted content starts with one of these.
const (
	// sampleForm hides only the value of a single sample, and wholeForm hides any other reading.
	sampleForm byte = iota + 1
	wholeForm
	alarmForm
	// textForm is wholeForm for a reading that has texts, whose lengths it hides too.
	textForm
)

// headerSize is the bytes of a reading's form, its key's ID and its salt.
const headerSize = 1 + access.IDSize + access.SaltSize

// IsEncrypted reports whether the content of a reading or an alarm is.
func IsEncrypted(d *ndn.Data) bool { return d.ContentType == ndn.ContentEncrypted }

// KeyID returns the ID of the key that has encrypted Data, or 0 if that is malformed.
func KeyID(d *ndn.Data) uint64 {
	_, rest, err := splitAlarm(d.Content)
	if err != nil && len(d.Content) > 0 {
		rest = d.Content[1:]
	}
	if len(rest) < access.IDSize {
		return 0
	}
	return binary.BigEndian.Uint64(rest)
}

// Encrypt replaces the content of Data that has its name, and has yet to be signed.
func Encrypt(key *access.Key, salt access.Salt, d *ndn.Data) {
	d.ContentType = ndn.ContentEncrypted
	if d.Class == ndn.Emergency {
		if e, err := alarm.Decode(d.Content); err == nil {
			d.Content = encryptAlarm(key, e, d.Content)
			return
		}
	}
	keyAndSalt := append(binary.BigEndian.AppendUint64(nil, key.ID), salt[:]...)
	s, fits := splitSample(d.Content)
	if !fits {
		form, content := wholeForm, d.Content
		if padded, hasText := padTexts(content); hasText {
			form, content = textForm, padded
		}
		d.Content = slices.Concat([]byte{form}, keyAndSalt, key.Mask(d.Name, salt, content))
		return
	}
	s.keyAndSalt = keyAndSalt
	s.Code = [CodeSize]byte(key.Mask(d.Name, salt, s.Code[:]))
	d.Content = s.Encode()
}

// Decrypt returns parsed Data as its producer made it, and reports false if the keyring cannot. Data that is not
// encrypted is returned as it is. The result keeps the Wire and the signature of the original.
func Decrypt(keys *access.Keyring, d *ndn.Data) (plain *ndn.Data, ok bool) {
	if !IsEncrypted(d) {
		return d, true
	}
	content, ok := decryptContent(keys, d)
	if !ok {
		return d, false
	}
	plain = new(*d)
	plain.ContentType = ndn.ContentBlob
	plain.Content = content
	return plain, true
}

func decryptContent(keys *access.Keyring, d *ndn.Data) (content []byte, ok bool) {
	if len(d.Content) < headerSize {
		return nil, false
	}
	if d.Content[0] == alarmForm {
		return decryptAlarm(keys, d.Content)
	}
	key := keys.Find(d.Content[1:])
	if key == nil {
		return nil, false
	}
	salt := access.Salt(d.Content[1+access.IDSize : headerSize])
	switch d.Content[0] {
	case wholeForm:
		return key.Mask(d.Name, salt, d.Content[headerSize:]), true
	case textForm:
		return unpad(key.Mask(d.Name, salt, d.Content[headerSize:]))
	}
	s, ok := ParseSample(d.Content)
	if !ok {
		return nil, false
	}
	s.Code = [CodeSize]byte(key.Mask(d.Name, salt, s.Code[:]))
	return s.join(), true
}

// DecryptPacket is Decrypt for a packet. One that it has decrypted is signed with a digest, since
// the producer's signature is on the encrypted content.
func DecryptPacket(keys *access.Keyring, wire []byte) (plain []byte, ok bool) {
	var d ndn.Data
	if d.Parse(wire) != nil || !IsEncrypted(&d) {
		return wire, true
	}
	decrypted, ok := Decrypt(keys, &d)
	if !ok {
		return wire, false
	}
	return decrypted.Append(nil), true
}
