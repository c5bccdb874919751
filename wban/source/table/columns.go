package table

import (
	"cmp"
	"fmt"
	"slices"
)

// chooseColumns lists the columns that may hold values, and notes why each of the others is skipped.
func (l *layout) chooseColumns() {
	taken := append(l.timing().columns(), l.name.index(), l.unit.index(), l.event.index(), l.step.column.index())
	second := l.secondTable()
	for i := range l.maxFields {
		c := l.column(i)
		switch why := l.whyNoValues(i, second); {
		case slices.Contains(taken, i):
		case why == "":
			suffix := l.suffix(i)
			c.Unit = cmp.Or(c.Unit, suffix, l.pace.unit)
			l.columns = append(l.columns, c)
			l.marks = append(l.marks, marks{column: c, suffix: suffix, counts: saysOnly(c.Label, countWords)})
		case l.event == 0 && (c.Label != "" || get(l.kinds, i) != blank):
			l.skipped = append(l.skipped, fmt.Sprintf("%s: %s", c, why))
		}
	}
	if l.name == 0 && l.unit > 0 && len(l.columns) != 1 {
		l.skipped = append(l.skipped, fmt.Sprintf("%s: it could be the unit of any column", l.column(l.unit.index())))
		l.unit = 0
	}
	if !l.hasHeader() && l.labels == nil && l.name == 0 {
		l.warn("no line names the columns, so signals are named by number; --signal column_2=hr renames one")
	}
}

func (l *layout) warn(format string, args ...any) {
	l.warnings = append(l.warnings, fmt.Sprintf(format, args...))
}

// whyNoValues says why a column is skipped, or returns "" if it may hold values.
func (l *layout) whyNoValues(i, secondTable int) string {
	switch k := get(l.kinds, i); {
	case i > secondTable:
		return fmt.Sprintf("it goes by the time in %s; save those as a table of their own", l.column(secondTable))
	case i == l.owner.index():
		return "it says whose rows these are"
	case l.value > 0 && i != l.value.index(), l.name > 0 && l.value == 0 && k == text:
		return "it is not the column of values"
	case i == secondTable, l.clock != nil && (k >= dateOnly || k == numeric && l.isClock(i) && l.trendOfCount(i).steady()):
		return "it is another time"
	case k == numeric && isRate(l.column(i).Quantity):
		return "it is a setting"
	case i == 0 && l.hasHeader() && (l.label(0) == "" || l.label(0) == "#") && l.numbersRows():
		return "it numbers the rows"
	}
	return ""
}

// secondTable returns the column at which a second table starts beside the first, or else one past the last column.
// Such a table starts with times that differ from the first's, under the same label or one such as "Temp time"
// before "Temp".
func (l *layout) secondTable() int {
	own := max(l.timing().count, l.timing().stamp).index()
	for i := own + 2; own >= 0 && i+1 < min(len(l.labels), len(l.kinds)); i++ {
		label := l.labels[i]
		next := get(words(l.column(i+1).Quantity), 0)
		isLabelled := label != "" && label == l.labels[own] || timeRank(label) == likeTime && mentions(label, " "+next+" ")
		differs := func(r *row) bool { return get(r.fields, i) != "" && get(r.fields, i) != get(r.fields, own) }
		if isLabelled && l.kinds[i] == l.kinds[own] && slices.Contains(l.kinds[own+1:i], numeric) &&
			slices.ContainsFunc(l.data, differs) && (l.kinds[i] != numeric || l.trendOfCount(i).steady()) {
			return i
		}
	}
	return l.maxFields
}

// numbersRows reports whether the first column goes up by one in each row.
func (g *grid) numbersRows() bool {
	for i, r := range g.data {
		if !isNumber(r.fields[0]) || valueOf(r.fields[0]) != valueOf(g.data[0].fields[0])+float64(i) {
			return false
		}
	}
	return true
}
