package ndn

import (
	"bytes"
	"crypto/sha256"
	"time"

	"github.com/soma-ndn/soma/ndn/tlv"
)

// Signature types. A digest shows that a packet is undamaged, and nothing about who made it.
const (
	SignatureDigest  = 0
	SignatureECDSA   = 3
	SignatureHMAC    = 4
	SignatureEd25519 = 5
)

// Signer signs packets with one key. Where one is asked for, nil means DigestSha256.
type Signer interface {
	// AppendInfo appends the elements of a SignatureInfo: the type, and a KeyLocator.
	AppendInfo(dst []byte) []byte
	// Sign returns the SignatureValue of a packet's signed bytes.
	Sign(signed []byte) []byte
}

// Signature is a Signer that gives a signature which was made earlier, so that a packet can be put together again from its parts.
type Signature struct {
	// Info is the value of the SignatureInfo, and Value that of the SignatureValue.
	Info, Value []byte
}

// AppendInfo implements Signer.
func (s Signature) AppendInfo(dst []byte) []byte { return append(dst, s.Info...) }

// Sign implements Signer.
func (s Signature) Sign([]byte) []byte { return s.Value }

func signatureType(info []byte) (uint64, error) {
	value, ok := tlv.Find(info, TypeSignatureType)
	if !ok {
		return 0, errUnsigned
	}
	return tlv.Uint(value)
}

func appendInfo(dst []byte, s Signer) []byte {
	if s == nil {
		return append(dst, TypeSignatureType, 1, SignatureDigest)
	}
	return s.AppendInfo(dst)
}

func appendSignature(dst []byte, typ uint32, s Signer, signed []byte) []byte {
	if s == nil {
		sum := sha256.Sum256(signed)
		return tlv.Append(dst, typ, sum[:])
	}
	return tlv.Append(dst, typ, s.Sign(signed))
}

// Signed returns the bytes of parsed Data that its signature covers, and among them the value of its SignatureInfo.
func (d *Data) Signed() (signed, info []byte) {
	for rest := d.signed; len(rest) > 0; {
		_, info, rest, _ = tlv.Cut(rest)
	}
	return d.signed, info
}

// Damaged reports whether parsed Data has a digest signature that its bytes do
// not match. Signatures of other types are not checked.
func (d *Data) Damaged() bool {
	return d.SignatureType == SignatureDigest && !IsDigestOf(d.SignatureValue, d.signed)
}

// IsDigestOf reports whether digest is the SHA-256 of content.
func IsDigestOf(digest, content []byte) bool {
	sum := sha256.Sum256(content)
	return bytes.Equal(digest, sum[:])
}

// Sign makes i a signed Interest with the given parameters, as management commands
// must be. Call it once, in place of SetParameters.
func (i *Interest) Sign(s Signer, parameters []byte, nonce uint64, at time.Time) {
	info := tlv.AppendFixed(appendInfo(nil, s), TypeSignatureNonce, nonce)
	i.SignatureInfo = tlv.AppendUint(info, TypeSignatureTime, uint64(at.UnixMilli()))
	i.Parameters, i.SignatureValue = append([]byte{}, parameters...), nil
	_, i.SignatureValue, _, _ = tlv.Cut(appendSignature(nil, TypeInterestValue, s, i.appendParameters(i.Name.Clone())))
	i.SetParameters(parameters)
}

// Signed returns the bytes of a parsed Interest that its signature covers, and the time
// that it states. They are nil unless it is signed in the form of packet format v0.3.
func (i *Interest) Signed() (signed []byte, at time.Time) {
	name, last := i.Name.CutLast()
	if last.Type != TypeParametersDigest || i.SignatureInfo == nil || i.SignatureValue == nil {
		return nil, at
	}
	if stated, ok := tlv.Find(i.SignatureInfo, TypeSignatureTime); ok {
		since, _ := tlv.Uint(stated)
		at = time.UnixMilli(int64(min(since, 1<<62)))
	}
	signed = tlv.Append(name.Clone(), TypeParameters, i.Parameters)
	return tlv.Append(signed, TypeInterestInfo, i.SignatureInfo), at
}
