package table

import (
	"errors"
	"io"
	"strings"

	"github.com/soma-ndn/soma/internal/textfile"
)

// garbled stands for a line of a live table that is not text, so that it is counted among those that are no readings.
const garbled = "\uFFFD"

// record is a line, or several lines if a quoted field runs over them.
type record struct {
	line   int
	text   string
	joined bool
}

// records reads a table record by record.
type records struct {
	lines *textfile.Lines
	live  bool
	queue []record // read already, and returned before any further line
}

// ready reports whether next has a record that it need not wait for.
func (s *records) ready() bool { return len(s.queue) > 0 || s.lines.Ready() }

// next returns the next record, or io.EOF. In a live table a quoted field runs only over lines that have come
// already, and if it is not closed there, each of them is a record of its own.
func (s *records) next() (record, error) {
	if len(s.queue) > 0 {
		first := s.queue[0]
		s.queue = s.queue[1:]
		return first, nil
	}
	first, err := s.nextLine()
	whole := first
	for err == nil && opensQuote(whole.text) {
		if s.live && (!s.lines.Ready() || len(s.queue) == maxQuotedLines) {
			return first, nil
		}
		more, err := s.nextLine()
		s.queue = append(s.queue, more)
		whole = record{line: first.line, text: whole.text + " " + more.text, joined: true}
		switch {
		case s.live:
		case errors.Is(err, io.EOF) || len(s.queue) > maxQuotedLines || len(whole.text) > textfile.MaxLine:
			return whole, faultAt(first.line, "a quote is opened here, and is not closed within %d lines", maxQuotedLines)
		case err != nil:
			return whole, err
		}
	}
	s.queue = nil
	return whole, err
}

func (s *records) nextLine() (record, error) {
	text, err := s.lines.Next()
	switch line := s.lines.Number(); {
	case err == nil, s.live && errors.Is(err, textfile.ErrNotUTF8): // A live row's other cells can still be read.
		return record{line: line, text: textfile.WithoutEscapes(text)}, nil
	case errors.Is(err, io.EOF), s.live && !textfile.IsBadLine(err):
		return record{}, err
	default:
		return record{line: line, text: garbled}, &Error{line, err}
	}
}

// opensQuote reports whether a line ends inside a quoted field.
func opensQuote(line string) (open bool) {
	if strings.Count(line, `"`)%2 == 0 || line[0] == '#' {
		return false
	}
	for i := 0; i < len(line); i++ {
		switch {
		case line[i] != '"':
		case !open:
			open = i == 0 || strings.IndexByte(usualSeparators, line[i-1]) >= 0
		case i+1 < len(line) && line[i+1] == '"':
			i++
		default:
			open = false
		}
	}
	return open
}

// uncomment returns a line without the mark that makes it a comment.
func uncomment(line string) (text string, isComment bool) {
	if line == "" || isDigit(line[0]) {
		return line, false
	}
	text = strings.TrimLeft(line, " \t")
	if strings.HasPrefix(text, "//") || strings.HasPrefix(text, "```") {
		return strings.TrimLeft(text, "/` "), true
	}
	// A spreadsheet's #N/A is no comment, and nor is the label # over row numbers.
	first := strings.TrimPrefix(text, `"`)
	word := first[:strings.IndexAny(first+" ", usualSeparators+` "`)]
	if !strings.HasPrefix(word, "#") || among(missingWords, strings.ToLower(word)) || word == "#" && strings.IndexAny(first, `,;|"`) == 1 {
		return line, false
	}
	return strings.TrimLeft(text, "# "), true
}
