package lowpan

import (
	"bytes"
	"cmp"
	"math"
	"math/bits"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/tlv"
)

// decoder reads a message and writes its packet. After the first error there is
// no more input and every read gives zero, so only finish needs checking.
type decoder struct {
	in, out []byte
	limit   int // of len(out)
	err     error
}

func (d *decoder) fail(err error) {
	d.in = nil
	d.err = cmp.Or(d.err, err)
}

// bound stops a message that grows past the largest packet.
func (d *decoder) bound() {
	if len(d.out) > d.limit {
		d.fail(errTooLarge)
	}
}

func (d *decoder) finish() error {
	d.bound()
	if len(d.in) > 0 {
		d.fail(errTrailing)
	}
	return d.err
}

func (d *decoder) take(n int) (b []byte) {
	if n > len(d.in) {
		d.fail(errTruncated)
		return nil
	}
	b, d.in = d.in[:n:n], d.in[n:]
	return b
}

func (d *decoder) rest() []byte { return d.take(len(d.in)) }

func (d *decoder) byte() byte {
	if b := d.take(1); b != nil {
		return b[0]
	}
	return 0
}

// number reads an SDNV (RFC 6256) of at most most.
func (d *decoder) number(most uint64) (n uint64) {
	for n <= math.MaxUint64>>7 {
		b := d.byte()
		n = n<<7 | uint64(b&0x7F)
		if n > most {
			break
		}
		if b < 0x80 {
			return n
		}
	}
	d.fail(errNumber)
	return 0
}

// sized reads a length, and that many bytes.
func (d *decoder) sized() []byte { return d.take(int(d.number(ndn.MaxPacketSize))) }

// enter narrows the input to the sized field that comes next. Pass what it returns to leave.
func (d *decoder) enter() (after []byte) {
	field := d.sized()
	after, d.in = d.in, field
	return after
}

func (d *decoder) leave(after []byte) {
	if d.finish() == nil {
		d.in = after
	}
}

func (d *decoder) copy(b []byte) {
	if len(d.out)+len(b) > d.limit {
		d.fail(errTooLarge)
		return
	}
	d.out = append(d.out, b...)
}

func (d *decoder) element(typ uint32, value []byte) {
	d.out = tlv.Append(d.out, typ, value)
	d.bound()
}

func (d *decoder) open(typ uint32) (mark int) {
	d.out, mark = tlv.Open(d.out, typ)
	return mark
}

func (d *decoder) close(mark int) {
	d.out = tlv.Close(d.out, mark)
	d.bound()
}

// checker returns a decoder for the message that was just written at dst[start:]. Its output goes into dst's spare
// capacity.
func checker(dst []byte, start int) decoder {
	return decoder{in: dst[start:], out: dst[len(dst):], limit: ndn.MaxPacketSize}
}

// gave reports whether a checker's message stood for exactly packet.
func (d *decoder) gave(packet []byte) bool { return d.finish() == nil && bytes.Equal(d.out, packet) }

func appendNumber(dst []byte, n uint64) []byte {
	for shift := (bits.Len64(n) - 1) / 7 * 7; shift > 0; shift -= 7 {
		dst = append(dst, byte(n>>shift)|0x80)
	}
	return append(dst, byte(n)&0x7F)
}

func appendSized(dst, value []byte) []byte {
	return append(appendNumber(dst, uint64(len(value))), value...)
}

// appendHint appends the names of a forwarding hint, if there are any, after their total length.
func appendHint(dst []byte, hint ndn.Hint, appendName func([]byte, ndn.Name) []byte) []byte {
	if len(hint) == 0 {
		return dst
	}
	start := len(dst)
	for name := range hint.Names() {
		dst = appendName(dst, name)
	}
	return insertLength(dst, start)
}

// dataParts are the values of a Data's elements, or nil for those that it lacks.
type dataParts struct{ name, meta, content, info, signature []byte }

// splitData finds the elements of a Data without checking them. A writer detects any mistake by decoding its own
// output.
func splitData(packet []byte) (p dataParts) {
	_, body, _, _ := tlv.Cut(packet)
	p.name, _ = tlv.Find(body, ndn.TypeName)
	p.meta, _ = tlv.Find(body, ndn.TypeMetaInfo)
	p.content, _ = tlv.Find(body, ndn.TypeContent)
	p.info, _ = tlv.Find(body, ndn.TypeSignatureInfo)
	p.signature, _ = tlv.Find(body, ndn.TypeSignatureValue)
	return p
}
