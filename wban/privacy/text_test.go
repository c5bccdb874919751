package privacy

import (
	"bytes"
	"strings"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/reading"
)

func TestTheLengthOfAnEncryptedWordDoesNotShowWhichItIs(t *testing.T) {
	ring := newKeyring()
	for _, words := range [][]string{{"true", "false"}, {"a", "walk", strings.Repeat("x", 23), strings.Repeat("x", 24), strings.Repeat("x", reading.MaxText)}} {
		lengths := map[int]bool{}
		for _, word := range words {
			sample, _ := reading.OfWord(word)
			plain, d := encrypted(t, ring, ndn.MetaInfo{}, encode(t, sample))
			lengths[len(d.Content)] = true
			testkit.Equal(t, bytes.Contains(d.Content, []byte("walk")), false)
			decrypted, ok := Decrypt(ring, d)
			testkit.Equal(t, ok, true)
			testkit.Equal(t, decrypted.Content, plain.Content)
			r, err := reading.Decode(decrypted.Content)
			testkit.Check(t, err)
			testkit.Equal(t, r.Samples[0].Text(), word)
		}
		testkit.Equal(t, len(lengths), 1)
	}
}
