package table

import (
	"slices"
	"strings"

	"github.com/soma-ndn/soma/wban/source/beyond"
)

// kind is what a cell of the first lines looks like.
type kind uint8

const (
	blank kind = iota // empty, or a word for no value
	text
	numeric
	clockOnly
	dateOnly
	dated
	kinds
)

func (k kind) isValue() bool { return k >= numeric }
func (k kind) isStamp() bool { return k >= clockOnly }

type cell struct {
	text string
	kind kind
}

func classify(field string, absent *absence) cell {
	digits, _ := cutUnit(field)
	if _, ok := parseNumber(field); ok {
		return cell{field, numeric}
	}
	if _, ok := parseNumber(digits); ok {
		return cell{field, numeric}
	}
	switch s, ok := parseStamp(field); {
	case ok && s.hasDate && s.hasClock:
		return cell{field, dated}
	case ok && s.hasDate:
		return cell{field, dateOnly}
	case ok:
		return cell{field, clockOnly}
	case absent.isWord(field):
		return cell{field, blank}
	}
	return cell{field, text}
}

// row is one of the first lines, split.
type row struct {
	record
	comment       bool
	cells         []cell
	values, texts int
}

func (r *row) set(fields []string, absent *absence) {
	r.cells, r.values, r.texts = make([]cell, len(fields)), 0, 0
	for i, field := range fields {
		if r.cells[i] = classify(field, absent); r.cells[i].kind.isValue() {
			r.values++
		} else if r.cells[i].kind == text {
			r.texts++
		}
	}
}

func (r *row) at(column int) cell {
	if column < len(r.cells) {
		return r.cells[column]
	}
	return cell{}
}

func (r *row) fields() (fields []string) {
	for _, c := range r.cells {
		fields = append(fields, c.text)
	}
	return fields
}

// isSetting reports whether a row could be a key and its value.
func (r *row) isSetting() bool { return r.values == 1 && r.cells[0].kind == text }

// shape is where a row has its first stamp, and of what sort. Rows of data have the same.
type shape struct {
	column  int
	hasDate bool
}

func (r *row) shape() shape {
	column := slices.IndexFunc(r.cells, func(c cell) bool { return c.kind.isStamp() })
	return shape{column, column >= 0 && r.cells[column].kind != clockOnly}
}

// grid is the first lines, split at one separator.
type grid struct {
	sep    separator
	absent *absence
	rows   []row
	ruler  *ruler // if sep is blank

	// data are the rows that look like readings, and kinds what most of them hold, by column.
	data  []*row
	kinds []kind
}

func newGrid(head []record, sep separator, absent *absence) *grid {
	g := &grid{sep: sep, absent: absent}
	for _, rec := range head {
		r := row{record: rec}
		r.text, r.comment = uncomment(r.text)
		fields := sep.split(nil, r.text)
		if _, isHint := declared(r.text); !isHint && len(trimEmpty(fields)) > 0 {
			r.set(fields, absent)
			g.rows = append(g.rows, r)
		}
	}
	return g
}

func (g *grid) count(match func(*row) bool) (n int) {
	for i := range g.rows {
		if match(&g.rows[i]) {
			n++
		}
	}
	return n
}

// commonest returns the key that most rows have, and of equals the one that is last to get there.
func commonest[K comparable](rows []*row, key func(*row) K) (best K) {
	counts := map[K]int{}
	for _, r := range rows {
		k := key(r)
		if counts[k]++; counts[k] >= counts[best] {
			best = k
		}
	}
	return best
}

// candidates are the rows with values below a line. Settings count only if there are no others.
func (g *grid) candidates(below int) []*row {
	var rows, settings []*row
	for i := range g.rows {
		switch r := &g.rows[i]; {
		case r.line <= below || r.comment || r.values == 0 || len(r.cells) == 1 && g.sep != oneColumn:
		case r.isSetting():
			settings = append(settings, r)
		default:
			rows = append(rows, r)
		}
	}
	if len(rows) == 0 {
		return settings
	}
	return rows
}

// usualShape is the commonest, unless some rows start with a time and most have an empty cell in its place.
func usualShape(rows []*row) shape {
	usual := commonest(rows, (*row).shape)
	stamped := slices.DeleteFunc(slices.Clone(rows), func(r *row) bool { return r.shape().column != 0 })
	if usual.column < 0 && len(stamped) > 0 && commonest(rows, func(r *row) bool { return r.cells[0].text == "" || r.isSummary() }) {
		return commonest(stamped, (*row).shape)
	}
	return usual
}

// countBeyondAsNumbers takes cells such as Low and <40 for numbers, in columns that have some.
// It leaves a row with no other value as it is, since "time,low,high" is a header.
func (g *grid) countBeyondAsNumbers() {
	hasNumbers := map[int]bool{}
	for _, r := range g.rows {
		for i, c := range r.cells {
			hasNumbers[i] = hasNumbers[i] || c.kind == numeric
		}
	}
	for n := range g.rows {
		r := &g.rows[n]
		for i, c := range r.cells {
			if c.kind != text {
				continue
			}
			digits, _ := cutUnit(strings.TrimLeft(c.text, "<> "))
			_, limit, isBeyond := beyond.Cut(c.text)
			_, hasLimit := parseNumber(digits)
			isReading := r.values > 0 || len(r.cells) == 1 && n > 0
			if isBeyond && isReading && (hasLimit || limit == "" && hasNumbers[i]) {
				r.cells[i].kind = numeric
				r.values++
				r.texts--
			}
		}
	}
}

// findData sets data and kinds from the rows below a line.
func (g *grid) findData(below int) {
	g.countBeyondAsNumbers()
	rows := g.candidates(below)
	usual := usualShape(rows)
	rows = slices.DeleteFunc(rows, func(r *row) bool { return r.shape() != usual })
	var counts [][kinds]int
	for _, r := range rows {
		for i, c := range r.cells {
			if i == len(counts) {
				counts = append(counts, [kinds]int{})
			}
			if c.kind != blank && !r.isSummary() {
				counts[i][c.kind]++
			}
		}
	}
	g.kinds, g.data = nil, nil
	for _, n := range counts {
		best := blank
		for k := text; k < kinds; k++ {
			if n[k] > 0 && n[k] >= n[best] {
				best = k
			}
		}
		g.kinds = append(g.kinds, best)
	}
	for i := range g.rows {
		if r := &g.rows[i]; r.line > below && g.fits(r, usual) {
			g.data = append(g.data, r)
		}
	}
}

func (r *row) isSummary() bool {
	return r.cells[0].kind == text && r.shape().column < 0 && r.texts == 1 && isSummary(r.cells[0].text)
}

// isSummary reports whether a cell labels a row of totals or the like.
func isSummary(text string) bool {
	if text == "" || isDigit(text[0]) {
		return false
	}
	all := words(text)
	return len(all) <= 3 && slices.ContainsFunc(all, func(word string) bool { return among(summaryWords, word) })
}

// fits reports whether a row is like the others.
func (g *grid) fits(r *row, usual shape) bool {
	if r.comment || r.values == 0 || len(r.cells) == 1 && g.sep != oneColumn || r.shape() != usual {
		return false
	}
	agree, clash := 0, 0
	for i, k := range g.kinds {
		switch c := r.at(i); {
		case c.kind == text && k.isValue() && i == 0:
			return false
		case c.kind == text && k.isValue():
			clash++
		case c.kind.isValue() && k.isValue():
			agree++
		}
	}
	full := slices.IndexFunc(g.kinds[min(len(r.cells), len(g.kinds)):], kind.isValue) < 0
	return agree > 0 && agree >= clash && (full || !r.isSetting())
}

// width is the number of columns up to the last in which the data has anything.
func (g *grid) width() int {
	n := len(g.kinds)
	for n > 0 && g.kinds[n-1] == blank {
		n--
	}
	return n
}

// alignBlanks finds the empty cells between spaces, so that what follows them is in its column.
func (g *grid) alignBlanks() {
	rows := g.candidates(0)
	texts := commonest(rows, func(r *row) int { return r.texts })
	first := commonest(rows, func(r *row) bool { return r.cells[0].kind == text })
	rows = slices.DeleteFunc(rows, func(r *row) bool { return r.texts > texts+1 || (r.cells[0].kind == text) != first })
	width := 0
	for _, r := range rows {
		width = max(width, len(r.cells))
	}
	var full []string
	for _, r := range rows {
		if len(r.cells) == width {
			full = append(full, r.text)
		}
	}
	g.ruler = newRuler(g.sep, width, full)
	for i := range g.rows {
		if r := &g.rows[i]; len(r.cells) < width && r.values > 0 {
			fields, _ := g.ruler.spread(r.text, r.fields())
			r.set(fields, g.absent)
		}
	}
}

// column returns the cells of the data in one column that are not blank.
func (g *grid) column(i int) (cells []string) {
	for _, r := range g.data {
		if c := r.at(i); c.kind != blank {
			cells = append(cells, c.text)
		}
	}
	return cells
}

// suffix returns the unit that is typed after a column's numbers, if there is just one.
func (g *grid) suffix(i int) (suffix string) {
	for _, r := range g.data {
		if _, unit := cutUnit(r.at(i).text); r.at(i).kind == numeric && suffix == "" {
			suffix = unit
		}
	}
	if slices.ContainsFunc(g.column(i), func(text string) bool { return isDigit(text[len(text)-1]) }) && !strings.ContainsAny(suffix, "%°") && len(suffix) < 3 {
		return "" // 7g among plain numbers is a slip
	}
	return suffix
}
