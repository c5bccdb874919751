package table

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// naming is which columns say what a row's value is, in long form. Column numbers are from 1, and 0 is none.
type naming struct {
	name, unit int
	// value is set if just one column holds values.
	value int
	// event marks the rows of soma export that are gaps and alarms.
	event int
	// owner names a row's wearer or sensor. It matters only if the table turns out to have several.
	owner int
}

// findNaming tells long form from a wide table that has a column of remarks.
func (g *grid) findNaming(h *header, t timing) (n naming) {
	var texts, numbers []int
	taken := t.columns()
	for i, k := range g.kinds {
		label := fieldAt(h.labels, i)
		switch {
		case slices.Contains(taken, i) || k.isStamp() || k == text && timeRank(label) == isTime:
		case n.owner == 0 && k != blank && saysOnly(label, ownerWords):
			n.owner = i + 1
		case mentions(label, unitWords) && k != numeric && n.unit == 0:
			n.unit = i + 1
		case k == text && (len(g.column(i)) == len(g.data) || mentions(label, nameWords) || len(g.column(i))*10 >= len(g.data)*9) && !g.isValueLabel(label, i):
			texts = append(texts, i)
		case g.isValueLabel(label, i) && n.value == 0:
			n.value, numbers = i+1, append(numbers, i)
		case k == numeric:
			numbers = append(numbers, i)
		}
	}
	if h.line == 0 {
		return g.nameUnlabelled(t, numbers)
	}
	n.name = 1 + g.nameColumn(h, t, n, texts, numbers)
	if n.name == 0 {
		return naming{unit: n.unit, owner: cmp.Or(n.owner, 1+g.laterName(h, t, slices.Concat(texts, numbers)))}
	}
	if numbers = slices.DeleteFunc(numbers, func(i int) bool { return i+1 == n.name }); n.value == 0 && len(numbers) == 1 {
		n.value = numbers[0] + 1
	}
	if fieldAt(h.labels, n.name-1) == "stream" {
		n.event = 1 + slices.Index(h.labels, "event")
	}
	return n
}

// saysOnly reports whether a label has one of the words, and no others but such as "id".
func saysOnly(label, list string) bool {
	return mentions(label, list) && !slices.ContainsFunc(words(label), func(word string) bool { return !among(list+"id no nr number name code ", word) })
}

// laterName returns a column that has few values in the first lines, and may name other signals or
// wearers further down; or -1.
func (g *grid) laterName(h *header, t timing, columns []int) int {
	for _, i := range columns {
		label := fieldAt(h.labels, i)
		if (strings.EqualFold(label, "id") || g.kinds[i] == text && saysOnly(label, nameWords)) && g.distinct(i)*2 <= len(g.data) && !g.isState(i, t) {
			return i
		}
	}
	return -1
}

func (g *grid) isValueLabel(label string, i int) bool {
	quantity, _ := splitUnit(label)
	all := words(quantity)
	if len(all) == 0 || strings.ContainsAny(quantity, "0123456789") || g.kinds[i] == text && all[len(all)-1] != "value" {
		return false
	}
	return among(valueWords, all[len(all)-1]) && (len(all) == 1 || len(all) == 2 && among(nameWords+"numeric raw data ", all[0]))
}

// nameColumn returns the column that names each row's signal, or -1.
func (g *grid) nameColumn(h *header, t timing, n naming, texts, numbers []int) int {
	labelled := func(list string) func(int) bool {
		return func(i int) bool {
			return mentions(fieldAt(h.labels, i), list) && !mentions(fieldAt(h.labels, i), remarkWords+"subject patient user participant ")
		}
	}
	varies := func(i int) bool { return g.distinct(i) > 1 }
	isRemark := func(i int) bool { return mentions(fieldAt(h.labels, i), remarkWords) }
	single := n.value > 0 || len(numbers) == 1
	for _, rule := range []func(int) bool{
		func(i int) bool {
			return labelled(nameWords)(i) && varies(i) && (single || !g.namesNothing(i, t) && !g.isState(i, t))
		},
		func(i int) bool { return single && g.namesVitals(i) && (n.value > 0 || varies(i)) },
		func(i int) bool { return g.splitsInstants(i, t) },
		func(i int) bool { return n.value > 0 && labelled(nameWords)(i) },
		func(i int) bool { return n.value > 0 && labelled(" type typ tipo ")(i) },
		func(i int) bool { return n.value > 0 && labelled(vagueNameWords)(i) },
		func(i int) bool { return single && n.unit > 0 && varies(n.unit-1) && varies(i) },
		func(i int) bool { return n.value > 0 && varies(i) && !isRemark(i) && !g.isState(i, t) },
		func(i int) bool { // a few names that take turns, beside numbers that no label explains
			return len(numbers) == 1 && !mentions(fieldAt(h.labels, numbers[0]), vitalWords) && !isRemark(i) &&
				g.distinct(i)*4 <= len(g.data) && g.changes(i)*4 >= len(g.data)*3
		},
	} {
		if at := slices.IndexFunc(texts, rule); at >= 0 {
			return texts[at]
		}
	}
	for _, i := range numbers { // channels may be known by number
		if n.value > 0 && i+1 != n.value && labelled(nameWords+"id ")(i) && g.splitsInstants(i, t) {
			return i
		}
	}
	return -1
}

func (g *grid) changes(i int) int { return len(slices.Compact(g.column(i))) - 1 }

// isState reports whether a column holds such as a posture, which comes and goes while time goes on.
func (g *grid) isState(i int, t timing) bool {
	if n := g.changes(i); n < g.distinct(i) || n*4 > len(g.data) || t == (timing{}) || g.namesVitals(i) {
		return false
	}
	moves, _ := g.trendOf(t, &header{})
	return min(moves.up, moves.down) == 0
}

// namesNothing reports whether a column is too varied to hold the names of signals.
func (g *grid) namesNothing(i int, t timing) bool {
	return g.distinct(i)*2 > len(g.data) && !g.splitsInstants(i, t)
}

// nameUnlabelled takes a table with no header to be in long form if it has one column of values, and one of text.
func (g *grid) nameUnlabelled(t timing, numbers []int) (n naming) {
	taken := t.columns()
	merit := func(i int) int {
		units := len(slices.DeleteFunc(g.column(i), func(text string) bool { return !isUnit(text) }))
		score := min(g.distinct(i), 8) + 32*(len(g.column(i))-units)/len(g.data)
		if g.namesVitals(i) {
			score += 16
		}
		return score
	}
	var texts []int
	for i, k := range g.kinds {
		if k == text && !slices.Contains(taken, i) {
			texts = append(texts, i)
		}
	}
	slices.SortStableFunc(texts, func(a, b int) int { return merit(b) - merit(a) })
	if len(texts) == 0 || len(g.column(texts[0]))*10 < len(g.data)*9 || len(numbers) != 1 && !g.splitsInstants(texts[0], t) {
		return n
	}
	if len(numbers) == 1 && texts[0] > numbers[0] && g.isState(texts[0], t) {
		return n
	}
	if n.name = texts[0] + 1; len(numbers) == 1 {
		n.value = numbers[0] + 1
	}
	if last := texts[len(texts)-1]; len(texts) > 1 && (len(texts) == 2 && g.follows(last, texts[0]) || slices.ContainsFunc(g.column(last), isUnit)) {
		n.unit = last + 1
	}
	return n
}

func (g *grid) distinct(i int) int {
	return len(slices.Compact(slices.Sorted(slices.Values(g.column(i)))))
}

func (g *grid) namesVitals(i int) bool {
	cells := g.column(i)
	return len(slices.DeleteFunc(slices.Clone(cells), func(text string) bool { return !mentions(text, vitalWords) }))*2 >= len(cells)
}

// follows reports whether one column is the same wherever another is.
func (g *grid) follows(i, leader int) bool {
	seen := map[string]string{}
	for _, r := range g.data {
		if before, ok := seen[r.at(leader).text]; ok && before != r.at(i).text && r.at(i).text != "" && before != "" {
			return false
		}
		seen[r.at(leader).text] = r.at(i).text
	}
	return true
}

// splitsInstants reports whether many rows share a time, and a column tells all of those apart.
func (g *grid) splitsInstants(i int, t timing) bool {
	columns := t.columns()
	times, pairs := map[string]bool{}, map[string]bool{}
	for _, r := range g.data {
		at := ""
		for _, column := range columns {
			at += r.at(column).text + "\n"
		}
		times[at], pairs[at+r.at(i).text] = true, true
	}
	return len(columns) > 0 && len(pairs) == len(g.data) && len(times)*3 <= len(g.data)*2 && (g.distinct(i)*2 <= len(g.data) || len(times) == 1)
}

// groups numbers the signals that rows name, as they appear.
type groups struct {
	all   []Group
	rows  []int64 // by group
	index map[string]int
}

// find returns a row's group, or -1 if it is new. A signal in two units is two groups.
func (s *groups) find(g Group) int {
	key, unit := g.key(), g.Unit
	i, known := s.index[key]
	if known && unit != "" && s.all[i].Unit != unit {
		if s.all[i].Unit == "" && len(unit) <= maxLabel {
			s.all[i].Unit = strings.Clone(unit)
		} else {
			i, known = s.index[key+"\n"+unit]
		}
	}
	if !known {
		return -1
	}
	return i
}

// key is the same for labels that differ only in case, as their signals' names would be.
func (g Group) key() string {
	if g.Owner == "" {
		return strings.ToLower(g.Label)
	}
	return g.Owner + "\r" + strings.ToLower(g.Label)
}

func (s *groups) add(row Group, columns int) (int, error) {
	unit := row.Unit
	if max(len(row.Owner), len(row.Label), len(unit)) > maxLabel {
		return 0, fmt.Errorf("the signal's name or unit is longer than %d bytes", maxLabel)
	}
	if (len(s.all)+1)*columns > maxColumns {
		return 0, fmt.Errorf("there are more than %d signals", maxColumns)
	}
	g := Group{Owner: strings.Clone(row.Owner), Label: strings.Clone(row.Label)}
	if g.Quantity, g.Unit = splitUnit(g.Label); unit != "" {
		g.Unit = strings.Clone(unit)
	}
	key := g.key()
	if _, taken := s.index[key]; taken {
		key += "\n" + unit
	}
	s.index[key], s.all, s.rows = len(s.all), append(s.all, g), append(s.rows, 0)
	return len(s.all) - 1, nil
}
