package table

import (
	"slices"
	"strings"
)

// rareSeparators are tried only where no usual one will do.
const rareSeparators = "~^¦\x1f\x01!$&*@\\:/="

// declared returns the separator that a line such as "sep=;" names for a spreadsheet.
func declared(line string) (separator, bool) {
	rest, ok := strings.CutPrefix(strings.ToLower(strings.TrimLeft(line, `" `)), "sep=")
	if !ok || rest == "" {
		return "", ok
	}
	return separator([]rune(rest)[:1]), true
}

// splitHead splits the head at the separator that makes the most rows of values of it.
func splitHead(head []record, absent absence) *grid {
	unsplit := newGrid(head, oneColumn, absent)
	loneValues := count(unsplit.rows, (*row).hasValues)
	usual := []separator{"\t", ";", "|", ",", spaces}
	if sep, _ := declared(head[0].text); sep != "" && sep != `"` {
		usual = slices.Insert(usual, 0, sep)
	}
	sep, score := bestSeparator(head, usual, absent)
	if loneValues*2 < len(head) {
		rare := collect([]rune(rareSeparators), func(r rune) separator { return separator(r) })
		if other, more := bestSeparator(head, rare, absent); more > 2*score {
			sep, score = other, more
		}
	}
	if (sep == ";" || sep == "|") && hasListsBetweenCommas(head, sep, absent) {
		sep = ","
	}
	if score == 0 || score < loneValues || sep == "," && unsplit.hasDecimalCommas() {
		return unsplit
	}
	if sep == spaces {
		if g := newGrid(head, gaps, absent); g.score() >= score && count(g.rows, (*row).hasPhrase)*8 > len(head) {
			return g
		}
	}
	return newGrid(head, sep, absent)
}

// bestSeparator returns the first candidate that does nearly as well as any, and its score. The comma comes late
// among the candidates, so that a decimal comma is not taken for the separator.
func bestSeparator(head []record, candidates []separator, absent absence) (separator, int) {
	scores := collect(candidates, func(sep separator) int {
		if !slices.ContainsFunc(head, func(r record) bool { return strings.Contains(r.text, string(sep)) }) {
			return 0
		}
		return newGrid(head, sep, absent).score()
	})
	best := slices.IndexFunc(scores, func(score int) bool { return score*4 >= slices.Max(scores)*3 })
	return candidates[best], scores[best]
}

// hasListsBetweenCommas reports whether a mark in each row only parts the numbers of one cell, as under "time,value" in "0,70;90".
func hasListsBetweenCommas(head []record, mark separator, absent absence) bool {
	g := newGrid(head, ",", absent)
	first := slices.IndexFunc(g.rows, (*row).hasValues)
	above := get(g.rows, first-1)
	return above != nil && !strings.Contains(above.text, string(mark)) && len(above.fields) > 1 &&
		len(above.fields) == len(g.rows[first].fields) && slices.ContainsFunc(above.fields, namesTime)
}

// score counts the rows of values. A row counts double if no value is left inside one of its texts, or if it is as
// wide as an earlier line of labels.
func (g *grid) score() (score int) {
	labelled := map[int]bool{} // by width
	for i, r := range g.rows {
		switch {
		case r.values == 0 && !g.sep.isBlank() && i+1 < len(g.rows) && g.rows[i+1].values > 0:
			labelled[len(r.fields)] = true
		case !g.mayBeData(r), g.sep.isBlank() && r.isSetting():
		case labelled[len(r.fields)] || !r.hasField(text, hidesValue):
			score += 2
		default:
			score++
		}
	}
	return score
}

// hidesValue reports whether a text would yield a value if it were split further.
func hidesValue(field string) bool {
	parts := strings.FieldsFunc(field, func(r rune) bool { return strings.ContainsRune(usualSeparators+" ", r) })
	return len(parts) > 1 && slices.ContainsFunc(parts, isValue)
}

// hasDecimalCommas reports whether unsplit lines such as 36,5 are one column. They are if one label stands over
// them, or if a first column would be 0 again and again.
func (g *grid) hasDecimalCommas() bool {
	first := slices.IndexFunc(g.rows, (*row).hasValues)
	numbers := filter(g.rows, (*row).hasValues)
	switch above := get(g.rows, first-1); {
	case len(numbers)*2 <= len(g.rows)-first, !every(numbers, func(r *row) bool { return r.kinds[0] == numeric }):
		return false
	case above != nil && saysOnly(strings.Split(above.text, ",")[0], unitWords): // "Unit,mV" is a setting, and no header.
		return true
	case above != nil && above.line+1 == g.rows[first].line:
		return !strings.Contains(above.text, ",")
	}
	return count(numbers, func(r *row) bool { return strings.HasPrefix(strings.TrimPrefix(r.text, "-"), "0,") }) > 1
}
