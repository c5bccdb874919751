package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// MaxLine is the longest line, in bytes.
const MaxLine = 256 << 10

const (
	readSize = 64 << 10
	bom      = "\uFEFF"
)

// Lines reads lines that end in LF, CRLF or CR, from UTF-8, UTF-16 or Windows-1252.
// It never waits for more than a line's end, so a live device's line is not held back.
type Lines struct {
	source   io.Reader
	err      error // from the source
	encoding string
	number   int

	partial []byte // the start of a line whose end has not come
	whole   string // complete lines
	plain   bool   // whole is UTF-8 with no zero byte
	hasCR   bool   // whole has one
	afterCR bool
	// abandoned is set while the rest of a line that was too long is being passed over.
	abandoned bool
}

// NewLines starts reading r.
func NewLines(r io.Reader) *Lines { return &Lines{source: r} }

// Number is that of the line that Next last returned or failed on, from 1.
func (l *Lines) Number() int { return l.number }

// Encoding names that of the lines so far.
func (l *Lines) Encoding() string { return l.encoding }

// Ready reports whether Next has a line that it need not wait for.
func (l *Lines) Ready() bool { return l.whole != "" && (l.whole != "\n" || !l.afterCR) }

// Next returns the next line in UTF-8, without its end; or io.EOF. Lines share
// their memory, so clone what is kept of a large file. After a line that is too long
// or is not text, it goes on with the next.
func (l *Lines) Next() (string, error) {
	for !l.Ready() {
		l.afterCR = l.afterCR && l.whole == ""
		if err := l.fill(); err != nil {
			if !errors.Is(err, io.EOF) {
				l.number++
			}
			return "", err
		}
	}
	if l.afterCR && l.whole[0] == '\n' {
		l.whole = l.whole[1:]
	}
	end := l.lineEnd()
	line := l.whole[:end]
	l.number, l.afterCR, l.whole = l.number+1, l.whole[end] == '\r', l.whole[end+1:]
	if len(line) > MaxLine {
		return "", errLong
	}
	if l.plain {
		return strings.TrimPrefix(line, bom), nil // files that were joined have one each
	}
	return l.mend(strings.TrimPrefix(line, bom))
}

var (
	errLong   = fmt.Errorf("the line is longer than %d KiB", MaxLine>>10)
	errBinary = errors.New("this is not text: it has a zero byte")
)

// IsBadLine reports whether an error of Next is about one line, and not the source.
func IsBadLine(err error) bool { return errors.Is(err, errLong) || errors.Is(err, errBinary) }

func (l *Lines) lineEnd() int {
	if !l.hasCR {
		return strings.IndexByte(l.whole, '\n')
	}
	rest := l.whole
	if lf := strings.IndexByte(rest[:min(len(rest), 1024)], '\n'); lf >= 0 {
		if cr := strings.IndexByte(rest[:lf], '\r'); cr >= 0 {
			return cr
		}
		return lf
	}
	return strings.IndexAny(rest, "\r\n")
}

func (l *Lines) mend(line string) (string, error) {
	if strings.IndexByte(line, 0) >= 0 {
		return "", errBinary
	}
	if utf8.ValidString(line) {
		return line, nil
	}
	l.encoding = "Windows-1252"
	return charmap.Windows1252.NewDecoder().String(line)
}

// fill reads until it has a complete line.
func (l *Lines) fill() error {
	if l.whole = ""; l.encoding == "" {
		l.sniff()
	}
	for searched := 0; ; {
		if l.err != nil && len(l.partial) == 0 {
			return l.err
		}
		if errors.Is(l.err, io.EOF) && bytes.LastIndexAny(l.partial, "\r\n") < 0 {
			l.partial = append(l.partial, '\n')
		}
		if last := bytes.LastIndexAny(l.partial[searched:], "\r\n"); last >= 0 {
			end := searched + last + 1
			l.whole = string(l.partial[:end])
			l.partial = l.partial[:copy(l.partial, l.partial[end:])]
			l.plain = utf8.ValidString(l.whole) && strings.IndexByte(l.whole, 0) < 0
			l.hasCR = strings.IndexByte(l.whole, '\r') >= 0
			return nil
		}
		switch searched = len(l.partial); {
		case l.err != nil:
			return l.err
		case searched > MaxLine:
			return l.abandonLine()
		}
		l.read()
	}
}

// abandonLine gives up a line that is too long, so that Next can go on with the one after it.
func (l *Lines) abandonLine() error {
	isBinary := bytes.IndexByte(l.partial, 0) >= 0
	l.partial = l.partial[:0]
	l.abandoned = true
	if isBinary {
		return errBinary
	}
	return errLong
}

func (l *Lines) read() {
	room := slices.Grow(l.partial, readSize)
	n, err := l.source.Read(room[len(room) : len(room)+readSize])
	l.partial, l.err = room[:len(room)+n], err
	if !l.abandoned {
		return
	}
	end := bytes.IndexAny(l.partial, "\r\n")
	if end < 0 {
		l.partial = l.partial[:0]
		return
	}
	l.abandoned = false
	l.afterCR = l.partial[end] == '\r'
	l.partial = l.partial[end+1:]
}

// sniff tells UTF-16 by its byte order mark, or by the zero half of its first two characters.
func (l *Lines) sniff() {
	for l.err == nil && len(l.partial) < 4 && !bytes.ContainsAny(l.partial, "\r\n") {
		l.read()
	}
	var b [4]byte
	full := copy(b[:], l.partial) == len(b)
	order := unicode.LittleEndian
	switch {
	case b[0] == 0xFF && b[1] == 0xFE, full && b[0] != 0 && b[1] == 0 && b[2] != 0 && b[3] == 0:
		l.encoding = "UTF-16LE"
	case b[0] == 0xFE && b[1] == 0xFF, full && b[0] == 0 && b[1] != 0 && b[2] == 0 && b[3] != 0:
		l.encoding, order = "UTF-16BE", unicode.BigEndian
	default:
		l.encoding = "UTF-8"
		return
	}
	if l.err == nil || errors.Is(l.err, io.EOF) {
		wide := io.MultiReader(bytes.NewReader(l.partial), l.source)
		l.source, l.partial, l.err = transform.NewReader(wide, unicode.UTF16(order, unicode.IgnoreBOM).NewDecoder()), nil, nil
	}
}
