package table

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/soma-ndn/soma/wban/source/heading"
)

// naming says which columns tell what a row's values are. A table with a column of names is in long form.
type naming struct {
	name, unit position
	// value is set if just one column holds values.
	value position
	// event marks the rows of soma export that are gaps and alarms.
	event position
	// owner names a row's wearer or sensor. It matters only if the table turns out to have several.
	owner position
}

// NoColumn is the Options.SignalColumn of a table in which no column names the signals.
const NoColumn = "none"

// chooseNaming goes by the user's column if there is one. Otherwise it notes a doubt if numbers may name the signals.
func (l *layout) chooseNaming() (naming, error) {
	n := l.findNaming()
	chosen := l.options.SignalColumn
	isChosen := func(i int) bool { return strings.EqualFold(l.label(i), chosen) || fmt.Sprint(i+1) == chosen }
	others := filter(l.columnsOf(text, numeric), func(i int) bool { return !slices.Contains(l.timing().columns(), i) })
	column := firstWhere(others, isChosen)
	switch {
	case chosen == NoColumn:
		return naming{unit: n.unit}, nil
	case chosen != "" && column == 0:
		return n, fmt.Errorf("--signal-column %q: beside the time there is no column with that label or number", chosen)
	case chosen != "":
		n.name = column
		n.value = firstWhere(others, func(i int) bool { return !isChosen(i) && l.isValueColumn(i) })
		if n.owner == column {
			n.owner = 0
		}
	case n.name == 0 && n.owner == 0 && l.options.Period == 0:
		l.checkNumberedSignals(others)
	}
	return n, nil
}

// checkNumberedSignals looks for a column of a few whole numbers that come round again at each instant, beside one that
// has no name but "value". They may number signals, or else the samples of one.
func (l *layout) checkNumberedSignals(columns []int) {
	hasValue := slices.ContainsFunc(columns, l.isValueColumn) || !l.hasHeader() && len(columns) == 2
	tag := firstWhere(columns, func(i int) bool {
		return l.hasTags(i) && !l.isValueColumn(i) && l.splitsInstants(i) && l.distinct(i)*3 <= len(l.data)
	})
	if hasValue && tag > 0 {
		l.doubts = append(l.doubts, fmt.Errorf("rows share their times, and %s tells them apart; pass --signal-column %d if it numbers the signals, "+
			"or else --signal-column %s or --period", l.column(tag.index()), tag, NoColumn))
	}
}

// hasTags reports whether a column has whole numbers that come again and again, as far as its rows can show yet.
func (g *grid) hasTags(i int) bool {
	const fewRows = 8
	isWhole := func(cell string) bool { return strings.Trim(strings.TrimSuffix(cell, ".0"), "0123456789") == "" }
	return g.kinds[i] == numeric && g.isFilled(i) && every(g.cells(i), isWhole) && (g.repeats(i) || len(g.data) < fewRows)
}

// findNaming tells long form from a wide table that has a column of remarks.
func (l *layout) findNaming() (n naming) {
	var texts, numbers []int
	taken := append(l.timing().columns(), l.step.column.index())
	for i, k := range l.kinds {
		switch label := l.label(i); {
		case slices.Contains(taken, i) || k.isStamp() || k == text && namesTime(label):
		case n.owner == 0 && k != blank && saysOnly(label, ownerWords):
			n.owner = positionOf(i)
		case n.unit == 0 && k != numeric && mentions(label, unitWords):
			n.unit = positionOf(i)
		case k == text && every(l.cells(i), isBoolean) && !l.isValueColumn(i):
		case k == text && (l.isFilled(i) || mentions(label, nameWords)) && !l.isValueColumn(i):
			texts = append(texts, i)
		case n.value == 0 && l.isValueColumn(i):
			n.value = positionOf(i)
			numbers = append(numbers, i)
		case k == numeric:
			numbers = append(numbers, i)
		}
	}
	if !l.hasHeader() {
		return l.nameUnlabelled(numbers)
	}
	n.name = l.nameColumn(n, texts, numbers)
	if n.name == 0 {
		return naming{unit: n.unit, owner: cmp.Or(n.owner, firstWhere(slices.Concat(texts, numbers), l.mayNameOwners))}
	}
	if n.value == 0 && len(numbers) == 1 {
		n.value = positionOf(numbers[0])
	}
	if n.name.in(l.labels) == "stream" {
		n.event = positionOf(slices.Index(l.labels, "event"))
	}
	return n
}

// firstWhere tries rules in their order, and returns the first of the columns that one of them accepts.
func firstWhere(columns []int, rules ...func(column int) bool) position {
	for _, rule := range rules {
		if at := slices.IndexFunc(columns, rule); at >= 0 {
			return positionOf(columns[at])
		}
	}
	return 0
}

// nameColumn returns the column that names each row's signal, if there is one. The rules go from the surest sign
// to the least sure.
func (l *layout) nameColumn(n naming, texts, numbers []int) position {
	says := func(i int, list string) bool {
		return mentions(l.label(i), list) && !mentions(l.label(i), remarkWords+"subject patient user participant ")
	}
	varies := func(i int) bool { return l.distinct(i) > 1 }
	isRemark := func(i int) bool { return mentions(l.label(i), remarkWords) }
	hasValue := n.value > 0
	single := hasValue || len(numbers) == 1
	byText := firstWhere(texts,
		func(i int) bool {
			return says(i, nameWords) && varies(i) && (single || (l.repeats(i) || l.splitsInstants(i)) && !l.isState(i))
		},
		func(i int) bool { return single && l.namesVitals(i) && (hasValue || varies(i)) },
		l.splitsInstants,
		func(i int) bool { return hasValue && says(i, nameWords) },
		func(i int) bool { return hasValue && says(i, " type typ tipo ") },
		func(i int) bool { return hasValue && says(i, vagueNameWords) },
		func(i int) bool { return single && varies(n.unit.index()) && varies(i) },
		func(i int) bool { return hasValue && varies(i) && !isRemark(i) && !l.isState(i) },
		func(i int) bool { // A few names take turns, beside numbers that no label explains.
			return len(numbers) == 1 && !mentions(l.label(numbers[0]), vitalWords) && !isRemark(i) &&
				l.distinct(i)*4 <= len(l.data) && l.changes(i)*4 >= len(l.data)*3
		},
	)
	// Channels may be known by number.
	isStatus := func(i int) bool { return i > n.value.index() && !says(i, nameWords) } // as a code after its value is
	tags := filter(numbers, func(i int) bool { return hasValue && i != n.value.index() })
	return cmp.Or(byText, firstWhere(tags,
		func(i int) bool { return says(i, nameWords+tagWords+"id ") && l.splitsInstants(i) },
		func(i int) bool { return saysOnly(l.label(i), tagWords) && l.hasTags(i) && !isStatus(i) },
	))
}

// nameUnlabelled takes a table with no header to be in long form if it has a column of text, and either one column
// of numbers or rows that only that text tells apart.
func (l *layout) nameUnlabelled(numbers []int) (n naming) {
	texts := slices.DeleteFunc(l.columnsOf(text), func(i int) bool {
		return slices.Contains(l.timing().columns(), i) || every(l.cells(i), isBoolean)
	})
	slices.SortStableFunc(texts, func(a, b int) int { return l.nameMerit(b) - l.nameMerit(a) })
	switch {
	case len(texts) == 0 || !l.isFilled(texts[0]):
		return n
	case len(numbers) == 1 && (texts[0] < numbers[0] || !l.isState(texts[0])):
		n.value = positionOf(numbers[0])
	case len(numbers) == 1 || !l.splitsInstants(texts[0]):
		return n
	}
	n.name = positionOf(texts[0])
	last := texts[len(texts)-1]
	if len(texts) > 1 && (len(texts) == 2 && l.follows(last, texts[0]) || slices.ContainsFunc(l.cells(last), isUnit)) {
		n.unit = positionOf(last)
	}
	return n
}

// nameMerit scores a column of text as the names of signals. Above all they are not units, then they are vital
// signs, and then they are varied.
func (g *grid) nameMerit(i int) int {
	merit := 32*(len(g.cells(i))-count(g.cells(i), isUnit))/len(g.data) + min(g.distinct(i), 8)
	if g.namesVitals(i) {
		merit += 16
	}
	return merit
}

// mayNameOwners reports whether a column has few values in the head, and may name other wearers or sensors further down.
func (l *layout) mayNameOwners(i int) bool {
	isLabelled := strings.EqualFold(l.label(i), "id") || l.kinds[i] == text && saysOnly(l.label(i), nameWords)
	isLabelled = isLabelled || saysOnly(l.label(i), tagWords) && l.hasTags(i) && l.splitsInstants(i)
	return isLabelled && l.repeats(i) && !l.isState(i)
}

// isValueColumn reports whether a label says only that its column holds the values, as "value" and "raw reading" do.
func (g *grid) isValueColumn(i int) bool {
	quantity, _ := heading.SplitUnit(g.label(i))
	all := words(quantity)
	last := get(all, len(all)-1)
	return among(valueWords, last) && (g.kinds[i] != text || last == "value") && !strings.ContainsAny(quantity, "0123456789") &&
		(len(all) == 1 || len(all) == 2 && among(nameWords+"numeric raw data ", all[0]))
}

// isFilled reports whether nearly every row has something in a column.
func (g *grid) isFilled(i int) bool { return len(g.cells(i))*10 >= len(g.data)*9 }

// repeats reports whether a column's cells come at least twice on average.
func (g *grid) repeats(i int) bool { return g.distinct(i)*2 <= len(g.data) }

// changes counts the cells of a column that differ from the one before.
func (g *grid) changes(i int) int { return len(slices.Compact(g.cells(i))) - 1 }

// namesVitals reports whether most cells of a column name vital signs.
func (g *grid) namesVitals(i int) bool {
	return count(g.cells(i), func(cell string) bool { return mentions(cell, vitalWords) })*2 >= len(g.cells(i))
}

// isState reports whether a column holds a state, such as a posture, which comes and goes while time goes on.
func (l *layout) isState(i int) bool {
	return l.clock != nil && l.changes(i) >= l.distinct(i) && l.changes(i)*4 <= len(l.data) &&
		!l.namesVitals(i) && !l.trendOf(l.clock.timing).wavers()
}

// follows reports whether one column is the same wherever another is, as a unit is for a name.
func (g *grid) follows(i, leader int) bool {
	seen := map[string]string{}
	for _, r := range g.data {
		key, cell := get(r.fields, leader), get(r.fields, i)
		if seen[key] != "" && cell != "" && seen[key] != cell {
			return false
		}
		seen[key] = cell
	}
	return true
}

// splitsInstants reports whether many rows share a time, and a column tells all of those apart.
func (l *layout) splitsInstants(i int) bool {
	times := l.combinations(l.timing().columns())
	return l.clock != nil && times*3 <= len(l.data)*2 && (l.repeats(i) || times == 1) &&
		l.combinations(append(l.clock.columns(), i)) == len(l.data)
}

// combinations counts the rows of data that differ in some columns.
func (g *grid) combinations(columns []int) int {
	return distinct(collect(g.data, func(r *row) string {
		return strings.Join(collect(columns, func(i int) string { return get(r.fields, i) }), "\n")
	}))
}
