package source

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/soma-ndn/soma/wban/reading"
)

// maxRoster bounds the labels that are remembered, picked or not.
const maxRoster = 4096

const skipNoNumber = "words in place of a number"

var errTooMany = fmt.Errorf("values past the limit of %d signals", MaxSignals)

// roster numbers the signals of a source that shows them one by one, and applies Options to them.
type roster struct {
	signals []Signal
	all     []Signal // picked or not, under their own names

	picks            []string
	renames          map[string]string // from a signal's own name; empty if all are wanted
	missing          []float64
	watched, numeric []string
	period           time.Duration

	index map[[2]string]int // by label and unit; -1 if not wanted
	taken map[string]bool   // the signals' own names
	// numbered has the labels that have had a number or a unit.
	numbered map[string]bool
	// wordsOnly has the labels that began with a word and no unit. The first unit to come is theirs.
	wordsOnly map[string]bool
	possible  []string // the names that can appear; nil if any can
}

func newRoster(options Options) (roster, error) {
	r := roster{
		picks: options.Signals, watched: options.Watched, numeric: options.Numeric, period: options.Period,
		renames: map[string]string{}, index: map[[2]string]int{}, taken: map[string]bool{}, numbered: map[string]bool{}, wordsOnly: map[string]bool{},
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

// isNamed reports whether the user has picked a signal, or set a rule on it.
func (r *roster) isNamed(name string) bool {
	return r.renames[name] != "" || slices.Contains(r.watched, name)
}

// judgeWord says what a word means for a signal. For one of numbers, Low is beyond the meter's range, and a text is
// no value. For any other they are both texts. The value's Word has the spelling of the likes of Low.
func (r *roster) judgeWord(signal Signal, value reading.Sample) (_ reading.Sample, isValue bool) {
	if value.Word == "" || value.IsBoolean() {
		return value, true
	}
	name := cmp.Or(r.renames[signal.Name], signal.Name)
	hasNumbers := signal.Unit != "" || r.numbered[signal.Label] || slices.Contains(r.numeric, name)
	switch {
	case value.IsText():
		return value, !hasNumbers
	case hasNumbers || r.renames[signal.Name] != "" || len(value.Word) == len("LO"): // Only meters write LO and HI.
		return reading.Sample{Value: value.Value}, true
	}
	return reading.OfWord(value.Word)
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
// so a value that is no number belongs to the signal that has its label.
func (r *roster) findValue(signal Signal, value reading.Sample, hasValue bool) (int, error) {
	if (hasValue && value.Word == "" || signal.Unit != "") && len(r.numbered) < maxRoster {
		r.numbered[signal.Label] = true
	}
	if value.InRange() || signal.Unit != "" {
		return r.find(signal, hasValue)
	}
	if i := indexByLabel(r.all, signal.Label); i >= 0 {
		signal.Unit = r.all[i].Unit
		return r.find(signal, hasValue)
	}
	i, err := r.find(signal, hasValue)
	if err == nil && hasValue {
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
		if i >= 0 {
			r.signals = slices.Clone(r.signals) // Callers may hold the old list.
			r.signals[i].Unit = signal.Unit
		}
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
