package lowpan

import (
	"bytes"
	"crypto/sha256"
	"math"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/tlv"
)

// A compact message's first byte.
const (
	compactDispatch = 0x30
	compactMask     = 0xF8
	hasLinkFields   = 0x04
	formMask        = 0x03

	formVerbatim = 0
	formInterest = 1
	formDigested = 2 // Data signed with DigestSha256
	formSigned   = 3 // any other Data
)

// An Interest's flags.
const (
	hasCanBePrefix = 1 << iota
	hasMustBeFresh
	hasHint
	hasNonce
	hasLifetime
	hasHopLimit
	interestFlags = 1<<iota - 1
)

const (
	// hasReading is the Data flag that metaFields leaves free: the content's start is left out.
	hasReading = 0x80

	digestInfo = "\x1B\x01\x00" // the SignatureInfo of DigestSha256
	digestSent = 4
)

// metaFields lists MetaInfo's elements in the order of the packet, and of the Data flags from bit 0.
func metaFields() [7]uint32 {
	return [...]uint32{ndn.TypeContentType, ndn.TypeFreshness, ndn.TypeFinalBlock, ndn.TypeClass, ndn.TypePeriod, ndn.TypeSensingDelay, ndn.TypePrevious}
}

func holdsName(field uint32) bool { return field == ndn.TypeFinalBlock || field == ndn.TypePrevious }

// IsCompact reports whether a message is in soma's own encoding.
func IsCompact(message []byte) bool {
	return len(message) > 0 && (message[0]&compactMask == compactDispatch || message[0] == bundleDispatch)
}

// AppendCompact appends a packet and its link fields in soma's own encoding. Decode
// gives back the packet's exact bytes. Of the header it loses WantTrail and the face
// IDs, and rounds times to 100 µs: Age up, and Held and Deadline down but not to 0.
func AppendCompact(dst []byte, header *ndn.Header, packet []byte) []byte {
	if bundle, ok := bundleIn(header, packet); ok {
		return append(append(dst, bundleDispatch), bundle...)
	}
	start := len(dst)
	dst = appendLinkFields(append(dst, compactDispatch), header)
	body := len(dst)
	dst[start] |= tlv.Flag(body > start+1, hasLinkFields)

	var i ndn.Interest
	form := byte(formInterest)
	if len(packet) > 0 && packet[0] == ndn.TypeData {
		dst, form = appendCompactData(dst, splitData(packet))
	} else if i.Parse(packet) == nil {
		dst = appendCompactInterest(dst, &i)
	}
	// The message is decoded again and compared with the packet. That catches every unusual packet, so the writers
	// need no checks.
	check := checker(dst, body)
	check.packet(form)
	if !check.gave(packet) || len(dst)-body > len(packet) {
		return append(dst[:body], packet...)
	}
	dst[start] |= form
	return dst
}

func (d *decoder) compact(header *ndn.Header) {
	first := d.byte()
	if first == bundleDispatch {
		d.copy(bundleInterest(d.rest()))
		return
	}
	if first&hasLinkFields != 0 {
		d.linkFields(header)
	}
	d.packet(first & formMask)
}

func (d *decoder) packet(form byte) {
	switch form {
	case formVerbatim:
		d.copy(d.rest())
	case formInterest:
		d.compactInterest()
	default:
		d.compactData(form)
	}
}

func appendCompactInterest(dst []byte, i *ndn.Interest) []byte {
	dst = append(dst, tlv.Flag(i.CanBePrefix, hasCanBePrefix)|tlv.Flag(i.MustBeFresh, hasMustBeFresh)|tlv.Flag(len(i.Hint) > 0, hasHint)|
		tlv.Flag(i.HasNonce, hasNonce)|tlv.Flag(i.Lifetime > 0, hasLifetime)|tlv.Flag(i.HasHopLimit, hasHopLimit))
	dst = appendName(dst, i.Name)
	dst = appendHint(dst, i.Hint, appendName)
	if i.HasNonce {
		dst = append(dst, i.Nonce[:]...)
	}
	if i.Lifetime > 0 {
		dst = appendNumber(dst, uint64(i.Lifetime.Milliseconds()))
	}
	if i.HasHopLimit {
		dst = append(dst, i.HopLimit)
	}
	return dst
}

func (d *decoder) compactInterest() {
	flags := d.byte()
	if flags > interestFlags {
		d.fail(errUndefined)
	}
	mark := d.open(ndn.TypeInterest)
	d.name(ndn.TypeName)
	if flags&hasCanBePrefix != 0 {
		d.element(ndn.TypeCanBePrefix, nil)
	}
	if flags&hasMustBeFresh != 0 {
		d.element(ndn.TypeMustBeFresh, nil)
	}
	if flags&hasHint != 0 {
		after := d.enter()
		hint := d.open(ndn.TypeHint)
		for len(d.in) > 0 {
			d.name(ndn.TypeName)
		}
		d.close(hint)
		d.leave(after)
	}
	if flags&hasNonce != 0 {
		d.element(ndn.TypeNonce, d.take(len(ndn.Nonce{})))
	}
	if flags&hasLifetime != 0 {
		d.integer(ndn.TypeLifetime)
	}
	if flags&hasHopLimit != 0 {
		d.element(ndn.TypeHopLimit, d.take(1))
	}
	d.close(mark)
}

func (d *decoder) integer(typ uint32) { d.out = tlv.AppendUint(d.out, typ, d.number(math.MaxUint64)) }

func appendCompactData(dst []byte, p dataParts) (out []byte, form byte) {
	flags := len(dst)
	dst = appendName(append(dst, 0), p.name)
	for bit, field := range metaFields() {
		value, ok := tlv.Find(p.meta, field)
		if !ok {
			continue
		}
		dst[flags] |= 1 << bit
		if holdsName(field) {
			dst = appendName(dst, value)
		} else {
			n, _ := tlv.Uint(value)
			dst = appendNumber(dst, n)
		}
	}
	var start [maxReadingStart]byte
	content, isReading := bytes.CutPrefix(p.content, appendReadingStart(start[:0], p.name))
	dst[flags] |= tlv.Flag(isReading, hasReading)
	dst = appendSized(dst, content)
	if string(p.info) == digestInfo {
		return append(dst, p.signature[:min(digestSent, len(p.signature))]...), formDigested
	}
	return appendSized(appendSized(dst, p.info), p.signature), formSigned
}

func (d *decoder) compactData(form byte) {
	flags := d.byte()
	mark := d.open(ndn.TypeData)
	d.name(ndn.TypeName)
	if flags&^hasReading != 0 {
		d.metaInfo(flags)
	}
	content := d.open(ndn.TypeContent)
	if flags&hasReading != 0 {
		_, name, _, _ := tlv.Cut(d.out[mark:])
		d.out = appendReadingStart(d.out, name)
	}
	d.copy(d.sized())
	d.close(content)
	if form == formSigned {
		d.element(ndn.TypeSignatureInfo, d.sized())
		d.element(ndn.TypeSignatureValue, d.sized())
	} else {
		d.element(ndn.TypeSignatureInfo, []byte(digestInfo))
		sum := sha256.Sum256(d.out[mark:])
		if !bytes.Equal(d.take(digestSent), sum[:digestSent]) {
			d.fail(errDigest)
		}
		d.element(ndn.TypeSignatureValue, sum[:])
	}
	d.close(mark)
}

func (d *decoder) metaInfo(flags byte) {
	mark := d.open(ndn.TypeMetaInfo)
	for bit, field := range metaFields() {
		switch {
		case flags&(1<<bit) == 0:
		case holdsName(field):
			d.name(field)
		default:
			d.integer(field)
		}
	}
	d.close(mark)
}

const (
	maxShortText    = 23 // in CBOR, with its length in its first byte
	maxReadingStart = 6 + maxShortText
)

// appendReadingStart appends how the SenML of a single sample starts, as far as its name
// tells: a pack of one record of four fields, which are the signal and then a time of 64 bits.
func appendReadingStart(dst []byte, name ndn.Name) []byte {
	stream, _ := name.Split()
	_, last := stream.CutLast()
	signal := last.Value[:min(len(last.Value), maxShortText)]
	dst = append(dst, 0x81, 0xA4, 0x21, 0x60|byte(len(signal)))
	return append(append(dst, signal...), 0x22, 0xFB)
}
