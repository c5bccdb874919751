package table

import (
	"slices"
	"strings"
)

// rareSeparators are tried only where no usual one will do.
const rareSeparators = "~^¦\x1f\x01!$&*@\\:/="

// declared returns the separator that a line such as sep=; tells a spreadsheet of.
func declared(line string) (separator, bool) {
	rest, ok := strings.CutPrefix(strings.ToLower(strings.TrimLeft(line, `" `)), "sep=")
	if !ok || rest == "" {
		return "", ok
	}
	return separator([]rune(rest)[:1]), true
}

// splitHead splits the first lines at the separator that makes the most rows of values of them.
// Of those that do about as well it takes the first, so that a decimal comma is not taken for one.
func splitHead(head []record, absent *absence) *grid {
	single := newGrid(head, oneColumn, absent)
	alone := single.count(func(r *row) bool { return r.values > 0 })
	usual := []separator{"\t", ";", "|", ",", spaces}
	if sep, _ := declared(head[0].text); sep != "" && sep != `"` {
		usual = slices.Insert(usual, 0, sep)
	}
	sep, score := bestSeparator(head, usual, absent)
	if alone*2 < len(head) {
		var rare []separator
		for _, r := range rareSeparators {
			rare = append(rare, separator(r))
		}
		if other, more := bestSeparator(head, rare, absent); more > 2*score {
			sep, score = other, more
		}
	}
	if score == 0 || score < alone || sep == "," && single.hasDecimalCommas() {
		return single
	}
	if sep == spaces {
		if g := newGrid(head, gaps, absent); g.score() >= score && g.count((*row).hasPhrase)*8 > len(head) {
			return g
		}
	}
	return newGrid(head, sep, absent)
}

func bestSeparator(head []record, candidates []separator, absent *absence) (separator, int) {
	scores := make([]int, len(candidates))
	for i, sep := range candidates {
		if slices.ContainsFunc(head, func(r record) bool { return strings.Contains(r.text, string(sep)) }) {
			scores[i] = newGrid(head, sep, absent).score()
		}
	}
	best := slices.IndexFunc(scores, func(score int) bool { return score*4 >= slices.Max(scores)*3 })
	return candidates[best], scores[best]
}

// score counts the rows of values. Those with none left unsplit count double, and so do all
// that are as wide as a line of labels that values follow.
func (g *grid) score() (score int) {
	labelled := map[int]bool{}
	for i, r := range g.rows {
		if r.values == 0 && len(r.cells) > 1 && !g.sep.isBlank() && i+1 < len(g.rows) && g.rows[i+1].values > 0 {
			labelled[len(r.cells)] = true
		}
		if r.values == 0 || len(r.cells) < 2 || r.comment || g.sep.isBlank() && r.values == 1 && r.cells[0].kind == text {
			continue
		}
		if score++; labelled[len(r.cells)] || !slices.ContainsFunc(r.cells, cell.hidesValue) {
			score++
		}
	}
	return score
}

// hidesValue reports whether a cell of text would yield a value if it were split further.
func (c cell) hidesValue() bool {
	if c.kind != text {
		return false
	}
	parts := strings.FieldsFunc(c.text, func(r rune) bool { return r == ' ' || strings.ContainsRune(usualSeparators, r) })
	return len(parts) > 1 && slices.ContainsFunc(parts, func(part string) bool { return classify(part, &absence{}).kind.isValue() })
}

// hasPhrase reports whether a row of values also has words with a space between them.
func (r *row) hasPhrase() bool {
	return r.values > 1 && slices.ContainsFunc(r.cells, func(c cell) bool {
		return c.kind == text && strings.Contains(c.text, " ") && !isDigit(c.text[0])
	})
}

// hasDecimalCommas reports whether unsplit lines such as 36,5 are one column. They are if
// one label stands over them, or if a first column would be 0 again and again.
func (g *grid) hasDecimalCommas() bool {
	first := slices.IndexFunc(g.rows, func(r row) bool { return r.values > 0 })
	if first < 0 || slices.ContainsFunc(g.rows[first:], func(r row) bool { return r.values > 0 && r.cells[0].kind != numeric }) {
		return false
	}
	numbers := g.count(func(r *row) bool { return r.values > 0 })
	if numbers*2 <= len(g.rows)-first {
		return false
	}
	if first > 0 && saysOnly(strings.Split(g.rows[first-1].text, ",")[0], unitWords) { // a setting, and no header
		return true
	}
	if first > 0 && g.rows[first-1].line+1 == g.rows[first].line {
		return !strings.Contains(g.rows[first-1].text, ",")
	}
	return g.count(func(r *row) bool { return r.values > 0 && strings.HasPrefix(strings.TrimPrefix(r.text, "-"), "0,") }) > 1
}
