package feed

import (
	"crypto/ed25519"
	"encoding/binary"
	"math"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/tlv"
	"github.com/soma-ndn/soma/wban/privacy"
)

// This file is the encoding of a bundle, which docs/internals/feed.md gives byte by byte. It is counted in bytes
// because, with keys, a reading's signature and the link's encryption leave 19 of a radio frame for all the rest.

const (
	// The header has the low bits of the bundle's serial and of its stamp.
	serialBits, stampBits = 16, 24
	headerSize            = (serialBits + stampBits) / 8
	// digestSent is how much of a DigestSha256 is sent. The receiver works out the rest, and these bytes catch damage.
	digestSent = 4
	// maxReading is the largest packet that fits a bundle, along with its source's name.
	maxReading = ndn.MaxPacketSize - 256
)

// form is how an entry gives its update. It is the low bits of the entry's first byte.
type form uint8

const (
	// wholeForm has a whole packet, which becomes a template.
	wholeForm form = iota
	// sampleForm has the time and the value of one sample, and contentForm has any other content.
	sampleForm
	contentForm
	newsForm
	formMask = 3
)

// The flags in an entry's first byte. A signature of neither usual size follows its length.
const (
	flagAtLeast = 4 << iota
	flagStale
	flagTiming
	flagDigest
	flagEd25519
	flagEncrypted
)

// bundle is what a link carries at one time. With no entries it only shows how many were sent before it.
type bundle struct {
	serial, stamp uint64 // their low bits
	entries       []entry
}

// entry is one update. Its form says which fields it has.
type entry struct {
	form form
	// A whole reading and news name their source.
	source ndn.Name
	news   News

	// Every reading has these. Its age is that at the bundle's stamp.
	number         uint64
	age            time.Duration
	atLeast, stale bool

	// A whole reading has these.
	wire         []byte
	hops         uint8
	interference uint32

	// Any other has these, as differences from its template. Lateness is from when its sample was due.
	steps     uint64
	timing    timing
	lateness  time.Duration
	value     float64
	code      []byte // This stands in for the value of an encrypted sample.
	content   []byte
	signature []byte
}

// timing is the part of a MetaInfo that may vary from one reading to the next.
type timing struct{ freshness, period, spread time.Duration }

func appendHeader(dst []byte, serial uint64, at stamp) []byte {
	return append(dst, byte(serial>>8), byte(serial), byte(at>>16), byte(at>>8), byte(at))
}

func (e *entry) append(dst []byte) []byte {
	flags := tlv.Flag(e.atLeast, flagAtLeast) | tlv.Flag(e.stale, flagStale) | tlv.Flag(e.timing != timing{}, flagTiming) |
		tlv.Flag(len(e.signature) == digestSent, flagDigest) | tlv.Flag(len(e.signature) == ed25519.SignatureSize, flagEd25519) |
		tlv.Flag(e.code != nil, flagEncrypted)
	dst = append(dst, flags|byte(e.form))
	if e.form == newsForm {
		dst = appendSized(dst, e.source)
		dst = binary.AppendUvarint(dst, e.news.Incarnation)
		return binary.AppendUvarint(dst, e.news.Version)
	}
	dst = binary.AppendUvarint(dst, e.number)
	dst = binary.AppendUvarint(dst, uint64((max(e.age, 0)+time.Millisecond-1)/time.Millisecond))
	if e.form == wholeForm {
		dst = appendSized(dst, e.source)
		dst = append(dst, e.hops)
		dst = binary.AppendUvarint(dst, uint64(e.interference))
		return appendSized(dst, e.wire)
	}
	return e.appendDifferences(dst, flags)
}

func (e *entry) appendDifferences(dst []byte, flags byte) []byte {
	dst = binary.AppendUvarint(dst, e.steps)
	if flags&flagTiming != 0 {
		dst = binary.AppendVarint(dst, e.timing.freshness.Milliseconds())
		dst = binary.AppendVarint(dst, e.timing.period.Milliseconds())
		dst = binary.AppendVarint(dst, e.timing.spread.Milliseconds())
	}
	switch {
	case e.form != sampleForm:
		dst = appendSized(dst, e.content)
	case e.code != nil:
		dst = binary.AppendVarint(dst, e.lateness.Microseconds())
		dst = append(dst, e.code...)
	default:
		dst = binary.AppendVarint(dst, e.lateness.Microseconds())
		dst = appendValue(dst, e.value)
	}
	if flags&(flagDigest|flagEd25519) != 0 {
		return append(dst, e.signature...)
	}
	return appendSized(dst, e.signature)
}

func appendSized(dst, text []byte) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(text))), text...)
}

// A value is sent as one number: its digits, and in the low placeBits how many of those follow the decimal point.
// If it has more than that can say, those bits are all set, and the value's own 64 bits follow.
const (
	placeBits  = 3
	notDecimal = 1<<placeBits - 1
	maxDigits  = 1 << 48
)

func appendValue(dst []byte, value float64) []byte {
	for places := range int64(notDecimal) {
		digits := math.Round(value * math.Pow10(int(places)))
		if math.Abs(digits) < maxDigits && math.Float64bits(decimal(int64(digits), places)) == math.Float64bits(value) {
			return binary.AppendVarint(dst, int64(digits)<<placeBits|places)
		}
	}
	return binary.BigEndian.AppendUint64(binary.AppendVarint(dst, notDecimal), math.Float64bits(value))
}

func decimal(digits, places int64) float64 { return float64(digits) / math.Pow10(int(places)) }

// decodeBundle fails unless all of a bundle is well formed. Its entries point into it.
func decodeBundle(wire []byte) (b bundle, ok bool) {
	r := reader{rest: wire}
	header := r.take(headerSize)
	b.serial = uint64(binary.BigEndian.Uint16(header))
	b.stamp = uint64(binary.BigEndian.Uint32(header[1:])) & (1<<stampBits - 1)
	for len(r.rest) > 0 {
		b.entries = append(b.entries, r.entry())
	}
	return b, !r.failed
}

// reader takes a bundle apart. Once it has failed it has nothing left, and gives zeros.
type reader struct {
	rest   []byte
	failed bool
}

func (r *reader) entry() entry {
	flags := r.take(1)[0]
	e := entry{form: form(flags & formMask), atLeast: flags&flagAtLeast != 0, stale: flags&flagStale != 0}
	if e.form == newsForm {
		e.source = r.sized()
		e.news = News{Incarnation: r.unsigned(), Version: r.unsigned()}
		return e
	}
	e.number = r.unsigned()
	e.age = tlv.Scale(r.unsigned(), time.Millisecond)
	if e.form == wholeForm {
		e.source = r.sized()
		e.hops = r.take(1)[0]
		e.interference = uint32(min(r.unsigned(), math.MaxUint32))
		e.wire = r.sized()
	} else {
		r.differences(&e, flags)
	}
	return e
}

func (r *reader) differences(e *entry, flags byte) {
	e.steps = r.unsigned()
	if flags&flagTiming != 0 {
		e.timing = timing{r.duration(time.Millisecond), r.duration(time.Millisecond), r.duration(time.Millisecond)}
	}
	switch {
	case e.form != sampleForm:
		e.content = r.sized()
	case flags&flagEncrypted != 0:
		e.lateness = r.duration(time.Microsecond)
		e.code = r.take(privacy.CodeSize)
	default:
		e.lateness = r.duration(time.Microsecond)
		e.value = r.value()
	}
	switch {
	case flags&flagDigest != 0:
		e.signature = r.take(digestSent)
	case flags&flagEd25519 != 0:
		e.signature = r.take(ed25519.SignatureSize)
	default:
		e.signature = r.sized()
	}
}

func (r *reader) value() float64 {
	number := r.signed()
	if places := number & notDecimal; places != notDecimal {
		return decimal(number>>placeBits, places)
	}
	return math.Float64frombits(binary.BigEndian.Uint64(r.take(8)))
}

func (r *reader) fail() { r.rest, r.failed = nil, true }

func (r *reader) take(size int) []byte {
	if size > len(r.rest) {
		r.fail()
		return make([]byte, size)
	}
	taken := r.rest[:size:size]
	r.rest = r.rest[size:]
	return taken
}

func (r *reader) sized() []byte { return r.take(int(min(r.unsigned(), ndn.MaxPacketSize))) }

func (r *reader) unsigned() uint64 {
	number, size := binary.Uvarint(r.rest)
	r.skip(size)
	return number
}

func (r *reader) signed() int64 {
	number, size := binary.Varint(r.rest)
	r.skip(size)
	return number
}

func (r *reader) duration(unit time.Duration) time.Duration { return time.Duration(r.signed()) * unit }

// skip passes a number, whose size is not positive if it is malformed.
func (r *reader) skip(size int) {
	if size <= 0 {
		r.fail()
		return
	}
	r.rest = r.rest[size:]
}
