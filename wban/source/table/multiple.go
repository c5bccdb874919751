package table

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

// A cell may hold several numbers, as 70;90 and [58,57,59] do. They are a run of samples if something says how far apart
// they are: a column of durations, or for a list in brackets, --period. Otherwise they are the parts of one measurement,
// such as a value and its quality, and each is a signal of its own. Either way the Reader makes a further row of each.

// A list in brackets is taken for parts, such as a vector's, only if it has at most maxAxes. Any other cell may have maxParts.
const maxAxes, maxParts = 4, 16

// splitList returns the items of a cell that has several numbers, or nil.
func splitList(field string) (items []string, inBrackets bool) {
	inner, inBrackets := strings.CutPrefix(field, "[")
	inner, isClosed := strings.CutSuffix(inner, "]")
	marks := ";|"
	if inBrackets {
		marks = ";, "
	}
	at := slices.IndexFunc([]rune(marks), func(mark rune) bool { return strings.ContainsRune(inner, mark) })
	if inBrackets != isClosed || at < 0 && !inBrackets {
		return nil, false
	}
	items = collect(strings.Split(strings.TrimSpace(inner), marks[max(at, 0):][:1]), strings.TrimSpace)
	isItem := func(item string) bool { return isNumber(item) || absence{}.isWord(item) }
	if !every(items, isItem) || !inBrackets && (len(items) > maxParts || !slices.ContainsFunc(items, isNumber)) {
		return nil, false
	}
	return items, inBrackets
}

func isList(field string) bool {
	items, _ := splitList(field)
	return items != nil
}

// bareList returns the list in brackets that starts some text, or "". Its commas are no separators, although it has no quotes.
func bareList(text string) string {
	if !strings.HasPrefix(text, "[") {
		return ""
	}
	if list := text[:strings.IndexByte(text, ']')+1]; isList(list) {
		return list
	}
	return ""
}

func hasBareList(line string) bool {
	at := strings.IndexByte(line, '[')
	return at > 0 && bareList(line[at:]) != ""
}

// countListsAsNumbers leaves a row with no other value as it is, since "[1]" may be a unit.
func (g *grid) countListsAsNumbers() {
	for _, r := range filter(g.rows, func(r *row) bool { return r.values > 0 && r.texts > 0 }) {
		for i, field := range r.fields {
			if r.kinds[i] == text && isList(field) && (i > 0 || !g.sep.isBlank()) {
				r.kinds[i] = numeric
			}
		}
		r.setKinds(r.kinds)
	}
}

// step is the column that says how far apart the samples of a list are.
type step struct {
	column position
	unit   time.Duration
	// isTotal is set if a lone number is the duration of a whole list. isOffset is set if the numbers count from the row's time.
	isTotal, isOffset bool
}

func (l *layout) findStep() step {
	hasLists := func(i int) bool { return slices.ContainsFunc(l.cells(i), isList) }
	isStep := func(i int) bool {
		return mentions(l.label(i), " duration durations dauer durée interval intervals period offset offsets ") && !mentions(l.label(i), " rr nn ibi beat ") &&
			!slices.Contains(l.timing().columns(), i)
	}
	columns := l.columnsOf(numeric)
	found := firstWhere(columns, isStep)
	if l.clock == nil || found == 0 || !slices.ContainsFunc(columns, func(i int) bool { return i != found.index() && hasLists(i) }) {
		return step{}
	}
	c := l.column(found.index())
	if labelUnit(c) == 0 {
		l.warn("%s has no unit, so seconds were assumed; if that is wrong, add the unit to its label, or pass --period", c)
	}
	return step{
		column: found, unit: cmp.Or(labelUnit(c), time.Second),
		isTotal: mentions(c.Label, " duration durations dauer durée "), isOffset: mentions(c.Label, " offset offsets "),
	}
}

// offsets returns how long after its row each of some samples was taken. It returns nil if the row does not say.
func (s step) offsets(fields []string, samples int) (all []time.Duration) {
	field := s.column.in(fields)
	items, _ := splitList(field)
	steps := collect(items, valueOf)
	switch {
	case isNumber(field) && s.isTotal:
		steps = slices.Repeat([]float64{valueOf(field) / float64(samples)}, samples)
	case isNumber(field) && (!s.isOffset || samples == 1):
		steps = slices.Repeat([]float64{valueOf(field)}, samples)
	}
	const longest = 366 * 24 * time.Hour
	passed := 0.0
	for _, size := range steps {
		if s.isOffset {
			passed = size
		}
		if size < 0 || passed*float64(s.unit) > float64(longest) {
			return nil
		}
		all = append(all, time.Duration(passed*float64(s.unit)).Round(time.Microsecond))
		passed += size
	}
	if len(all) != samples || !every(items, isNumber) {
		return nil
	}
	return all
}

// readList notes a cell that has several numbers, and returns the first. It returns text for any other cell.
func (r *Reader) readList(column int) Cell {
	items, inBrackets := splitList(r.Text(column))
	if items == nil {
		return Cell{Kind: Text}
	}
	cells := collect(items, func(item string) Cell { return r.marks[column].readCell(item, r.rec.line, &r.absent) })
	r.lists = append(r.lists, list{column, cells, inBrackets})
	return cells[0]
}

// list is such a cell of the latest row.
type list struct {
	column     int
	cells      []Cell
	inBrackets bool
}

// spreadLists queues a row for each further number in the cells of a reading.
func (r *Reader) spreadLists() (err error) {
	samples := slices.Max(collect(r.lists, func(l list) int { return len(l.cells) }))
	offsets := r.step.offsets(r.fields, samples)
	byPeriod := r.options.Period > 0 && (r.step.column > 0 || r.lists[0].inBrackets)
	if r.step.column > 0 && offsets == nil && !byPeriod {
		return faultAt(r.rec.line, "%.40q in %s does not give the times of %d samples", r.step.column.in(r.fields), r.column(r.step.column.index()), samples)
	}
	if offsets == nil && !byPeriod {
		samples = r.limitParts()
	}
	first := r.row
	for n := 0; n < samples && err == nil; n++ {
		r.row = first
		switch {
		case byPeriod && n > 0:
			err = r.timeByTurn(&r.groups.rows[first.Group])
		case byPeriod:
		case offsets != nil:
			r.row.At += offsets[n]
			r.row.stamp += offsets[n]
		case n > 0:
			r.row.Group, err = r.groupOfPart(n)
		}
		if n > 0 {
			r.row.Cells = r.itemsAt(n)
		}
		r.further = append(r.further, r.row)
	}
	r.row, r.further = r.further[0], r.further[1:]
	return err
}

// limitParts notes the lists that are too long to be the parts of one measurement, and returns the most parts that are left.
func (r *Reader) limitParts() (most int) {
	most = 1
	for i, l := range r.lists {
		if l.inBrackets && len(l.cells) > maxAxes {
			r.untimedLists[l.column].add(r.rec.line, r.Text(l.column))
			r.lists[i].cells = nil
			r.row.Cells[l.column] = Cell{Kind: Missing}
			_ = r.skip(untimedLists) // The row's other cells are still read.
		}
		most = max(most, len(r.lists[i].cells))
	}
	if most > 1 {
		r.note(parted)
	}
	return most
}

// itemsAt returns a cell for each column, with the nth number of those that have so many.
func (r *Reader) itemsAt(n int) []Cell {
	cells := slices.Repeat([]Cell{{Kind: Absent}}, len(r.columns))
	for _, l := range r.lists {
		if n < len(l.cells) {
			cells[l.column] = l.cells[n]
		}
	}
	return cells
}

func (r *Reader) groupOfPart(part int) (int, error) {
	g := r.named()
	g.Part = part
	if found := r.groups.find(g); found >= 0 {
		return found, nil
	}
	if err := r.groups.add(g, len(r.columns)); err != nil {
		return 0, &Error{r.rec.line, err}
	}
	return len(r.groups.all) - 1, nil
}
