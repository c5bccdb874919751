package ndn

import (
	"bytes"
	"crypto/sha256"
	"time"

	"github.com/soma-ndn/soma/internal/tlv"
)

// SignatureDigest is the signature type DigestSha256. It shows that a packet is
// undamaged, and nothing about who made it.
const SignatureDigest = 0

func signatureType(info []byte) (uint64, error) {
	value, ok := tlv.Find(info, typeSignatureType)
	if !ok {
		return 0, errUnsigned
	}
	return tlv.Uint(value)
}

// Damaged reports whether parsed Data has a digest signature that its bytes do
// not match. Signatures of other types are not checked.
func (d *Data) Damaged() bool {
	if d.SignatureType != SignatureDigest {
		return false
	}
	sum := sha256.Sum256(d.signed)
	return !bytes.Equal(sum[:], d.SignatureValue)
}

// SignDigest makes i a signed Interest with the given parameters, as management
// commands must be. Call it once, in place of SetParameters.
func (i *Interest) SignDigest(parameters []byte, nonce uint64, at time.Time) {
	info := tlv.AppendUint(nil, typeSignatureType, SignatureDigest)
	info = tlv.AppendFixed(info, typeSignatureNonce, nonce)
	i.SignatureInfo = tlv.AppendUint(info, typeSignatureTime, uint64(at.UnixMilli()))
	i.Parameters, i.SignatureValue = append([]byte{}, parameters...), nil
	sum := sha256.Sum256(i.appendParameters(i.Name.Clone()))
	i.SignatureValue = sum[:]
	i.SetParameters(parameters)
}
