package table

import (
	"slices"
	"strings"
)

// kind is what a field of the head looks like.
type kind uint8

const (
	blank kind = iota // empty, or a word for no value
	text
	numeric
	clockOnly
	dateOnly
	dated // a date with a time of day
	kinds
)

func (k kind) isValue() bool { return k >= numeric }
func (k kind) isStamp() bool { return k >= clockOnly }

func (a absence) classify(field string) kind {
	if digits, _ := cutUnit(field); isNumber(field) || isNumber(digits) {
		return numeric
	}
	switch s, ok := parseStamp(field); {
	case ok && s.hasDate && s.hasClock:
		return dated
	case ok && s.hasDate:
		return dateOnly
	case ok:
		return clockOnly
	case a.isWord(field):
		return blank
	}
	return text
}

// isValue reports whether a field is a number, a date or a time.
func isValue(field string) bool { return absence{}.classify(field).isValue() }

// row is a line of the head, split into at least one field.
type row struct {
	record
	comment bool
	fields  []string
	kinds   []kind // by field
	// values and texts count the fields of those kinds.
	values, texts int
}

func (r *row) setFields(fields []string, absent absence) {
	r.fields = fields
	r.setKinds(collect(fields, absent.classify))
}

func (r *row) setKinds(all []kind) {
	r.kinds = all
	r.values = count(all, kind.isValue)
	r.texts = count(all, func(k kind) bool { return k == text })
}

func (r *row) hasValues() bool { return r.values > 0 }

// isSetting reports whether a row could be a key and its value.
func (r *row) isSetting() bool { return r.values == 1 && r.kinds[0] == text }

// isKeyed reports whether a row starts with a key such as "Mode:".
func (r *row) isKeyed() bool { return r.kinds[0] == text && strings.HasSuffix(r.fields[0], ":") }

// isSummary reports whether a row holds totals or the like.
func (r *row) isSummary() bool {
	return r.kinds[0] == text && r.shape().column < 0 && r.texts == 1 && isSummary(r.fields[0])
}

// hasPhrase reports whether a row of values also has words with a space between them.
func (r *row) hasPhrase() bool {
	return r.values > 1 && r.hasField(text, func(field string) bool { return strings.Contains(field, " ") && !isDigit(field[0]) })
}

// hasField reports whether some field of a kind matches.
func (r *row) hasField(k kind, match func(string) bool) bool {
	for i, field := range r.fields {
		if r.kinds[i] == k && match(field) {
			return true
		}
	}
	return false
}

// shape is the column of a row's first stamp, or -1, and whether that has a date. All rows of data have one shape.
type shape struct {
	column  int
	hasDate bool
}

func (r *row) shape() shape {
	column := slices.IndexFunc(r.kinds, kind.isStamp)
	return shape{column, get(r.kinds, column) >= dateOnly}
}
