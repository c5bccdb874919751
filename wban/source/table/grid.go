package table

import (
	"slices"
	"strings"

	"github.com/soma-ndn/soma/wban/source/beyond"
)

// grid is the head of a table, split at one separator.
type grid struct {
	sep    separator
	ruler  *ruler // nil unless the separator is spaces
	absent absence
	rows   []*row // without the empty ones

	// findData sets data to the rows that look like readings, and kinds to what most of them hold in each column.
	data  []*row
	kinds []kind
	header
}

func newGrid(head []record, sep separator, absent absence) *grid {
	g := &grid{sep: sep, absent: absent}
	for _, rec := range head {
		r := &row{record: rec}
		r.text, r.comment = uncomment(r.text)
		r.setFields(sep.split(nil, r.text), absent)
		if _, isHint := declared(r.text); !isHint && len(trimEmpty(r.fields)) > 0 {
			g.rows = append(g.rows, r)
		}
	}
	return g
}

// mayBeData reports whether a row has values, and was split.
func (g *grid) mayBeData(r *row) bool {
	return !r.comment && r.values > 0 && (len(r.fields) > 1 || g.sep == oneColumn)
}

// candidates returns the rows below a line that show what the data is like. Rows that could be settings count only
// if there are no others.
func (g *grid) candidates(below int) []*row {
	rows := filter(g.rows, func(r *row) bool { return r.line > below && g.mayBeData(r) })
	isSetting := func(r *row) bool { return r.isSetting() || r.isKeyed() && !g.sep.isBlank() }
	if every(rows, isSetting) {
		return rows
	}
	return slices.DeleteFunc(rows, isSetting)
}

// usualShape is the commonest shape, unless some rows start with a time and most have an empty cell in its place.
func usualShape(rows []*row) shape {
	usual := commonest(rows, (*row).shape)
	stamped := filter(rows, func(r *row) bool { return r.kinds[0].isStamp() })
	if usual.column < 0 && len(stamped) > 0 && commonest(rows, func(r *row) bool { return r.fields[0] == "" || r.isSummary() }) {
		return commonest(stamped, (*row).shape)
	}
	return usual
}

// findData sets data and kinds from the rows below a line.
func (g *grid) findData(below int) {
	g.countBeyondAsNumbers()
	g.countListsAsNumbers()
	rows := g.candidates(below)
	usual := usualShape(rows)
	rows = filter(rows, func(r *row) bool { return r.shape() == usual })
	g.kinds = make([]kind, widest(rows))
	rows = slices.DeleteFunc(rows, (*row).isSummary)
	for i := range g.kinds {
		var counts [kinds]int
		for _, r := range rows {
			counts[get(r.kinds, i)]++
		}
		for k := text; k < kinds; k++ {
			if counts[k] > 0 && counts[k] == slices.Max(counts[text:]) {
				g.kinds[i] = k
			}
		}
	}
	g.data = filter(g.rows, func(r *row) bool { return r.line > below && g.mayBeData(r) && r.shape() == usual && g.fits(r) })
}

// widest returns the most fields that any of the rows has.
func widest(rows []*row) int {
	return slices.Max(append(collect(rows, func(r *row) int { return len(r.fields) }), 0))
}

// fits reports whether a row has values, at least as often as text, in the columns where most rows have values.
func (g *grid) fits(r *row) bool {
	if r.isKeyed() && get(g.kinds, 0) != text {
		return false
	}
	var values, texts int
	for i, k := range r.kinds {
		switch {
		case !get(g.kinds, i).isValue():
		case k == text && i == 0:
			return false
		case k == text:
			texts++
		case k.isValue():
			values++
		}
	}
	isShort := slices.ContainsFunc(g.kinds[min(len(r.kinds), len(g.kinds)):], kind.isValue)
	return values > 0 && values >= texts && (!isShort || !r.isSetting())
}

// countBeyondAsNumbers takes cells such as <40 for numbers, and cells such as Low too in columns that have numbers.
// It leaves a row with no other value as it is, since "time,low,high" is a header.
func (g *grid) countBeyondAsNumbers() {
	hasNumbers := map[int]bool{}
	for _, r := range g.rows {
		for i, k := range r.kinds {
			hasNumbers[i] = hasNumbers[i] || k == numeric
		}
	}
	for n, r := range g.rows {
		isReading := r.values > 0 || len(r.fields) == 1 && n > 0
		for i, field := range r.fields {
			_, limit, isBeyond := beyond.Cut(field)
			digits, _ := cutUnit(strings.TrimLeft(limit, "<> "))
			if isReading && isBeyond && r.kinds[i] == text && (isNumber(digits) || limit == "" && hasNumbers[i]) {
				r.kinds[i] = numeric
			}
		}
		r.setKinds(r.kinds)
	}
}

// dataWidth is the number of columns up to the last in which the data has anything.
func (g *grid) dataWidth() int {
	n := len(g.kinds)
	for n > 0 && g.kinds[n-1] == blank {
		n--
	}
	return n
}

// columnsOf lists the columns of some kinds.
func (g *grid) columnsOf(want ...kind) (columns []int) {
	for i, k := range g.kinds {
		if slices.Contains(want, k) {
			columns = append(columns, i)
		}
	}
	return columns
}

// cells returns the data's fields in a column, without the blank ones.
func (g *grid) cells(column int) []string {
	filled := filter(g.data, func(r *row) bool { return get(r.kinds, column) != blank })
	return collect(filled, func(r *row) string { return r.fields[column] })
}

// distinct counts the different cells of a column.
func (g *grid) distinct(column int) int { return distinct(g.cells(column)) }

// suffix returns the unit that is typed after a column's numbers, or "".
func (g *grid) suffix(column int) (suffix string) {
	for _, r := range g.data {
		if suffix == "" && get(r.kinds, column) == numeric {
			_, suffix = cutUnit(r.fields[column])
		}
	}
	isPlain := func(cell string) bool { return isDigit(cell[len(cell)-1]) }
	if len(suffix) < 3 && !strings.ContainsAny(suffix, "%°") && slices.ContainsFunc(g.cells(column), isPlain) {
		return "" // Among plain numbers, 7g is a typing mistake.
	}
	return suffix
}
