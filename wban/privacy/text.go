package privacy

import (
	"slices"

	"github.com/fxamacker/cbor/v2"

	"github.com/soma-ndn/soma/wban/reading"
)

// A signal of texts has few words, so the length of a reading would tell "walk" from "asleep". Zeros
// are added after such content before it is encrypted, as many as if each text were the longest.

// padTexts reports false for content that has no text.
func padTexts(content []byte) (padded []byte, ok bool) {
	r, err := reading.Decode(content)
	if err != nil || !slices.ContainsFunc(r.Samples, reading.Sample.IsText) {
		return nil, false
	}
	zeros := 0
	for _, s := range r.Samples {
		if !s.IsPlain() && !s.IsBoolean() {
			zeros += max(encodedSize(reading.MaxText)-encodedSize(len(s.Text())), 0)
		}
	}
	return slices.Concat(content, make([]byte, zeros)), true
}

// encodedSize is the bytes that CBOR takes for a text of up to 255 bytes.
func encodedSize(length int) int {
	if length < 24 {
		return 1 + length
	}
	return 2 + length
}

// unpad is the reverse of padTexts.
func unpad(padded []byte) (content []byte, ok bool) {
	var pack cbor.RawMessage
	_, err := cbor.UnmarshalFirst(padded, &pack)
	return pack, err == nil
}
