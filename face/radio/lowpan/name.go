package lowpan

import (
	"math"

	"github.com/soma-ndn/soma/ndn"
)

// A compact name is a series of tags, each with what follows it.
const (
	tagEnd      = 0x00
	tagAny      = 0x01 // then a type, a length and the value
	tagWord     = 0x10 // plus an index into words
	tagNumbered = 0x40 // plus 8 for each step from segment to sequence, plus the length less one
	tagUnused   = 0x68
	tagKeyword  = 0x70 // plus the length
	tagGeneric  = 0x80 // plus the length

	wordCount   = 16
	maxNumbered = 8
	maxKeyword  = tagGeneric - tagKeyword - 1
	maxGeneric  = math.MaxUint8 - tagGeneric
)

// words is the dictionary, of encoded components. The longest match is taken. It is part
// of the format: a node drops a message with a word that it does not know.
func words() [wordCount]string {
	return [...]string{
		"\x08\x08localhop\x08\x04soma\x08\x011",
		"\x20\x04soma\x08\x011",
		"\x20\x04soma",
		"\x08\x06routes",
		"\x08\x07changes",
		"\x08\x05holds",
		"\x08\x06alarms",
		"\x08\x08handover",
		"\x08\x05alarm",
		"\x08\x04ping",
		"\x20\x05heard",
		"\x20\x08metadata",
		"\x08\x08localhop\x08\x04soma\x08\x012",
		"\x20\x04soma\x08\x012",
		"\x08\x06blocks",
		"\x08\x09subscribe",
	}
}

// longestWord returns the index of the longest word that a name starts with, or -1.
func longestWord(words *[wordCount]string, name ndn.Name) int {
	longest := -1
	for i, word := range words {
		if name.HasPrefix(ndn.Name(word)) && (longest < 0 || len(word) > len(words[longest])) {
			longest = i
		}
	}
	return longest
}

func appendName(dst []byte, name ndn.Name) []byte {
	words := words()
	for len(name) > 0 {
		if index := longestWord(&words, name); index >= 0 {
			dst = append(dst, tagWord+byte(index))
			name = name[len(words[index]):]
			continue
		}
		var c ndn.Component
		c, name = name.Cut()
		switch length := len(c.Value); {
		case c.Type == ndn.TypeGeneric && length <= maxGeneric:
			dst = append(dst, tagGeneric+byte(length))
		case c.Type == ndn.TypeKeyword && length <= maxKeyword:
			dst = append(dst, tagKeyword+byte(length))
		case c.Type >= ndn.TypeSegment && c.Type <= ndn.TypeSequence && c.Type%2 == 0 && length >= 1 && length <= maxNumbered:
			dst = append(dst, tagNumbered+byte(c.Type-ndn.TypeSegment)/2*maxNumbered+byte(length-1))
		default:
			dst = appendNumber(appendNumber(append(dst, tagAny), uint64(c.Type)), uint64(length))
		}
		dst = append(dst, c.Value...)
	}
	return append(dst, tagEnd)
}

// name reads a compact name, and writes it as an element of type typ.
func (d *decoder) name(typ uint32) {
	mark := d.open(typ)
	for tag := int(d.byte()); tag != tagEnd; tag = int(d.byte()) {
		switch {
		case tag >= tagGeneric:
			d.element(ndn.TypeGeneric, d.take(tag-tagGeneric))
		case tag >= tagKeyword:
			d.element(ndn.TypeKeyword, d.take(tag-tagKeyword))
		case tag >= tagNumbered && tag < tagUnused:
			d.element(uint32(ndn.TypeSegment+(tag-tagNumbered)/maxNumbered*2), d.take(tag%maxNumbered+1))
		case tag >= tagWord && tag < tagWord+wordCount:
			d.out = append(d.out, words()[tag-tagWord]...)
			d.bound()
		case tag == tagAny:
			d.element(uint32(d.number(math.MaxUint16)), d.sized())
		default:
			d.fail(errUndefined)
		}
	}
	d.close(mark)
}
