package table

import (
	"math"
	"slices"
	"strings"

	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/source/beyond"
)

// marks reads one column's numbers, and gathers the evidence of what the point and the comma mean in them.
// Its arrays are by mark.
type marks struct {
	column Column
	suffix string  // a unit that is typed after each number
	counts bool    // the label names things that come whole, such as steps
	groups [3]bool // the mark is read as grouping thousands, where it could do so

	decimal [3]bool  // some number shows that the mark is the decimal one
	unsure  [3]tally // the numbers in which it could be either
	bare    bool     // some number has no mark
	long    bool     // some number has four digits or more, and no mark
}

func (m *marks) trim(text string) string {
	if m.suffix == "" {
		return text
	}
	return strings.TrimSpace(strings.TrimSuffix(text, m.suffix))
}

// read returns the value of a number, by what its mark is taken to mean so far.
func (m *marks) read(text string, line int) (float64, bool) {
	text = m.trim(text)
	n, ok := parseNumber(text)
	switch {
	case !ok:
	case n.mark == noMark:
		m.bare = true
		m.long = m.long || n.value >= 1000 && len(text) > 3 && isDigit(text[1]) && isDigit(text[2]) && isDigit(text[3])
	case !n.unsure:
		m.decimal[n.mark] = true
	default:
		m.unsure[n.mark].add(line, text)
		if m.groups[n.mark] {
			return math.Round(n.value * 1000), true
		}
	}
	return n.value, ok
}

// readCell reads a field of any kind.
func (m *marks) readCell(field string, line int, absent *absence) Cell {
	switch value, ok := m.read(field, line); {
	case ok && !slices.Contains(absent.values, value):
		return Cell{Kind: Number, Value: value}
	case ok || absent.isWord(field):
		return Cell{Kind: Missing}
	}
	if truth, isBoolean := parseBoolean(field); isBoolean {
		s := reading.Boolean(truth)
		return Cell{Kind: Number, Value: s.Value, Word: s.Word}
	}
	value, limit, isBeyond := beyond.Cut(m.trim(field))
	if isBeyond && limit == "" {
		return Cell{Kind: Beyond, Value: value}
	}
	if n, ok := m.read(limit, line); ok {
		return Cell{Kind: Beyond, Value: value, Limit: &n}
	}
	return Cell{Kind: Text}
}

// judge says what a mark means in numbers such as 1,234. It goes by the decimal mark that the user has stated,
// then by the rest of the column, then by the decimal marks of the whole table, and last by its separator.
func (m *marks) judge(k, stated mark, decimal [3]bool, sep separator) (groups, sure bool) {
	switch {
	case stated != noMark:
		return k != stated, true
	case m.decimal[k] || m.long:
		return false, true
	case m.decimal[k.other()] || m.counts:
		return true, true
	case decimal[k] != decimal[k.other()]:
		// A program that writes three decimals writes them always, whatever a spreadsheet did to other columns.
		return decimal[k.other()], decimal[k] || m.bare || k == comma
	case k == point:
		return false, sep != ";" || !m.bare
	}
	return false, sep == ";"
}
