package textfile

import (
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/soma-ndn/soma/internal/testkit"
)

func allLines(r io.Reader) (all []string, err error) {
	for lines := NewLines(r); ; {
		line, err := lines.Next()
		if errors.Is(err, io.EOF) {
			return all, nil
		}
		if err != nil {
			return all, err
		}
		all = append(all, line)
	}
}

func TestEncodingsAndLineEnds(t *testing.T) {
	want := []string{"temp °C", "", "36,5", strings.Repeat("x", readSize+1), "end"}
	for _, code := range []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM, charmap.Windows1252,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		for _, end := range []string{"\n", "\r\n", "\r"} {
			for _, last := range []string{"", end} {
				text, err := code.NewEncoder().String(strings.Join(want, end) + last)
				testkit.Check(t, err)
				got, err := allLines(strings.NewReader(text))
				testkit.Check(t, err)
				testkit.Equal(t, got, want)
			}
		}
	}
}

type endless byte

func (e endless) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = byte(e)
	}
	return len(p), nil
}

func TestALineWithNoEndIsRefused(t *testing.T) {
	_, err := allLines(endless('x'))
	testkit.Fails(t, err, "longer than 256 KiB")
	_, err = allLines(endless(0))
	testkit.Fails(t, err, "not text")
}

// FuzzLines wants the same lines however the bytes arrive.
func FuzzLines(f *testing.F) {
	f.Add("a,b\r\n\r\nc\rd\n\xb0")
	f.Add("\xff\xfea\x00\r\x00\n\x00b\x00")
	f.Fuzz(func(t *testing.T, text string) {
		if strings.ContainsAny(text[:min(len(text), 3)], "\r\n") && !strings.HasPrefix(text, "\xff\xfe") {
			return // so short a line is not held back to look for UTF-16
		}
		whole, wholeErr := allLines(strings.NewReader(text))
		trickled, trickledErr := allLines(iotest.OneByteReader(strings.NewReader(text)))
		testkit.Equal(t, trickled, whole)
		testkit.Equal(t, trickledErr, wholeErr)
	})
}
