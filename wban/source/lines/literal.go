package lines

import (
	"encoding/json"
	"regexp"
	"strings"
	"sync"
)

// literalParts matches the parts of a literal that JSON may spell otherwise: a string, a number,
// a word with any colon after it, a comma before a closing bracket, and a round bracket.
var literalParts = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|\d[\w.+-]*|[-+]?[\pL_][\pL\d_]*\s*:?|,\s*[\])}]|[()]`)
})

// asJSON respells what Python and JavaScript print for an object, and what printf makes of a float that is not finite.
func asJSON(text string) string { return literalParts().ReplaceAllStringFunc(text, partAsJSON) }

func partAsJSON(part string) string {
	quote := func(text string) string {
		quoted, _ := json.Marshal(text) // A string always encodes.
		return string(quoted)
	}
	switch {
	case part[0] == '"':
		return part
	case part[0] == '\'':
		return quote(strings.NewReplacer(`\'`, `'`, `\\`, `\`).Replace(part[1 : len(part)-1]))
	case part[0] == ',':
		return partAsJSON(part[len(part)-1:])
	case strings.HasSuffix(part, ":"):
		return quote(strings.TrimRight(part, " \t:")) + ":"
	}
	switch word := strings.ToLower(strings.Trim(part, "+- \t")); word {
	case "(":
		return "["
	case ")":
		return "]"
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
