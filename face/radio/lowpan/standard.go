package lowpan

import (
	"crypto/sha256"
	"math"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/tlv"
)

// The dispatch of RFC 9139, sections 4.1, 5.3 and 5.4.
const (
	pageSwitch = 0xFE

	plainInterest      = 0x00
	compressedInterest = 0x10
	plainData          = 0x20
	compressedData     = 0x30
	dispatchKind       = 0xF0

	bitPFX, bitFRE, bitFWD, bitAPM = 0x08, 0x04, 0x02, 0x01 // an Interest's first byte
	bitFBI, bitCON, bitKLO         = 0x08, 0x04, 0x02       // a Data's first byte
	bitDIG, bitCID, bitEXT         = 0x80, 0x02, 0x01       // the second byte

	// unknownExtension is another name strategy, or a further extension byte.
	unknownExtension = 0xC1

	addedHopLimit = 255
	maxNibble     = 15
)

// AppendStandard appends a packet as RFC 9139 encodes it, from the page switch on.
// It compresses only what Decode gives back exactly, but for the HopLimit that the
// RFC adds to an Interest without one.
func AppendStandard(dst, packet []byte) []byte {
	start := len(dst)
	plain := byte(plainInterest)
	var i ndn.Interest
	if typ, _, _, _ := tlv.Cut(packet); typ == ndn.TypeData {
		plain = plainData
		dst = appendStandardData(dst, splitData(packet))
		if standardGives(dst, start, packet) {
			return dst
		}
	} else if i.Parse(packet) == nil && slices.Equal(i.Append(nil), packet) {
		if !i.HasHopLimit {
			i.HasHopLimit, i.HopLimit = true, addedHopLimit
		}
		dst = appendStandardInterest(dst, &i)
		if standardGives(dst, start, i.Append(nil)) {
			return dst
		}
	}
	return append(append(dst[:start], pageSwitch, plain), packet...)
}

// standardGives reports whether the message at dst[start:] decodes to exactly packet.
func standardGives(dst []byte, start int, packet []byte) bool {
	d := checker(dst, start)
	d.standard()
	return d.gave(packet)
}

func (d *decoder) standard() {
	d.take(1)
	switch first := d.byte(); {
	case first == plainInterest:
		d.uncompressed(ndn.TypeInterest)
	case first == plainData:
		d.uncompressed(ndn.TypeData)
	case first&dispatchKind == compressedInterest:
		d.standardInterest(first, d.secondDispatch())
	case first&dispatchKind == compressedData:
		d.secondDispatch()
		d.standardData(first)
	default:
		d.fail(ErrForeign)
	}
}

func (d *decoder) uncompressed(want uint32) {
	packet := d.rest()
	switch typ, _, after, err := tlv.Cut(packet); {
	case err != nil:
		d.fail(err)
	case typ != want:
		d.fail(errDispatch)
	case len(after) > 0:
		d.fail(errTrailing)
	default:
		d.copy(packet)
	}
}

func (d *decoder) secondDispatch() byte {
	second := d.byte()
	if second&bitCID != 0 || second&bitEXT != 0 && d.byte()&unknownExtension != 0 {
		d.fail(ErrForeign)
	}
	return second
}

func appendStandardInterest(dst []byte, i *ndn.Interest) []byte {
	name, digest := i.Name.CutDigest()
	first := compressedInterest | tlv.Flag(i.CanBePrefix, bitPFX) | tlv.Flag(i.MustBeFresh, bitFRE) | tlv.Flag(len(i.Hint) > 0, bitFWD)
	dst = append(dst, pageSwitch, first, tlv.Flag(digest != nil, bitDIG))
	body := len(dst)
	dst = append(appendNibbleName(dst, name), digest...)
	dst = appendHint(dst, i.Hint, appendNibbleName)
	dst = append(dst, i.HopLimit)
	if i.HasNonce {
		dst = append(dst, i.Nonce[:]...)
	}
	if i.Lifetime > 0 {
		dst = append(dst, timeCode(uint64(i.Lifetime.Milliseconds())))
	}
	return insertLength(dst, body)
}

func (d *decoder) standardInterest(first, second byte) {
	after := d.enter()
	i := ndn.Interest{Name: d.nibbleName(), CanBePrefix: first&bitPFX != 0, MustBeFresh: first&bitFRE != 0}
	var digest []byte
	if second&bitDIG != 0 {
		digest = d.take(sha256.Size)
	}
	if first&bitFWD != 0 {
		afterHint := d.enter()
		for len(d.in) > 0 {
			i.Hint = tlv.Append(i.Hint, ndn.TypeName, d.nibbleName())
		}
		d.leave(afterHint)
	}
	i.HasHopLimit, i.HopLimit = true, d.byte()
	if first&bitAPM != 0 {
		i.SetParameters(d.sized())
	}
	if digest != nil {
		i.Name = i.Name.Append(ndn.Component{Type: ndn.TypeImplicitDigest, Value: digest})
	}
	i.HasNonce = len(d.in) >= len(i.Nonce)
	if i.HasNonce {
		copy(i.Nonce[:], d.take(len(i.Nonce)))
	}
	if len(d.in) == 1 {
		i.Lifetime = max(time.Duration(milliseconds(d.byte()))*time.Millisecond, 1)
	}
	d.out = i.Append(d.out)
	d.leave(after)
}

func appendStandardData(dst []byte, p dataParts) []byte {
	contentType, hasType := tlv.Find(p.meta, ndn.TypeContentType)
	finalBlock, hasFinal := tlv.Find(p.meta, ndn.TypeFinalBlock)
	locator, _ := tlv.Find(p.info, ndn.TypeKeyLocator)
	keyDigest, hasDigest := tlv.Find(locator, ndn.TypeKeyDigest)
	dst = append(dst, pageSwitch, compressedData|tlv.Flag(hasFinal, bitFBI)|tlv.Flag(hasType, bitCON)|tlv.Flag(hasDigest, bitKLO), 0)
	body := len(dst)
	dst = appendNibbleName(dst, p.name)
	if hasType {
		dst = appendSized(dst, contentType)
	}
	if hasFinal {
		dst = appendNibbleName(dst, finalBlock)
	}
	dst = appendSized(dst, p.content)

	signature := len(dst)
	signatureType, _ := tlv.Find(p.info, ndn.TypeSignatureType)
	dst = appendSized(dst, signatureType)
	if hasDigest {
		dst = appendSized(dst, keyDigest)
	} else if key, ok := tlv.Find(locator, ndn.TypeName); ok {
		dst = appendNibbleName(dst, key)
	}
	dst = insertLength(appendSized(insertLength(dst, signature), p.signature), signature)

	if freshness, ok := tlv.Find(p.meta, ndn.TypeFreshness); ok {
		ms, _ := tlv.Uint(freshness)
		dst = append(dst, timeCode(ms))
	}
	return insertLength(dst, body)
}

func (d *decoder) standardData(first byte) {
	after := d.enter()
	name := d.nibbleName()
	var meta, finalBlock []byte
	if first&bitCON != 0 {
		meta = tlv.Append(meta, ndn.TypeContentType, d.sized())
	}
	if first&bitFBI != 0 {
		finalBlock = tlv.Append(nil, ndn.TypeFinalBlock, d.nibbleName())
	}
	content := d.sized()
	afterSignature := d.enter()
	info, signature := d.signatureInfo(first&bitKLO != 0), d.sized()
	d.leave(afterSignature)
	if len(d.in) == 1 {
		meta = tlv.AppendUint(meta, ndn.TypeFreshness, milliseconds(d.byte()))
	}

	mark := d.open(ndn.TypeData)
	d.element(ndn.TypeName, name)
	meta = append(meta, finalBlock...)
	if len(meta) > 0 {
		d.element(ndn.TypeMetaInfo, meta)
	}
	d.element(ndn.TypeContent, content)
	d.element(ndn.TypeSignatureInfo, info)
	d.element(ndn.TypeSignatureValue, signature)
	d.close(mark)
	d.leave(after)
}

func (d *decoder) signatureInfo(keyDigest bool) []byte {
	after := d.enter()
	info := tlv.Append(nil, ndn.TypeSignatureType, d.sized())
	if keyDigest {
		info = tlv.Append(info, ndn.TypeKeyLocator, tlv.Append(nil, ndn.TypeKeyDigest, d.sized()))
	} else if len(d.in) > 0 {
		info = tlv.Append(info, ndn.TypeKeyLocator, tlv.Append(nil, ndn.TypeName, d.nibbleName()))
	}
	d.leave(after)
	return info
}

// appendNibbleName is right only for generic components of 1 to 15 bytes (section 5.2).
func appendNibbleName(dst []byte, name ndn.Name) []byte {
	for {
		var first, second ndn.Component
		first, name = name.Cut()
		second, name = name.Cut()
		dst = append(dst, byte(len(first.Value)<<4|len(second.Value)&maxNibble))
		dst = append(append(dst, first.Value...), second.Value...)
		if len(second.Value) == 0 {
			return dst
		}
	}
}

func (d *decoder) nibbleName() (name ndn.Name) {
	for {
		lengths := int(d.byte())
		if lengths > 0 && lengths <= maxNibble {
			d.fail(errUndefined)
		}
		for _, length := range [...]int{lengths >> 4, lengths & maxNibble} {
			if length == 0 {
				return name
			}
			name = tlv.Append(name, ndn.TypeGeneric, d.take(length))
		}
	}
}

// insertLength puts the length of dst[start:] before it.
func insertLength(dst []byte, start int) []byte {
	var length [10]byte
	return slices.Insert(dst, start, appendNumber(length[:0], uint64(len(dst)-start))...)
}

// ticks is the time that a code stands for (section 7), in 256ths of a second.
func ticks(code byte) uint64 {
	exponent, mantissa := code>>3, uint64(code&7)
	if exponent == 0 {
		return 2 * mantissa
	}
	return (8 + mantissa) << exponent
}

// milliseconds rounds down.
func milliseconds(code byte) uint64 { return ticks(code) * 1000 / 256 }

// timeCode returns the code for exactly ms. If there is none it returns 0, which decodes to another time.
func timeCode(ms uint64) byte {
	for code := byte(math.MaxUint8); code > 0; code-- {
		if milliseconds(code) == ms && ticks(code)*1000%256 == 0 {
			return code
		}
	}
	return 0
}
