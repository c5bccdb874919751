package table

import (
	"cmp"
	"slices"
	"strings"

	"github.com/soma-ndn/soma/wban/source/heading"
)

// header is the lines that name the columns. It is zero for a table that has none.
type header struct {
	labelsLine, unitsLine int
	labels, units         []string // by column
	// lines has the fields of each of its lines, so that they are known when a joined file repeats them.
	lines [][]string
}

func (h *header) hasHeader() bool { return h.labelsLine > 0 }

func (h *header) label(column int) string { return get(h.labels, column) }

// column describes a column by its label and unit.
func (h *header) column(i int) Column {
	quantity, unit := heading.SplitUnit(h.label(i))
	return Column{Number: i + 1, Label: h.label(i), Quantity: quantity, Unit: cmp.Or(unit, bareUnit(get(h.units, i)))}
}

// findHeader sets the data and the header together, because a small table above the real one can pass for the data.
func (g *grid) findHeader() {
	g.findData(0)
	if len(g.data) == 0 {
		return
	}
	g.header = g.headerAbove(g.data[0])
	if at := slices.IndexFunc(g.rows, g.overrulesHeader); at >= 0 {
		lower := *g
		lower.findData(g.rows[at].line)
		if len(lower.data) > 0 {
			*g = lower
			g.header = g.headerAbove(g.data[0])
		}
	}
}

// overrulesHeader reports whether a line of text in the upper half of the data is the real header.
func (g *grid) overrulesHeader(r *row) bool {
	above, _ := slices.BinarySearchFunc(g.data, r.line, func(d *row, line int) int { return d.line - line })
	isRepeat := slices.ContainsFunc(g.lines, func(fields []string) bool { return slices.Equal(fields, trimEmpty(r.fields)) })
	if above == 0 || above*2 > len(g.data) || r.values > 0 || r.texts < 2 || isRepeat {
		return false
	}
	return g.grade(r) == timedLabels || g.grade(r) == plainLabels && !g.hasHeader() && above <= 2
}

// The grades of a line as a header, from worst to best.
const (
	noLabels     = iota
	onlyUnits    // s,bpm,%
	numberLabels // time,660,940
	plainLabels  // hr,spo2
	timedLabels  // time,hr,spo2
)

// grade says how well a line names the columns of the data.
func (g *grid) grade(r *row) int {
	labels := g.labelsOf(r)
	named := count(labels, func(label string) bool { return label != "" })
	unnamed := count(g.columnsOf(numeric), func(i int) bool { return i > 0 && get(labels, i) == "" })
	var units, numbers, rank int
	for i, label := range labels {
		switch k := g.absent.classify(label); {
		case k.isStamp():
			return noLabels
		case k == numeric && !isUnit(strings.TrimLeft(label, "0123456789 ")):
			numbers++
		case looksLikeUnit(label):
			units++
		case i < len(g.kinds) && g.kinds[i] != text || g.sep.isBlank():
			rank = max(rank, timeRank(label))
		}
	}
	switch {
	case g.sep == oneColumn && strings.ContainsAny(r.text, usualSeparators+":="), named == 0, r.texts == 0, rateIn(cutSetting(r.text)) > 0:
		return noLabels
	case numbers > 0 && rank == isTime && unnamed == 0:
		return numberLabels
	case numbers > 0, g.sep != oneColumn && len(labels) < 2:
		return noLabels
	case rank == isTime && named > 1, rank == likeTime && named > 1 && unnamed*2 < named && len(labels)*2 > g.dataWidth():
		return timedLabels
	case unnamed*2 >= named || len(labels) < g.dataWidth():
		return noLabels
	case units*2 >= named:
		return onlyUnits
	}
	return plainLabels
}

// headerAbove takes the line of the best grade above the first row of data, and of equals the nearest.
func (g *grid) headerAbove(first *row) header {
	above := g.rows[:slices.Index(g.rows, first)]
	var lastPlain *row
	for _, r := range above {
		if g.grade(r) == plainLabels && r.fields[0] != "" && !slices.ContainsFunc(r.fields, looksLikeUnit) {
			lastPlain = r
		}
	}
	at, best := -1, onlyUnits
	for i, r := range above {
		switch grade := g.grade(r); {
		case grade == timedLabels && lastPlain != nil && lastPlain.outnames(r):
		case at == i-1 && best == timedLabels && r.texts == above[at].texts && timeRank(above[at].fields[0]) == isTime && g.kinds[0].isValue():
			// This is the header's second line, which may hold units.
		case grade >= best && (g.sep != oneColumn || first.line-r.line <= 2):
			at, best = i, grade
		}
	}
	if named := slices.IndexFunc(above, g.isKeyedHeader); named >= 0 && best < timedLabels {
		at = named
	}
	if at < 0 {
		return header{}
	}
	return g.readHeader(above[at], above[at+1:])
}

// outnames reports whether a line of plain labels is the header, although a line above it mentions the time.
// That line is then a setting, such as "Start time,unknown".
func (r *row) outnames(upper *row) bool {
	return r.line > upper.line && r.texts > upper.texts || r.line > upper.line+1 && !slices.ContainsFunc(upper.fields, namesTime)
}

// readHeader takes the labels from a line, and the units from the line under it that has the most.
func (g *grid) readHeader(labels *row, under []*row) header {
	if g.ruler == nil && g.hasKey(labels) {
		return g.readKeyedHeader(labels, under)
	}
	h := header{labelsLine: labels.line, labels: g.labelsOf(labels), lines: [][]string{trimEmpty(labels.fields)}}
	most := -1
	for i, r := range under {
		units := g.labelsOf(r)
		known := count(units, looksLikeUnit)
		isRemark := i > 0 || r.comment || len(units) < len(trimEmpty(h.labels)) || r.texts == 1 && get(units, 0) != ""
		if r.values > 0 || r.texts == 0 || known == 0 && isRemark {
			continue
		}
		h.lines = append(h.lines, trimEmpty(r.fields))
		if known > most {
			most = known
			h.units, h.unitsLine = units, r.line
		}
	}
	if most == 0 {
		h.joinSubheadings()
	}
	return h
}

// joinSubheadings handles a label that spans columns, each with a name of its own where a unit would be.
// "acc" over "x" and "y" gives "acc x" and "acc y".
func (h *header) joinSubheadings() {
	joined := make([]string, max(len(h.labels), len(h.units)))
	spans, over := false, ""
	for i := range joined {
		joined[i] = h.label(i)
		over = cmp.Or(h.label(i), over)
		if below := get(h.units, i); below != "" {
			joined[i] = strings.TrimSpace(over + " " + below)
			spans = spans || h.label(i) == ""
		}
	}
	if spans {
		h.labels, h.units = joined, nil
	}
}

// labelsOf splits a line as a header. Between spaces a label may have spaces itself, so it looks for a way to split
// that gives each column one label. It returns nil if there is none.
func (g *grid) labelsOf(r *row) []string {
	// R quotes its row numbers, and writes no label over them.
	if strings.HasPrefix(g.data[0].text, `"1"`) && len(r.fields) == len(g.data[0].fields)-1 && r.values == 0 {
		return slices.Concat([]string{""}, r.fields)
	}
	if g.ruler == nil {
		return r.fields
	}
	tokens := spaces.split(nil, r.text)
	from, to := g.stampRun()
	for _, labels := range [][]string{
		gaps.split(nil, r.text),
		attach(tokens, func(string) bool { return false }),
		tokens,
		attach(tokens, func(token string) bool { return len(token) == 1 && isDigit(token[0]) }),
		attach(tokens, func(token string) bool { return token != "" && token[0] >= 'a' && token[0] <= 'z' }),
	} {
		// A stamp of several fields has one label, or one for its date and one for its time.
		lacking := g.ruler.width - len(labels)
		spansStamp := lacking == to-from-1 || lacking == to-from-2 && timeRank(get(labels, from+1)) > maybeTime
		if lacking == 0 || lacking > 0 && spansStamp && from < len(labels) {
			return slices.Insert(labels, min(from+1, len(labels)), make([]string, lacking)...)
		}
	}
	if units, ok := g.ruler.spread(r.text, tokens); ok && every(tokens, looksLikeUnit) {
		return units
	}
	return nil
}

// attach joins to the token before it each token that starts with a bracket, or that continues a label.
func attach(tokens []string, continues func(string) bool) (labels []string) {
	for i, token := range tokens {
		if i > 0 && (strings.IndexAny(token, "[(") == 0 || continues(token)) {
			labels[len(labels)-1] += " " + token
		} else {
			labels = append(labels, token)
		}
	}
	return labels
}
