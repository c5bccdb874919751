// Package textfile reads text as editors and spreadsheets really save it.
package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// MaxLine is the longest line, in bytes.
const MaxLine = 256 << 10

// Lines reads lines that end in LF, CRLF or CR, from UTF-8, from UTF-16 with a
// byte order mark, or from Windows-1252.
type Lines struct {
	scanner *bufio.Scanner
	number  int
	afterCR bool
}

// NewLines starts reading r.
func NewLines(r io.Reader) *Lines {
	l := &Lines{scanner: bufio.NewScanner(transform.NewReader(r, unicode.BOMOverride(transform.Nop)))}
	l.scanner.Buffer(nil, MaxLine)
	l.scanner.Split(l.split)
	return l
}

// split never looks past a line's end, so a line from a live device is not held back.
func (l *Lines) split(data []byte, atEOF bool) (advance int, line []byte, err error) {
	start := 0
	if l.afterCR && len(data) > 0 && data[0] == '\n' {
		start = 1
	}
	if n := bytes.IndexAny(data[start:], "\r\n"); n >= 0 {
		l.afterCR = data[start+n] == '\r'
		return start + n + 1, data[start : start+n], nil
	}
	if atEOF && len(data) > start {
		return len(data), data[start:], nil
	}
	return 0, nil, nil
}

// Number is that of the line that Next last returned or failed on, from 1.
func (l *Lines) Number() int { return l.number }

// Next returns the next line in UTF-8, without its end; or io.EOF.
func (l *Lines) Next() (string, error) {
	if !l.scanner.Scan() && l.scanner.Err() == nil {
		return "", io.EOF
	}
	l.number++
	line, err := l.scanner.Bytes(), l.scanner.Err()
	switch {
	case errors.Is(err, bufio.ErrTooLong):
		return "", fmt.Errorf("the line is longer than %d KiB", MaxLine>>10)
	case err != nil:
		return "", err
	case bytes.IndexByte(line, 0) >= 0:
		return "", errors.New("this is not text: it has a zero byte (UTF-16 needs a byte order mark)")
	case !utf8.Valid(line):
		line, err = charmap.Windows1252.NewDecoder().Bytes(line)
	}
	return string(line), err
}

// maxFile is the largest file that is read whole, in bytes.
const maxFile = 1 << 20

// ReadAll returns a file's Lines, each ended by LF.
func ReadAll(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	var text strings.Builder
	for lines := NewLines(file); ; {
		line, err := lines.Next()
		if errors.Is(err, io.EOF) {
			return text.String(), nil
		}
		if text.WriteString(line + "\n"); err == nil && text.Len() > maxFile {
			err = fmt.Errorf("the file is larger than %d MiB", maxFile>>20)
		}
		if err != nil {
			return "", fmt.Errorf("%s, line %d: %w", path, lines.Number(), err)
		}
	}
}
