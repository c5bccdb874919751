package table

import (
	"cmp"
	"slices"
	"strings"
)

// header is what stands above the data. A table may have none.
type header struct {
	line, unitsLine int
	labels, units   []string
	// repeats are the lines of the header, split, to know them again.
	repeats [][]string
}

// findHeader also finds the data, since a small table above the real one can pass for it.
func (g *grid) findHeader() header {
	g.findData(0)
	if len(g.data) == 0 {
		return header{}
	}
	h := g.headerAbove(g.data[0].line)
	for i := range g.rows {
		r := &g.rows[i]
		if r.line < g.data[0].line || r.values > 0 || !g.overrules(r, h) {
			continue
		}
		data, kinds := g.data, g.kinds
		if g.findData(r.line); len(g.data) == 0 {
			g.data, g.kinds = data, kinds
			return h
		}
		return g.headerAbove(g.data[0].line)
	}
	return h
}

// overrules reports whether a line of text among the data is the real header.
func (g *grid) overrules(r *row, h header) bool {
	above, _ := slices.BinarySearchFunc(g.data, r.line, func(d *row, line int) int { return d.line - line })
	if above > len(g.data)-above || r.texts < 2 || slices.ContainsFunc(h.repeats, func(fields []string) bool { return slices.Equal(fields, trimEmpty(r.fields())) }) {
		return false
	}
	return g.rate(r) >= timedLabels || g.rate(r) >= plainLabels && h.line == 0 && above <= 2
}

// How well a line would do as the header.
const (
	noLabels = iota
	onlyUnits
	numberLabels // time,660,940
	plainLabels
	timedLabels
)

func (g *grid) rate(r *row) int {
	labels := g.labelsOf(r)
	named, units, numbers, unnamed, rank := 0, 0, 0, 0, notTime
	for i, label := range labels {
		switch k := classify(label, g.absent).kind; {
		case label == "":
			continue
		case k.isStamp():
			return noLabels
		case k == numeric && !isUnit(strings.TrimLeft(label, "0123456789 ")):
			numbers++
		case looksLikeUnit(label):
			units++
		case i < len(g.kinds) && g.kinds[i] != text || g.sep.isBlank():
			rank = max(rank, timeRank(label))
		}
		named++
	}
	for i := 1; i < g.width(); i++ {
		if g.kinds[i] == numeric && fieldAt(labels, i) == "" {
			unnamed++
		}
	}
	switch {
	case g.sep == oneColumn && strings.ContainsAny(r.text, usualSeparators+":="), named == 0, r.texts == 0:
		return noLabels
	case numbers > 0 && rank == isTime && unnamed == 0:
		return numberLabels
	case numbers > 0, g.sep != oneColumn && len(labels) < 2:
		return noLabels
	case rank == isTime && named > 1, rank == likeTime && named > 1 && unnamed*2 < named && len(labels)*2 > g.width():
		return timedLabels
	case unnamed*2 >= named && unnamed > 0 || len(labels) < g.width():
		return noLabels
	case units*2 >= named:
		return onlyUnits
	}
	return plainLabels
}

// headerAbove takes the best line above the data, and of equals the nearest.
func (g *grid) headerAbove(start int) (h header) {
	above := g.rows[:slices.IndexFunc(g.rows, func(r row) bool { return r.line == start })]
	at, best := -1, onlyUnits
	rates, lastPlain := make([]int, len(above)), -1
	for i := range above {
		r := &above[i]
		if rates[i] = g.rate(r); rates[i] == plainLabels && r.cells[0].text != "" && !slices.ContainsFunc(r.fields(), looksLikeUnit) {
			lastPlain = i
		}
	}
	for i, rate := range rates {
		if rate == timedLabels && lastPlain > i && above[lastPlain].outnames(&above[i]) {
			continue
		}
		if at == i-1 && best == timedLabels && above[i].texts == above[at].texts && timeRank(above[at].cells[0].text) == isTime && g.kinds[0].isValue() {
			continue // a second row of labels, such as units
		}
		if rate >= best && (g.sep != oneColumn || start-above[i].line <= 2) {
			at, best = i, rate
		}
	}
	if at < 0 {
		return h
	}
	h = header{line: above[at].line, labels: g.labelsOf(&above[at]), repeats: [][]string{trimEmpty(above[at].fields())}}
	most := -1
	for i := at + 1; i < len(above); i++ {
		r := &above[i]
		units := g.labelsOf(r)
		known := len(slices.DeleteFunc(slices.Clone(units), func(unit string) bool { return !looksLikeUnit(unit) }))
		if r.values > 0 || r.texts == 0 || known == 0 && (i > at+1 || r.comment || len(units) < len(trimEmpty(h.labels)) || r.texts == 1 && units[0] != "") {
			continue
		}
		if h.repeats = append(h.repeats, trimEmpty(r.fields())); known > most {
			h.units, h.unitsLine, most = units, r.line, known
		}
	}
	if most == 0 {
		h.joinSubheadings()
	}
	return h
}

// outnames reports whether a line of plain labels is the header, though one above it mentions the time: that
// is then a setting, such as "Start time,unknown".
func (r *row) outnames(upper *row) bool {
	return r.texts > upper.texts || r.line > upper.line+1 && !slices.ContainsFunc(upper.fields(), func(label string) bool { return timeRank(label) == isTime })
}

// joinSubheadings handles a label that spans columns, each with a name of its own below it.
func (h *header) joinSubheadings() {
	spans := false
	for i, below := range h.units {
		spans = spans || below != "" && fieldAt(h.labels, i) == ""
	}
	if !spans {
		return
	}
	labels, over := make([]string, max(len(h.labels), len(h.units))), ""
	for i := range labels {
		if over = cmp.Or(fieldAt(h.labels, i), over); fieldAt(h.units, i) != "" {
			labels[i] = strings.TrimSpace(over + " " + h.units[i])
		} else {
			labels[i] = fieldAt(h.labels, i)
		}
	}
	h.labels, h.units = labels, nil
}

// labelsOf splits a line as a header. Between spaces a label may have spaces itself, so it
// looks for a way that gives each column one; it returns nil if there is none.
func (g *grid) labelsOf(r *row) []string {
	// R quotes its row numbers, and writes no label over them.
	if len(g.data) > 0 && strings.HasPrefix(g.data[0].text, `"1"`) && len(r.cells) == len(g.data[0].cells)-1 && r.values == 0 {
		return slices.Insert(r.fields(), 0, "")
	}
	if g.ruler == nil {
		return r.fields()
	}
	tokens := spaces.split(nil, r.text)
	isUnit := func(token string) bool { return strings.IndexAny(token, "[(") == 0 }
	from, to := g.stampRun()
	for _, labels := range [][]string{
		gaps.split(nil, r.text), attach(tokens, isUnit), tokens,
		attach(tokens, func(token string) bool { return isUnit(token) || len(token) == 1 && isDigit(token[0]) }),
		attach(tokens, func(token string) bool { return isUnit(token) || token != "" && token[0] >= 'a' && token[0] <= 'z' }),
	} {
		short := g.ruler.width - len(labels)
		// A stamp of several fields has one label, or one for its date and one for its time.
		if short == 0 || short > 0 && (short == to-from-1 || short == to-from-2 && timeRank(fieldAt(labels, from+1)) > maybeTime) && from < len(labels) {
			return slices.Insert(labels, min(from+1, len(labels)), make([]string, short)...)
		}
	}
	if labels, ok := g.ruler.spread(r.text, tokens); ok && !slices.ContainsFunc(tokens, func(token string) bool { return !looksLikeUnit(token) }) {
		return labels
	}
	return nil
}

// attach joins some tokens to the one before.
func attach(tokens []string, follows func(string) bool) (labels []string) {
	for i, token := range tokens {
		if i > 0 && follows(token) {
			labels[len(labels)-1] += " " + token
		} else {
			labels = append(labels, token)
		}
	}
	return labels
}

// stampRun returns the columns that a stamp was split into by a separator within it, as in
// 26 Nov 2024 2:18:26 PM. They are none if the data has no stamp.
func (g *grid) stampRun() (from, to int) {
	first := slices.IndexFunc(g.kinds, kind.isStamp)
	if first < 0 || len(g.data) == 0 {
		return 0, 0
	}
	from, to = first, first+1
	fields := g.data[len(g.data)/2].fields() // the first may be a setting
	for a := max(first-4, 0); a <= first; a++ {
		for b := first + 1; b <= min(first+6, len(fields)); b++ {
			last := fields[b-1]
			if b-a <= to-from || slices.Contains(fields[a:b], "") || g.kinds[b-1] == numeric && !isZoneOrYear(last) {
				continue
			}
			if s, ok := parseStamp(strings.Join(fields[a:b], " ")); ok && g.mostlyStamps(a, b) && (!s.hasDate || s.date.known || slices.ContainsFunc(g.kinds[a:b], func(k kind) bool { return k == dateOnly })) &&
				(g.kinds[a] != numeric || slices.Contains(g.kinds[a:b], text)) && (g.kinds[b-1] != numeric || g.sep == spaces) {
				from, to = a, b
			}
		}
	}
	return from, to
}

// mostlyStamps tries some more rows, since a wearer called A passes for AM.
func (g *grid) mostlyStamps(from, to int) bool {
	rows, good := g.data[:min(len(g.data), 20)], 0
	for _, r := range rows {
		fields := r.fields()
		if _, ok := parseStamp(strings.Join(fields[min(from, len(fields)):min(to, len(fields))], " ")); ok {
			good++
		}
	}
	last := g.data[len(g.data)/2].at(to - 1).text
	return good*4 >= len(rows)*3 && (g.sep.isBlank() || len(last) > 1)
}

func isZoneOrYear(text string) bool {
	return len(text) == 4 && strings.HasPrefix(text, "20") || len(text) == 5 && (text[0] == '+' || strings.HasPrefix(text, "-0") && isDigit(text[2]))
}

// column describes one by the header.
func (h *header) column(i int) Column {
	label := fieldAt(h.labels, i)
	quantity, unit := splitUnit(label)
	return Column{Number: i + 1, Label: label, Quantity: quantity, Unit: cmp.Or(unit, bareUnit(fieldAt(h.units, i)))}
}
