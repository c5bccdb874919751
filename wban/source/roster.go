package source

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// maxRoster bounds the labels that are remembered, picked or not.
const maxRoster = 4096

const skipCategory = "words such as Low, under a label that has had no number"

var errTooMany = fmt.Errorf("values past the limit of %d signals", MaxSignals)

// roster numbers the signals of a source that shows them one by one, and applies Options to them.
type roster struct {
	signals []Signal
	all     []Signal // picked or not, under their own names

	picks   []string
	renames map[string]string // from a signal's own name; empty if all are wanted
	missing []float64
	numeric []string
	period  time.Duration

	index map[[2]string]int // by label and unit; -1 if not wanted
	taken map[string]bool   // the signals' own names
	// wordsOnly has the labels that began with a value beyond the range and no unit. The first unit to come is theirs.
	wordsOnly map[string]bool
	possible  []string // the names that can appear; nil if any can
}

func newRoster(options Options) (roster, error) {
	r := roster{
		picks: options.Signals, numeric: options.Numeric, period: options.Period,
		renames: map[string]string{}, index: map[[2]string]int{}, taken: map[string]bool{}, wordsOnly: map[string]bool{},
	}
	for _, word := range options.Missing {
		if v, err := strconv.ParseFloat(strings.TrimSpace(word), 64); err == nil {
			r.missing = append(r.missing, v)
		}
	}
	var named []Signal
	for _, pick := range r.picks {
		label, _, _ := strings.Cut(pick, "=")
		quantity, _, _ := strings.Cut(strings.ReplaceAll(label, "(", "["), "[")
		named = append(named, Signal{Name: nameOf(quantity), Label: strings.TrimSpace(label)})
	}
	chosen, _, err := choose(named, r.picks)
	for i, signal := range chosen {
		r.renames[named[i].Name] = signal.Name
	}
	return r, err
}

func (r *roster) isMissing(value float64) bool { return slices.Contains(r.missing, value) }

// isMeasured reports whether a word such as Low is a value of a signal, and does not name a category.
func (r *roster) isMeasured(signal Signal) bool {
	return signal.Unit != "" || r.renames[signal.Name] != "" || slices.Contains(r.numeric, signal.Name) || indexByLabel(r.all, signal.Label) >= 0
}

func (r *roster) wants(name string) bool { return len(r.renames) == 0 || r.renames[name] != "" }

// offer takes the full list of a source that has one: the signals that it always sends, and those that it may. Only
// the first list must satisfy --signal, and later ones add to it.
func (r *roster) offer(always, maybe []Signal) error {
	all := slices.Concat(always, maybe)
	if _, _, err := choose(all, r.picks); err != nil && r.possible == nil {
		return err
	}
	for _, signal := range all {
		if name := cmp.Or(r.renames[signal.Name], signal.Name); r.wants(signal.Name) && !slices.Contains(r.possible, name) {
			r.possible = append(r.possible, name)
		}
	}
	for _, signal := range always {
		_, _ = r.find(signal, true) // A signal past the limit is counted when its values come.
	}
	return nil
}

func (r *roster) mayGain(name string) bool {
	if r.possible != nil {
		return slices.Contains(r.possible, name)
	}
	return slices.Contains(slices.Collect(maps.Values(r.renames)), name) || len(r.renames) == 0 && name == nameOf(name)
}

// findValue is find for a sample. A meter that writes "82 mg/dL" may write "Low" with no unit,
// so a value beyond the range belongs to the signal that has its label.
func (r *roster) findValue(signal Signal, value float64, hasValue bool) (int, error) {
	if !math.IsInf(value, 0) || signal.Unit != "" {
		return r.find(signal, hasValue)
	}
	if i := indexByLabel(r.all, signal.Label); i >= 0 {
		signal.Unit = r.all[i].Unit
		return r.find(signal, hasValue)
	}
	i, err := r.find(signal, hasValue)
	if err == nil {
		r.wordsOnly[signal.Label] = true
	}
	return i, err
}

// find returns a signal's index, or -1. A sample with no value adds no signal unless
// it has a unit, since "temp:nan" may be the same signal as "temp:36.5 C".
func (r *roster) find(signal Signal, hasValue bool) (int, error) {
	key := [2]string{signal.Label, signal.Unit}
	if i, known := r.index[key]; known {
		return i, nil
	}
	if i, known := r.index[[2]string{signal.Label, ""}]; known && r.wordsOnly[signal.Label] && hasValue {
		r.index[key] = i
		delete(r.wordsOnly, signal.Label)
		return i, nil
	}
	if !hasValue && signal.Unit == "" {
		return indexByLabel(r.signals, signal.Label), nil
	}
	name := uniqueName(cmp.Or(signal.Name, "value"), r.taken)
	if len(r.index) == maxRoster || r.wants(name) && len(r.signals) == MaxSignals {
		return -1, errTooMany
	}
	r.all = append(r.all, Signal{Name: name, Label: signal.Label, Unit: signal.Unit})
	r.taken[name] = true
	r.index[key] = -1
	if r.wants(name) {
		r.index[key] = len(r.signals)
		r.signals = append(r.signals, Signal{cmp.Or(r.renames[name], name), signal.Label, signal.Unit, cmp.Or(signal.Period, r.period)})
	}
	return r.index[key], nil
}
