package boltfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/soma-ndn/soma/security/vault"
	"github.com/soma-ndn/soma/storage/journal"
)

var errNotOurs = errors.New("the store is damaged, or is not soma's")

// sealer protects a file's values. Its vault is nil if the file is not encrypted.
type sealer struct{ vault *vault.Vault }

// sealerFor fails unless this version can read a file, by its format and its witness, with the vault that it was given.
func sealerFor(version, witness []byte, v *vault.Vault) (sealer, error) {
	switch {
	case len(version) == 0:
		return sealer{}, errNotOurs
	case version[0] > encryptedFormat:
		return sealer{}, fmt.Errorf("the store has format %d, from a newer soma, and this one reads up to %d", version[0], encryptedFormat)
	case version[0] != encryptedFormat && version[0] != oldEncryptedFormat:
		return sealer{}, nil
	case v == nil:
		return sealer{}, errors.New("the store is encrypted; name the key folder that it was written with, by --keys")
	}
	if _, err := v.Open([]byte(witnessKey), witness); err != nil {
		return sealer{}, errors.New("the store was encrypted with the store.key of another key folder, or is damaged")
	}
	return sealer{v}, nil
}

func (s sealer) unsealCounts(sealed []byte) (counts, error) {
	value, err := s.unseal([]byte(countsKey), sealed)
	if err != nil {
		return nil, err
	}
	return journal.Decode[counts](journal.Record{Key: countsKey, Value: value})
}

// seal encrypts a value, or else adds a checksum, since bbolt has none for its data.
func (s sealer) seal(key, value []byte) []byte {
	if s.vault != nil {
		return s.vault.Seal(key, value)
	}
	return binary.BigEndian.AppendUint32(slices.Clip(value), checksum(key, value))
}

// unseal decrypts a value or verifies its checksum. It returns a copy, which outlives the transaction.
func (s sealer) unseal(key, sealed []byte) ([]byte, error) {
	if s.vault != nil {
		value, err := s.vault.Open(key, sealed)
		if err != nil {
			return nil, damaged("record %.32x cannot be decrypted", key)
		}
		return value, nil
	}
	end := len(sealed) - crc32.Size
	if end < 0 || binary.BigEndian.Uint32(sealed[end:]) != checksum(key, sealed[:end]) {
		return nil, damaged("record %.32x fails its checksum", key)
	}
	return bytes.Clone(sealed[:end]), nil
}

func checksum(key, value []byte) uint32 {
	return crc32.Update(crc32.ChecksumIEEE(key), crc32.IEEETable, value)
}
