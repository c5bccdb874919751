package alarm

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/soma-ndn/soma/ndn"
)

// A wearer is a prefix that has signals directly under it, such as /alice/chest. A pattern is a
// prefix in which a component may be the wildcard. It covers every wearer at or under it.

const wildcard = "*"

func isWildcard(c ndn.Component) bool {
	return c.Type == ndn.TypeGeneric && string(c.Value) == wildcard
}

// Covers reports whether a pattern applies to a wearer.
func Covers(pattern, wearer ndn.Name) bool {
	for len(pattern) > 0 {
		if len(wearer) == 0 {
			return false
		}
		var want, have ndn.Component
		want, pattern = pattern.Cut()
		have, wearer = wearer.Cut()
		if !isWildcard(want) && (want.Type != have.Type || !bytes.Equal(want.Value, have.Value)) {
			return false
		}
	}
	return true
}

// Overlap reports whether some wearer would be covered by both of two patterns.
func Overlap(a, b ndn.Name) bool {
	for len(a) > 0 && len(b) > 0 {
		var first, second ndn.Component
		first, a = a.Cut()
		second, b = b.Cut()
		if !isWildcard(first) && !isWildcard(second) && !bytes.Equal(first.Value, second.Value) {
			return false
		}
	}
	return true
}

// Specificity counts the components of a pattern that are not wildcards.
func Specificity(pattern ndn.Name) (count int) {
	for c := range pattern.Components() {
		if !isWildcard(c) {
			count++
		}
	}
	return count
}

// IsLiteral reports whether a pattern could be the name of a wearer: it has components, and no wildcard.
func IsLiteral(pattern ndn.Name) bool {
	return len(pattern) > 0 && Specificity(pattern) == pattern.Len()
}

// CheckPattern refuses a component such as bed*, which would be taken literally and match nobody.
func CheckPattern(pattern ndn.Name) error {
	for c := range pattern.Components() {
		if !isWildcard(c) && bytes.Contains(c.Value, []byte(wildcard)) {
			return fmt.Errorf("bad prefix %q: * stands for one whole component, as in /ward/*/chest", PatternString(pattern))
		}
	}
	return nil
}

// PatternString writes a pattern as people do, with its wildcards unescaped.
func PatternString(pattern ndn.Name) string {
	return strings.ReplaceAll(pattern.String(), "%2A", wildcard)
}
