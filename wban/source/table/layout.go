package table

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/soma-ndn/soma/internal/textfile"
)

// layout is what the first lines show.
type layout struct {
	format string
	sep    separator
	ruler  *ruler
	header
	naming
	// body is the first line that may be a reading.
	body int
	// A row has up to width fields. One with fewer than least is short.
	width, least int
	kinds        []kind
	columns      []Column
	suffixes     []string // by Column
	clock        *clock   // nil if no column is the time
	pace         pace
	respellings  []respelling
	// relative is set if the dates are not the calendar's, for want of a year.
	relative bool
	// unread is a doubt about a column of times that could not be used.
	unread error
	// settings are the first fields of the lines above the data, which files that were joined have again.
	settings          []string
	warnings, skipped []string
}

// readLayout reads the first lines, and returns them too.
func readLayout(lines *textfile.Lines, options Options) (*layout, []record, error) {
	var head []record
	for size := 0; lines.Number() < headLines && (size < headBytes || len(head) < 4); {
		records, err := nextHeadRecords(lines, options.Live, len(head) == 0)
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, nil, err
		}
		for _, r := range records {
			head = append(head, r)
			size += len(r.text)
		}
		if options.Live && !lines.Ready() {
			if l, g, err := findLayout(head, options); err == nil && l.isEvident(g, options) {
				return l, head, nil
			}
		}
	}
	l, _, err := findLayout(head, options)
	return l, head, err
}

// isEvident reports whether more lines are unlikely to show another layout.
func (l *layout) isEvident(g *grid, options Options) bool {
	if l.clock != nil && l.line > 0 && timeRank(l.clock.column.Label) > notTime || l.pace.rate > 0 {
		return true
	}
	return options.Period > 0 && l.line > 0 && !g.data[0].isSetting() || len(g.data) >= 3
}

func findLayout(head []record, options Options) (*layout, *grid, error) {
	if !slices.ContainsFunc(head, func(r record) bool { return strings.Trim(r.text, usualSeparators+" ") != "" }) && len(head) < headLines {
		return nil, nil, errors.New("the file is empty")
	}
	if err := refuseOtherFormats(head[0].text); err != nil {
		return nil, nil, err
	}
	absent := newAbsence(options.Missing)
	g := splitHead(head, &absent)
	if wide := slices.IndexFunc(g.rows, func(r row) bool { return len(r.cells) > maxColumns }); wide >= 0 {
		return nil, nil, faultAt(g.rows[wide].line, "there are more than %d columns", maxColumns)
	}
	if g.sep.isBlank() {
		g.alignBlanks()
	}
	l := &layout{format: "table", sep: g.sep, ruler: g.ruler}
	known, err := l.recognise(g, options)
	if err != nil {
		return nil, nil, err
	}
	if !known {
		l.header = g.findHeader()
	}
	if len(g.data) > 0 && !known {
		l.respell(g, options)
	}
	if len(g.data) == 0 {
		return nil, nil, explainNoData(g, head)
	}
	var t timing
	if l.pace.rate == 0 {
		t = g.findTiming(&l.header, options)
		l.naming = g.findNaming(&l.header, t)
	}
	if t != (timing{}) {
		l.clock = newClock(t, g, &l.header, options)
		l.checkUnread(g, t)
	}
	if !known {
		l.findBody(g)
		l.nameFormat()
	}
	l.measure(g)
	l.chooseColumns(g, t)
	return l, g, nil
}

func explainNoData(g *grid, head []record) error {
	size := 0
	for _, r := range head {
		size += len(r.text)
	}
	switch {
	case head[len(head)-1].line >= headLines || size >= headBytes:
		return fmt.Errorf("no rows of numbers begin within the first %d lines or %d KiB", headLines, headBytes>>10)
	case len(g.rows) == 1:
		return faultAt(g.rows[0].line, "no rows of data follow the header")
	}
	return errors.New(`there are no rows of numbers: expected a header such as "time [s],hr,spo2", and a row for each instant`)
}

// findBody decides where readings may begin, and reads the settings above that.
func (l *layout) findBody(g *grid) {
	l.body = g.data[0].line
	for _, r := range slices.Backward(g.rows) {
		if r.line >= l.body {
			continue
		}
		// Under a header, a row that looks odd is for the reader to judge: it may be a reading with a fault.
		if r.line <= max(l.line, l.unitsLine) || r.texts > 0 && (l.clock == nil || l.line == 0) || l.line == 0 && r.values > 0 {
			break
		}
		l.body = r.line
	}
	var above tally
	for _, r := range g.rows {
		if r.line < l.body && r.line != l.line && r.line != l.unitsLine {
			above.add(r.line, r.text)
			l.settings = append(l.settings, r.cells[0].text)
			l.readSetting(r.text)
		}
	}
	l.skipped = above.note("lines above the data")
}

// measure decides how many fields a row has.
func (l *layout) measure(g *grid) {
	l.kinds, l.width, l.least = g.kinds, len(l.labels), len(trimEmpty(l.labels))
	usual := commonest(g.data, func(r *row) int { return len(trimEmpty(r.fields())) })
	hasPoint := func(r *row) bool {
		return slices.ContainsFunc(r.cells, func(c cell) bool { return c.kind == numeric && strings.Contains(c.text, ".") })
	}
	switch {
	case l.labels == nil && l.sep == ",":
		l.width, l.least = max(usual, commonest(g.data, func(r *row) int { return len(r.cells) })), usual
	case l.labels == nil:
		l.width, l.least = len(g.kinds), usual
	case usual > l.width && (l.sep != "," || slices.ContainsFunc(g.data, hasPoint)): // else decimal commas may have split values
		l.width = len(g.kinds)
	}
	if l.ruler != nil {
		l.width = max(l.width, l.ruler.width)
		for l.least = l.width; l.least > 0 && l.kindOf(l.least-1) == text; {
			l.least--
		}
	}
}

func (l *layout) kindOf(column int) kind {
	if column < len(l.kinds) {
		return l.kinds[column]
	}
	return blank
}

// chooseColumns lists those that may hold values.
func (l *layout) chooseColumns(g *grid, t timing) {
	taken := append(t.columns(), l.name-1, l.unit-1, l.event-1)
	rival := l.rivalTime(g, t)
	for i := range l.width {
		c, why := l.column(i), ""
		switch k := l.kindOf(i); {
		case slices.Contains(taken, i):
			continue
		case i > rival:
			why = fmt.Sprintf("it goes by the time in %s; save those as a table of their own", l.column(rival))
		case i+1 == l.owner:
			why = "it says whose rows these are"
		case l.value > 0 && l.value != c.Number, l.name > 0 && l.value == 0 && k == text:
			why = "it is not the column of values"
		case i == rival, l.clock != nil && (k >= dateOnly || k == numeric && g.isClock(&l.header, i) && g.runs(&l.header, i)):
			why = "it is another time"
		case k == numeric && isRate(c.Quantity):
			why = "it is a setting"
		case i == 0 && l.line > 0 && (c.Label == "" || c.Label == "#") && g.countsRows():
			why = "it numbers the rows"
		}
		if why == "" {
			suffix := g.suffix(i)
			c.Unit = cmp.Or(c.Unit, suffix, l.pace.unit)
			l.columns, l.suffixes = append(l.columns, c), append(l.suffixes, suffix)
		} else if l.event == 0 && (c.Label != "" || l.kindOf(i) != blank) {
			l.skipped = append(l.skipped, fmt.Sprintf("%s: %s", c, why))
		}
	}
	if l.name == 0 && l.unit > 0 && len(l.columns) != 1 {
		l.skipped = append(l.skipped, fmt.Sprintf("%s: it could be the unit of any column", l.column(l.unit-1)))
		l.unit = 0
	}
	if l.line == 0 && l.labels == nil && l.name == 0 {
		l.warnings = append(l.warnings, "no line names the columns, so signals are named by number; --signal column_2=hr renames one")
	}
}

// rivalTime returns the column at which a second table starts, beside the first and with other times;
// or else one past the last.
func (l *layout) rivalTime(g *grid, t timing) int {
	own := max(t.count, t.stamp) - 1
	for i := own + 2; own >= 0 && i+1 < min(len(l.labels), len(g.kinds)); i++ {
		label, next := l.labels[i], words(l.column(i+1).Quantity)
		namesNext := len(next) > 0 && timeRank(label) == likeTime && mentions(label, " "+next[0]+" ")
		if label == "" || label != l.labels[own] && !namesNext || g.kinds[i] != g.kinds[own] || !slices.Contains(g.kinds[own+1:i], numeric) {
			continue
		}
		if slices.ContainsFunc(g.data, func(r *row) bool { return r.at(i).text != "" && r.at(i).text != r.at(own).text }) &&
			(g.kinds[i] != numeric || g.runs(&l.header, i)) {
			return i
		}
	}
	return l.width
}

func (g *grid) runs(h *header, i int) bool {
	moves, _ := g.trendOf(timing{count: i + 1}, h)
	return moves.steady()
}

// countsRows reports whether the first column goes by ones.
func (g *grid) countsRows() bool {
	first, _ := parseNumber(g.data[0].at(0).text)
	for i, r := range g.data {
		if n, ok := parseNumber(r.at(0).text); !ok || n.value != first.value+float64(i) {
			return false
		}
	}
	return true
}
