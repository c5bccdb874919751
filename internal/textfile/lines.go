package textfile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"sync"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// MaxLine is the longest line, in bytes.
const MaxLine = 256 << 10

const readSize = 64 << 10

// The errors about one line, after which Next goes on with the line that follows.
var (
	// ErrNotUTF8 comes with the line, in which U+FFFD stands for the bytes that cannot be read.
	ErrNotUTF8 = errors.New(`the text is not UTF-8; save it as UTF-8, which a spreadsheet calls "CSV UTF-8"`)
	errBinary  = errors.New("this is not text in UTF-8: it has a zero byte")
	errLong    = fmt.Errorf("the line is longer than %d KiB", MaxLine>>10)
)

// IsBadLine reports whether an error of Next is about one line, and not about the source.
func IsBadLine(err error) bool {
	return errors.Is(err, errLong) || errors.Is(err, errBinary) || errors.Is(err, ErrNotUTF8)
}

// Lines reads lines that end in LF, CRLF or CR. The text is UTF-8, or UTF-16 with a byte-order mark.
// It reads from its source only when it has no whole line, so a live device's line is not held back.
type Lines struct {
	source  io.Reader
	err     error // the source's error, once it has given one
	chunk   []byte
	decoder *transform.Writer // writes to decoded
	decoded bytes.Buffer
	start   string // the source's first two bytes

	text     string // what is decoded and not yet returned, with LF for every line end
	number   int
	afterCR  bool // the latest chunk ended in CR, which an LF may yet follow
	skipping bool // the rest of a line that was too long is being passed over
}

// NewLines starts reading r.
func NewLines(r io.Reader) *Lines {
	l := &Lines{source: r, chunk: make([]byte, readSize)}
	l.decoder = transform.NewWriter(&l.decoded, unicode.BOMOverride(transform.Nop))
	return l
}

// Number returns the number, from 1, of the line that Next last returned or failed on.
func (l *Lines) Number() int { return l.number }

// Encoding names the text's encoding, for a report to the user.
func (l *Lines) Encoding() string {
	return cmp.Or(map[string]string{"\xff\xfe": "UTF-16LE", "\xfe\xff": "UTF-16BE"}[l.start], "UTF-8")
}

// Ready reports whether Next has a line that it need not wait for.
func (l *Lines) Ready() bool { return strings.Contains(l.text, "\n") }

// Next returns the next line without its line ending, or io.EOF. Lines share their memory, so clone
// what is kept of a large file.
func (l *Lines) Next() (string, error) {
	for !l.Ready() && l.err == nil && len(l.text) <= MaxLine {
		l.read()
	}
	if l.text == "" && errors.Is(l.err, io.EOF) {
		return "", io.EOF
	}
	l.number++
	line, rest, ended := strings.Cut(l.text, "\n")
	l.text = rest
	l.skipping = !ended
	switch {
	case !ended && l.err != nil && !errors.Is(l.err, io.EOF):
		return "", l.err
	case strings.Contains(line, "\x00"):
		return "", errBinary
	case len(line) > MaxLine:
		return "", errLong
	case !utf8.ValidString(line):
		return strings.ToValidUTF8(line, string(utf8.RuneError)), ErrNotUTF8
	}
	return strings.TrimPrefix(line, "\uFEFF"), nil // Files that were joined have a byte-order mark each.
}

// read adds one chunk of the source to the text.
func (l *Lines) read() {
	var n int
	n, l.err = l.source.Read(l.chunk)
	l.start += string(l.chunk[:min(n, 2-len(l.start))])
	_, _ = l.decoder.Write(l.chunk[:n]) // Neither the decoder nor its buffer can fail.
	if l.err != nil {
		_ = l.decoder.Close()
	}
	text := l.decoded.String()
	l.decoded.Reset()
	if text == "" {
		return
	}
	if l.afterCR {
		text = strings.TrimPrefix(text, "\n")
	}
	l.afterCR = strings.HasSuffix(text, "\r")
	text = strings.ReplaceAll(strings.ReplaceAll(text, "\r\n", "\n"), "\r", "\n")
	if l.skipping {
		var ended bool
		_, text, ended = strings.Cut(text, "\n")
		l.skipping = !ended
	}
	l.text += text
}

var escapes = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b]*(?:\x07|\x1b\\))`)
})

// WithoutEscapes takes out a terminal's codes for colours, for moving the cursor and for a window's title.
func WithoutEscapes(line string) string {
	if strings.IndexByte(line, 0x1b) < 0 {
		return line
	}
	return escapes().ReplaceAllString(line, "")
}
