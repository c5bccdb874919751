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
		unicode.UTF8, unicode.UTF8BOM,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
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

func TestOtherEncodingsAreRefusedAndNeverMisread(t *testing.T) {
	for code, want := range map[encoding.Encoding]string{
		charmap.Windows1252: "save it as UTF-8",
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM): "not text in UTF-8",
		unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM):    "not text in UTF-8",
	} {
		text, err := code.NewEncoder().String("temp °C\n36.5\n")
		testkit.Check(t, err)
		_, err = allLines(strings.NewReader(text))
		testkit.Fails(t, err, want)
		testkit.Equal(t, IsBadLine(err), true)
	}
}

func TestReadingGoesOnAfterABadLine(t *testing.T) {
	for _, bad := range []string{"\xb0C", "a\x00b", strings.Repeat("x", 3*MaxLine)} {
		lines := NewLines(strings.NewReader(bad + "\r\n72\r\n"))
		_, err := lines.Next()
		testkit.Equal(t, IsBadLine(err), true)
		line, err := lines.Next()
		testkit.Check(t, err)
		testkit.Equal(t, []any{lines.Number(), line}, []any{2, "72"})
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
		whole, wholeErr := allLines(strings.NewReader(text))
		trickled, trickledErr := allLines(iotest.OneByteReader(strings.NewReader(text)))
		testkit.Equal(t, trickled, whole)
		testkit.Equal(t, trickledErr, wholeErr)
	})
}
