package ndn

import (
	"crypto/sha256"
	"errors"

	"github.com/soma-ndn/soma/ndn/tlv"
)

// Data is a named, signed piece of content.
type Data struct {
	Name Name
	MetaInfo
	Content []byte

	// Parse sets the rest.
	SignatureType  uint64
	SignatureValue []byte
	Wire           []byte
	signed         []byte
}

var errUnsigned = errors.New("a Data lacks its signature")

func dataRank(typ uint32) int {
	if typ < TypeMetaInfo || typ > TypeSignatureValue {
		return 0
	}
	return int(typ-TypeMetaInfo) + 1
}

// Parse reads exactly one Data from wire. It does not verify the signature.
func (d *Data) Parse(wire []byte) error {
	name, body, b, err := openPacket(wire, TypeData)
	if err != nil {
		return err
	}
	*d = Data{Name: name, Wire: wire}
	var order sequence
	for len(b) > 0 {
		typ, value, rest, err := tlv.Cut(b)
		if err != nil {
			return err
		}
		use, err := order.accept(typ, dataRank(typ))
		switch {
		case !use:
		case typ == TypeMetaInfo:
			err = d.parse(value)
		case typ == TypeContent:
			d.Content = value
		case typ == TypeSignatureInfo:
			d.signed = body[:len(body)-len(rest)]
			d.SignatureType, err = signatureType(value)
		case typ == TypeSignatureValue:
			d.SignatureValue = value
		}
		if err != nil {
			return err
		}
		b = rest
	}
	if d.signed == nil || d.SignatureValue == nil {
		return errUnsigned
	}
	return nil
}

// Append appends the encoding of Name, MetaInfo and Content, signed with
// DigestSha256. To pass on Data that was parsed, use its Wire.
func (d *Data) Append(dst []byte) []byte { return d.AppendSigned(dst, nil) }

// AppendSigned is Append with a signer.
func (d *Data) AppendSigned(dst []byte, s Signer) []byte {
	dst, mark := tlv.Open(dst, TypeData)
	dst = d.appendMetaInfo(tlv.Append(dst, TypeName, d.Name))
	dst, info := tlv.Open(tlv.Append(dst, TypeContent, d.Content), TypeSignatureInfo)
	dst = tlv.Close(appendInfo(dst, s), info)
	return tlv.Close(appendSignature(dst, TypeSignatureValue, s, dst[mark:]), mark)
}

// FullName is the name of parsed Data, followed by its implicit digest.
func (d *Data) FullName() Name {
	digest := d.Digest()
	return d.Name.Append(Component{TypeImplicitDigest, digest[:]})
}

// Digest is the implicit digest of parsed Data, which completes its full name.
func (d *Data) Digest() [digestSize]byte { return sha256.Sum256(d.Wire) }
