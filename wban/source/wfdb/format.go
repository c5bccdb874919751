package wfdb

import "encoding/binary"

const formatNames = "8, 16, 24, 32, 61, 80, 160, 212, 310 and 311"

// format is how samples are stored. They come in packs of whole bytes, most often of one sample each.
type format struct {
	number int
	bits   int // of a sample
	// sizes gives the bytes that hold a pack's first sample, its first two, and so on. The last is the size of a pack.
	sizes []int64
	// decode puts a pack's samples in out, with anything above their bits.
	decode func(pack []byte, out []int32)
}

// differences is the format that has each sample's difference from the one before.
const differences = 8

// formatOf returns the zero format for a number that it does not know.
func formatOf(number int) format {
	le := binary.LittleEndian
	single := func(bits int, decode func([]byte) uint32) format {
		return format{number, bits, []int64{int64(bits / 8)}, func(pack []byte, out []int32) { out[0] = int32(decode(pack)) }}
	}
	switch number {
	case differences:
		return single(8, func(b []byte) uint32 { return uint32(b[0]) })
	case 16:
		return single(16, func(b []byte) uint32 { return uint32(le.Uint16(b)) })
	case 24:
		return single(24, func(b []byte) uint32 { return uint32(le.Uint16(b)) | uint32(b[2])<<16 })
	case 32:
		return single(32, le.Uint32)
	case 61:
		return single(16, func(b []byte) uint32 { return uint32(binary.BigEndian.Uint16(b)) })
	case 80:
		return single(8, func(b []byte) uint32 { return uint32(b[0]) - 1<<7 })
	case 160:
		return single(16, func(b []byte) uint32 { return uint32(le.Uint16(b)) - 1<<15 })
	case 212: // Two samples share the middle byte.
		return format{number, 12, []int64{2, 3}, func(b []byte, out []int32) {
			out[0] = int32(le.Uint16(b))
			out[1] = int32(b[1])>>4<<8 | int32(b[2])
		}}
	case 310: // Each of two words has a sample above its lowest bit, and half of the third above that.
		return format{number, 10, []int64{2, 4, 4}, func(b []byte, out []int32) {
			first, second := int32(le.Uint16(b)), int32(le.Uint16(b[2:]))
			out[0], out[1], out[2] = first>>1, second>>1, second>>11<<5|first>>11
		}}
	case 311:
		return format{number, 10, []int64{2, 3, 4}, func(b []byte, out []int32) {
			word := int32(le.Uint32(b))
			out[0], out[1], out[2] = word, word>>10, word>>20
		}}
	}
	return format{}
}

func (f *format) packSamples() int64 { return int64(len(f.sizes)) }
func (f *format) packBytes() int64   { return f.sizes[len(f.sizes)-1] }

// invalid is the value that marks a missing sample: the lowest there is. A sum of differences can be any value of 16 bits.
func (f *format) invalid() int32 {
	if f.number == differences {
		return -1 << 31
	}
	return -1 << (f.bits - 1)
}

// samplesIn returns how many samples are whole in some bytes.
func (f *format) samplesIn(bytes int64) int64 {
	samples := bytes / f.packBytes() * f.packSamples()
	for _, size := range f.sizes {
		if size <= bytes%f.packBytes() {
			samples++
		}
	}
	return samples
}
