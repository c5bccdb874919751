package table

import (
	"slices"
	"strings"
)

// extent is where a field lies on its line, in characters.
type extent struct{ from, to int }

// ruler finds the empty cells of a table whose fields have only spaces between them.
type ruler struct {
	width int
	// run is the spaces between two fields, if they are always the same.
	run string
	// extents says where each column lies, if the fields are padded to line up.
	extents []extent
}

// extentsOf finds where each of the fields lies on the line that they were split from.
func extentsOf(line string, fields []string) (extents []extent) {
	at := 0
	for _, field := range fields {
		skip := max(strings.Index(line, field), 0)
		from := at + len([]rune(line[:skip]))
		at = from + len([]rune(field))
		line = line[min(skip+len(field), len(line)):]
		extents = append(extents, extent{from, at})
	}
	return extents
}

// alignBlanks measures the rows of data that have every field, and moves the fields of shorter rows into their columns.
func (g *grid) alignBlanks() {
	rows := g.candidates(0)
	texts := commonest(rows, func(r *row) int { return r.texts })
	startsWithText := commonest(rows, func(r *row) bool { return r.kinds[0] == text })
	rows = filter(rows, func(r *row) bool { return r.texts <= texts+1 && (r.kinds[0] == text) == startsWithText })
	width := widest(rows)
	g.ruler = newRuler(filter(rows, func(r *row) bool { return len(r.fields) == width }))
	for _, r := range filter(g.rows, func(r *row) bool { return len(r.fields) < width && r.values > 0 }) {
		fields, _ := g.ruler.spread(r.text, r.fields)
		r.setFields(fields, g.absent)
	}
}

// newRuler measures rows that have every field.
func newRuler(full []*row) *ruler {
	r := &ruler{width: widest(full)}
	var runs []int // the lengths of the spaces between fields
	for _, row := range full {
		extents := extentsOf(row.text, row.fields)
		if r.extents == nil {
			r.extents = slices.Clone(extents)
		}
		for i, e := range extents {
			r.extents[i] = extent{min(e.from, r.extents[i].from), max(e.to, r.extents[i].to)}
			if i > 0 {
				runs = append(runs, e.from-extents[i-1].to)
			}
		}
	}
	if len(slices.Compact(runs)) == 1 {
		r.run = strings.Repeat(" ", runs[0])
	}
	for i := 1; i < len(r.extents); i++ {
		if r.extents[i].from <= r.extents[i-1].to || r.run == " " {
			r.extents = nil
		}
	}
	return r
}

// spread puts the fields of a short line in their columns, if the spaces show which those are.
func (r *ruler) spread(line string, fields []string) ([]string, bool) {
	exact := strings.Split(line, r.run)
	if r.run != "" && len(exact) == r.width && slices.Equal(filter(exact, func(field string) bool { return field != "" }), fields) {
		return exact, true
	}
	placed := make([]string, r.width)
	next := 0
	for i, e := range extentsOf(line, fields) {
		overlaps := func(column extent) bool { return e.from < column.to && column.from < e.to }
		column := slices.IndexFunc(r.extents, overlaps)
		if column < next || slices.ContainsFunc(r.extents[column+1:], overlaps) {
			return fields, false
		}
		placed[column] = fields[i]
		next = column + 1
	}
	return placed, true
}
