package privacy

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"

	"github.com/soma-ndn/soma/wban/reading"
)

// Most readings are one sample. Only its value is encrypted, as a code of a fixed size. So its length shows
// nothing, and a link can still leave out what is the same from one reading to the next.

// CodeSize is the bytes of a value's code.
const CodeSize = 4

// A code is a whole number of 29 bits. The three below them say how many of its digits follow the decimal point.
const (
	placeBits = 3
	// beyondRange in those bits marks a value that is beyond its meter's range. The number is then the end of the
	// range in hundredths, above two flags. With no limit, the bit above the flags marks a boolean, and flagHigh is true.
	beyondRange                   = 1<<placeBits - 1
	flagHigh, hasLimit, isBoolean = 1, 2, 4
)

// Sample is the encrypted content of a reading that has one sample.
type Sample struct {
	// Outline is the reading without its sample.
	Outline reading.Reading
	Code    [CodeSize]byte

	keyAndSalt []byte
}

// ParseSample reports false for content of any other form.
func ParseSample(content []byte) (s Sample, ok bool) {
	if len(content) < headerSize+CodeSize || content[0] != sampleForm {
		return s, false
	}
	s.keyAndSalt = content[1:headerSize]
	s.Code = [CodeSize]byte(content[headerSize:])
	s.Outline, ok = reading.DecodeOutline(content[headerSize+CodeSize:])
	return s, ok
}

// Encode is the reverse of ParseSample.
func (s *Sample) Encode() []byte {
	return slices.Concat([]byte{sampleForm}, s.keyAndSalt, s.Code[:], s.Outline.EncodeOutline())
}

// SharesKeyWith reports whether two samples have one key and one salt.
func (s *Sample) SharesKeyWith(other *Sample) bool {
	return bytes.Equal(s.keyAndSalt, other.keyAndSalt)
}

// splitSample returns a sample whose code is not encrypted yet. It reports whether joining that gives back the same content.
func splitSample(content []byte) (s Sample, fits bool) {
	const longest = 256 // This spares decoding a waveform.
	if len(content) > longest {
		return s, false
	}
	r, err := reading.Decode(content)
	if err != nil || len(r.Samples) != 1 {
		return s, false
	}
	s.Outline = reading.Reading{Signal: r.Signal, Unit: r.Unit, Time: r.Time, Next: r.Next}
	binary.BigEndian.PutUint32(s.Code[:], uint32(codeOf(r.Samples[0])))
	return s, bytes.Equal(s.join(), content)
}

// join returns the content of a sample whose code is not encrypted.
func (s *Sample) join() []byte {
	r := s.Outline
	r.Samples = []reading.Sample{sampleOf(int32(binary.BigEndian.Uint32(s.Code[:])))}
	content, _ := r.Encode() // A reading that has a sample always encodes.
	return content
}

// codeOf returns any code for a text, or a value that has too many digits. The caller finds that out by decoding it.
func codeOf(s reading.Sample) int32 {
	if !s.IsPlain() {
		var number int32
		if s.IsBoolean() {
			number = isBoolean
		}
		if s.Limit != nil {
			number = int32(math.Round(*s.Limit*100))<<2 | hasLimit
		}
		if s.Value > 0 {
			number |= flagHigh
		}
		return number<<placeBits | beyondRange
	}
	for places := range int32(beyondRange) {
		code := int32(math.Round(s.Value*math.Pow10(int(places))))<<placeBits | places
		if sampleOf(code).Value == s.Value {
			return code
		}
	}
	return 0
}

func sampleOf(code int32) reading.Sample {
	number, places := code>>placeBits, code&beyondRange
	if places != beyondRange {
		return reading.Sample{Value: float64(number) / math.Pow10(int(places))}
	}
	if number&^flagHigh == isBoolean {
		return reading.Boolean(number&flagHigh != 0)
	}
	s := reading.Sample{Value: math.Inf(-1)}
	if number&flagHigh != 0 {
		s.Value = math.Inf(1)
	}
	if number&hasLimit != 0 {
		s.Limit = new(float64(number>>2) / 100)
	}
	return s
}
