package lines

import (
	"encoding/json"
	"strings"
	"unicode"
)

// asJSON respells what Python and JavaScript print for an object, and what printf makes of a float that is not finite.
func asJSON(text string) string {
	var out strings.Builder
	for text != "" {
		length := partLength(text)
		out.WriteString(partAsJSON(text[:length]))
		text = text[length:]
	}
	return out.String()
}

// partLength measures the first part of a literal: a string, a word or a number with any
// colon after it, a comma with any closing bracket after it, or else one character.
func partLength(text string) int {
	withNext := func(length int, marks string) int {
		if rest := strings.TrimLeft(text[length:], " \t"); strings.IndexAny(rest[:min(len(rest), 1)], marks) == 0 {
			return len(text) - len(rest) + 1
		}
		return length
	}
	word := len(text) - len(strings.TrimLeftFunc(text, func(r rune) bool { return isInWord(r) || strings.ContainsRune("+-.", r) }))
	switch {
	case word > 0:
		return withNext(word, ":")
	case text[0] == ',':
		return withNext(1, "])}")
	case text[0] != '"' && text[0] != '\'':
		return 1
	}
	for i := 1; i < len(text); i++ {
		switch text[i] {
		case '\\':
			i++
		case text[0]:
			return i + 1
		}
	}
	return len(text)
}

func isInWord(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) || r == '_' }

func partAsJSON(part string) string {
	quote := func(text string) string {
		quoted, _ := json.Marshal(text) // A string always encodes.
		return string(quoted)
	}
	switch {
	case part == "(":
		return "["
	case part == ")":
		return "]"
	case len(part) == 1, part[0] == '"':
		return part
	case part[0] == '\'':
		return quote(strings.NewReplacer(`\'`, `'`, `\\`, `\`).Replace(part[1 : len(part)-1]))
	case part[0] == ',':
		return partAsJSON(part[len(part)-1:])
	case strings.HasSuffix(part, ":"):
		return quote(strings.TrimRight(part, " \t:")) + ":"
	}
	switch word := strings.ToLower(strings.Trim(part, "+- \t")); word {
	case "true", "false":
		return word
	case "none", "undefined", "nan", "inf", "infinity", "ovf":
		return "null"
	}
	return part
}

// unframe returns what is inside a list or a tuple.
func unframe(text string) (inner string, ok bool) {
	if n := len(text); n >= 2 && (text[0] == '[' && text[n-1] == ']' || text[0] == '(' && text[n-1] == ')') {
		return strings.TrimSpace(text[1 : n-1]), true
	}
	return "", false
}
