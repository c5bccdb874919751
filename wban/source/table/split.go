package table

import (
	"errors"
	"io"
	"strings"

	"github.com/soma-ndn/soma/internal/textfile"
)

// record is a line, or several if a quoted field runs over them.
type record struct {
	line   int
	text   string
	joined bool
}

func nextRecord(lines *textfile.Lines) (record, error) {
	text, err := lines.Next()
	r := record{line: lines.Number(), text: text}
	for err == nil && opensQuote(r.text) {
		text, err = lines.Next()
		if r.text, r.joined = r.text+" "+text, true; errors.Is(err, io.EOF) || lines.Number()-r.line > maxQuotedLines || len(r.text) > textfile.MaxLine {
			return r, faultAt(r.line, "a quote is opened here, and is not closed within %d lines", maxQuotedLines)
		}
	}
	if err != nil && !errors.Is(err, io.EOF) {
		err = &Error{lines.Number(), err}
	}
	return r, err
}

// opensQuote reports whether a line ends inside a quoted field.
func opensQuote(line string) (open bool) {
	if strings.IndexByte(line, '"') < 0 || strings.Count(line, `"`)%2 == 0 || line[0] == '#' {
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

// separator is what stands between fields.
type separator string

const (
	usualSeparators = "\t;|,"

	spaces separator = " "  // any run of them
	gaps   separator = "  " // a run of two or more, between fields that have single ones
	// oneColumn is in no line.
	oneColumn separator = "\n"
)

func (s separator) isBlank() bool { return s == spaces || s == gaps }

func (s separator) String() string {
	names := map[separator]string{",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", spaces: "spaces", gaps: "spaces", oneColumn: "none"}
	if name, ok := names[s]; ok {
		return name
	}
	return string(s)
}

// split appends a line's fields, without their quotes and the space around them. It stops
// one past maxColumns.
func (s separator) split(fields []string, line string) []string {
	// The Arduino IDE's monitor puts its own time before a board's line.
	if len(line) > 16 && line[12:16] == " -> " && line[2] == ':' {
		fields, line = append(fields, line[:12]), line[16:]
	}
	if strings.HasPrefix(line, `"`) && s != oneColumn && !s.isBlank() {
		line = unwrap(line)
	}
	if len(s) == 1 && s != spaces && strings.IndexByte(line, '"') < 0 {
		start, c := 0, s[0]
		for i := 0; i < len(line) && len(fields) < maxColumns; i++ {
			if line[i] == c && (c != ',' || !splitsDate(line, i)) {
				fields, start = append(fields, trim(line[start:i])), i+1
			}
		}
		return append(fields, trim(line[start:]))
	}
	if s.isBlank() {
		line = strings.TrimSpace(line)
	}
	for more := true; more && len(fields) <= maxColumns; {
		var field string
		field, line, more = s.cut(line)
		fields = append(fields, field)
	}
	return fields
}

// splitsDate reports whether a comma is the one in "Nov 26, 2024".
func splitsDate(line string, comma int) bool {
	if comma+5 >= len(line) || line[comma+1] != ' ' {
		return false
	}
	before, after := strings.TrimRight(line[:comma], "0123456789"), line[comma+2:]
	if len(before) == comma || !strings.HasSuffix(before, " ") || !isZoneOrYear(after[:4]) || len(after) > 4 && after[4] != ' ' && after[4] != ',' {
		return false
	}
	before = strings.TrimRight(before, " .")
	return monthNumber(strings.ToLower(before[strings.LastIndexAny(before, usualSeparators+" ")+1:])) > 0
}

// unwrap undoes what a spreadsheet does to a table that it opened as one column: each line is saved in quotes.
func unwrap(line string) string {
	inner, rest := unquote(line)
	if rest != "" || classify(inner, &absence{}).kind.isValue() {
		return line
	}
	return inner
}

// cut takes one field off a line.
func (s separator) cut(line string) (field, rest string, more bool) {
	for line != "" && (line[0] == ' ' || line[0] == '\t' && s != "\t") {
		line = line[1:]
	}
	quoted := ""
	if strings.HasPrefix(line, `"`) || strings.HasPrefix(line, `="`) { // the second keeps Excel from reformatting a cell
		quoted, line = unquote(line[strings.IndexByte(line, '"'):])
	}
	field, rest, more = strings.Cut(line, string(s))
	if tab := strings.IndexByte(field, '\t'); tab >= 0 && s == spaces {
		field, rest, more = line[:tab], line[tab+1:], true
	}
	return trim(quoted + field), rest, more
}

func unquote(line string) (field, rest string) {
	for i := 1; i < len(line); i++ {
		if line[i] != '"' {
			continue
		}
		if i++; i == len(line) || line[i] != '"' {
			return strings.ReplaceAll(line[1:i-1], `""`, `"`), line[i:]
		}
	}
	return "", line
}

func trim(field string) string {
	if field == "" || field[0]-'+' <= '9'-'+' && isDigit(field[len(field)-1]) {
		return field
	}
	field = strings.TrimSpace(field)
	if n := len(field); n >= 2 && field[0] == '\'' && field[n-1] == '\'' {
		return strings.TrimSpace(field[1 : n-1])
	}
	return field
}

func trimEmpty(fields []string) []string {
	for len(fields) > 0 && fields[len(fields)-1] == "" {
		fields = fields[:len(fields)-1]
	}
	return fields
}

func fieldAt(fields []string, i int) string {
	if uint(i) < uint(len(fields)) {
		return fields[i]
	}
	return ""
}

// uncomment returns a line without the mark that makes it a comment.
func uncomment(line string) (text string, isComment bool) {
	if line == "" || isDigit(line[0]) {
		return line, false
	}
	text = strings.TrimLeft(line, " \t")
	switch first := strings.TrimPrefix(text, `"`); {
	case strings.HasPrefix(first, "#"):
		word := first[:strings.IndexAny(first+" ", usualSeparators+` "`)]
		if among(missingWords, strings.ToLower(word)) || word == "#" && len(first) > 1 && strings.IndexByte(`,;|"`, first[1]) >= 0 {
			return line, false // a spreadsheet's error, or the label of row numbers
		}
		return strings.TrimLeft(text, "# "), true
	case strings.HasPrefix(text, "//"), strings.HasPrefix(text, "```"):
		return strings.TrimLeft(text, "/` "), true
	}
	return line, false
}
