package table

import (
	"slices"
	"strings"
)

// extent is where a field lies on its line, in characters.
type extent struct{ from, to int }

// ruler finds the empty cells of a table whose fields have only spaces between them.
type ruler struct {
	sep   separator
	width int
	// run is the spaces between fields, if they are always the same.
	run string
	// extents are the columns', if they are padded to line up.
	extents []extent
}

func extentsOf(line string, fields []string) (extents []extent) {
	at := 0
	for _, field := range fields {
		skip := max(strings.Index(line, field), 0)
		from := at + len([]rune(line[:skip]))
		at, line = from+len([]rune(field)), line[min(skip+len(field), len(line)):]
		extents = append(extents, extent{from, at})
	}
	return extents
}

// newRuler measures the lines that have every field.
func newRuler(sep separator, width int, full []string) *ruler {
	r := &ruler{sep: sep, width: width}
	runs := map[int]bool{}
	for _, line := range full {
		extents := extentsOf(line, sep.split(nil, line))
		if r.extents == nil {
			r.extents = slices.Clone(extents)
		}
		for i, e := range extents {
			if r.extents[i] = (extent{min(e.from, r.extents[i].from), max(e.to, r.extents[i].to)}); i > 0 {
				runs[e.from-extents[i-1].to] = true
			}
		}
	}
	for run := range runs {
		if len(runs) == 1 && run > 0 {
			r.run = strings.Repeat(" ", run)
		}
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
	if r.run != "" {
		if exact := strings.Split(line, r.run); len(exact) == r.width &&
			slices.Equal(slices.DeleteFunc(slices.Clone(exact), func(field string) bool { return field == "" }), fields) {
			return exact, true
		}
	}
	placed, next := make([]string, r.width), 0
	for i, e := range extentsOf(line, fields) {
		overlaps := func(column extent) bool { return e.from < column.to && column.from < e.to }
		column := slices.IndexFunc(r.extents, overlaps)
		if column < next || slices.ContainsFunc(r.extents[column+1:], overlaps) {
			return fields, false
		}
		placed[column], next = fields[i], column+1
	}
	return placed, true
}
