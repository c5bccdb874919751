package table

import (
	"fmt"
	"slices"
	"strings"
)

// Some loggers describe each column in several lines, which have a key over the column of times:
//
//	Name:,Activity,Light
//	Mode:,Sum,Average
//
// The key then tells which line has the names. If none does, the user must say.

// chooseHeader sets the header and the data, by the user's line if there is one.
func (l *layout) chooseHeader() error {
	if l.options.HeaderLine == 0 {
		l.findHeader()
		l.checkRivalHeaders()
		return nil
	}
	at := slices.IndexFunc(l.rows, func(r *row) bool { return r.line == l.options.HeaderLine })
	if at < 0 {
		return fmt.Errorf("--header-line %d: that line is empty, or is not among the first %d", l.options.HeaderLine, headLines)
	}
	l.findData(l.options.HeaderLine)
	if len(l.data) == 0 || l.labelsOf(l.rows[at]) == nil {
		return faultAt(l.options.HeaderLine, "no rows of data fit under this line, which --header-line names")
	}
	l.header = l.readHeader(l.rows[at], l.rows[at+1:slices.Index(l.rows, l.data[0])])
	return nil
}

// keyColumn returns the column that has the keys of such lines, which is that of the times or else the first. It
// also reports whether the data has times or nothing there, so that a word over it need not be its label.
func (g *grid) keyColumn() (column int, isFree bool) {
	column = max(slices.IndexFunc(g.kinds, kind.isStamp), 0)
	return column, g.kinds[column].isStamp() || g.kinds[column] == blank || g.kinds[column] == numeric && g.isUnix(column)
}

func (g *grid) keyOf(r *row) string {
	column, _ := g.keyColumn()
	return get(r.fields, column)
}

// couldName reports whether a line has a word over each other column of numbers.
func (g *grid) couldName(r *row) bool {
	key, _ := g.keyColumn()
	columns := filter(g.columnsOf(numeric), func(i int) bool { return i != key })
	return g.ruler == nil && len(columns) > 0 && r.values == 0 &&
		every(columns, func(i int) bool { return get(r.kinds, i) == text && !looksLikeUnit(r.fields[i]) })
}

// isKeyedHeader reports whether a line's key says that it has the names. Over one column, "Name,Ann" more likely has a person's.
func (g *grid) isKeyedHeader(r *row) bool {
	_, isFree := g.keyColumn()
	isPersons := r.texts == 2 && mentions(g.keyOf(r), " name nom ")
	return saysOnly(g.keyOf(r), headingWords) && g.couldName(r) && !isPersons && (isFree || r.isKeyed())
}

// hasKey reports whether a header starts with a key, in place of a label for the time.
func (g *grid) hasKey(r *row) bool {
	_, isFree := g.keyColumn()
	return g.isKeyedHeader(r) || isFree && strings.HasSuffix(g.keyOf(r), ":") && !namesTime(g.keyOf(r))
}

// readKeyedHeader is readHeader for a line that has a key. The units are in the line whose key says so.
func (g *grid) readKeyedHeader(labels *row, under []*row) header {
	key, _ := g.keyColumn()
	withoutKey := func(r *row) []string {
		fields := slices.Clone(r.fields)
		fields[key] = ""
		return fields
	}
	h := header{labelsLine: labels.line, labels: withoutKey(labels), lines: [][]string{trimEmpty(labels.fields)}}
	if at := slices.IndexFunc(under, func(r *row) bool { return saysOnly(g.keyOf(r), unitWords) }); at >= 0 {
		h.units, h.unitsLine = withoutKey(under[at]), under[at].line
	}
	return h
}

// checkRivalHeaders notes a doubt if the header has no label for the time, and is one of several such lines in a row.
func (l *layout) checkRivalHeaders() {
	at := slices.IndexFunc(l.rows, func(r *row) bool { return r.line == l.labelsLine })
	if at < 1 {
		return
	}
	key, isFree := l.keyColumn()
	if l.label(key) != "" || !isFree || l.isKeyedHeader(l.rows[at]) {
		return
	}
	header := l.rows[at]
	for i := at - 1; i >= 0 && l.rows[i].line == l.rows[i+1].line-1; i-- {
		if rival := l.rows[i]; l.couldName(rival) && get(rival.kinds, key) == get(header.kinds, key) && !rival.comment {
			l.doubts = append(l.doubts, faultAt(header.line, "either this line or line %d could name the columns; pass --header-line %[1]d or %d", rival.line, header.line))
			return
		}
	}
}
