// Package heading takes apart the text that labels a value, such as "skinTemp [°C]". Tables and boards' lines
// share it, so that one label names the same quantity and unit in both.
package heading

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
	"golang.org/x/text/width"
)

// SplitUnit takes a trailing [unit] or (unit) off a label, also in the wide brackets of East Asian text. The unit is empty if there is none.
func SplitUnit(label string) (quantity, unit string) {
	for _, pair := range [...][2]string{{"[", "]"}, {"(", ")"}, {"（", "）"}, {"［", "］"}} {
		before, rest, _ := strings.Cut(label, pair[0])
		if inside, isClosed := strings.CutSuffix(rest, pair[1]); isClosed && before != "" {
			return strings.TrimSpace(before), strings.TrimSpace(inside)
		}
	}
	return label, ""
}

// Words returns a label's words in lower case. A word is a run of characters of the given classes,
// and also ends where camelCase starts another.
func Words(label string, classes ...*unicode.RangeTable) []string {
	var spaced []rune
	for _, r := range label {
		if n := len(spaced); n > 0 && unicode.IsUpper(r) && unicode.IsLower(spaced[n-1]) {
			spaced = append(spaced, ' ')
		}
		spaced = append(spaced, r)
	}
	return strings.FieldsFunc(strings.ToLower(string(spaced)), func(r rune) bool { return !unicode.In(r, classes...) })
}

// Normalize gives one spelling to texts that look alike: it composes accents, as a Mac does not, and
// narrows the wide letters and digits of East Asian keyboards.
func Normalize(text string) string {
	for i := range len(text) {
		if text[i] >= utf8.RuneSelf {
			return norm.NFC.String(width.Fold.String(text))
		}
	}
	return text
}
