package table

import (
	"cmp"
	"strings"

	"github.com/soma-ndn/soma/wban/source/heading"
)

// separator is what stands between fields.
type separator string

const (
	usualSeparators = "\t;|,"

	spaces separator = " "  // any run of them
	gaps   separator = "  " // a run of two or more, between fields that have single ones
	// oneColumn is the separator of a table of one column. No line contains it.
	oneColumn separator = "\n"
)

func (s separator) isBlank() bool { return s == spaces || s == gaps }

func (s separator) String() string {
	names := map[separator]string{",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", spaces: "spaces", gaps: "spaces", oneColumn: "none"}
	return cmp.Or(names[s], string(s))
}

// split appends a line's fields, without their quotes and the space around them. It stops
// one past maxColumns.
func (s separator) split(fields []string, line string) []string {
	// The Arduino IDE's monitor puts its own time before a board's line.
	if len(line) > 16 && line[12:16] == " -> " && line[2] == ':' {
		fields = append(fields, line[:12])
		line = line[16:]
	}
	if strings.HasPrefix(line, `"`) && s != oneColumn && !s.isBlank() {
		line = unwrap(line)
	}
	// Most lines have no quotes, and this loop splits them much faster than cut does.
	if len(s) == 1 && s != spaces && strings.IndexByte(line, '"') < 0 && !hasBareList(line) {
		start, c := 0, s[0]
		for i := 0; i < len(line) && len(fields) < maxColumns; i++ {
			if line[i] == c && (c != ',' || !splitsDate(line, i)) {
				fields = append(fields, trim(line[start:i]))
				start = i + 1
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
	if rest != "" || isValue(inner) {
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
	if strings.HasPrefix(line, `"`) || strings.HasPrefix(line, `="`) { // The second form keeps Excel from reformatting a cell.
		quoted, line = unquote(line[strings.IndexByte(line, '"'):])
	}
	if quoted == "" {
		quoted = bareList(line)
		line = line[len(quoted):]
	}
	if end := strings.IndexAny(line, " \t"); end >= 0 && s == spaces {
		return trim(quoted + line[:end]), line[end+1:], true
	}
	field, rest, more = strings.Cut(line, string(s))
	return trim(quoted + field), rest, more
}

// unquote takes a quoted field off the start of a line. If the quote is not closed, the whole line is the rest.
func unquote(line string) (field, rest string) {
	for i := 1; i < len(line); i++ {
		if line[i] != '"' {
			continue
		}
		i++
		if i == len(line) || line[i] != '"' {
			return strings.ReplaceAll(line[1:i-1], `""`, `"`), line[i:]
		}
	}
	return "", line
}

// trim takes the spaces and any single quotes off a field, and normalizes it. A plain number returns at once.
func trim(field string) string {
	if field == "" || field[0]-'+' <= '9'-'+' && isDigit(field[len(field)-1]) {
		return field
	}
	field = strings.TrimSpace(heading.Normalize(field))
	if n := len(field); n >= 2 && field[0] == '\'' && field[n-1] == '\'' {
		return strings.TrimSpace(field[1 : n-1])
	}
	return field
}
