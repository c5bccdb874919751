package source

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// maxRoster bounds the labels that are remembered, picked or not.
const maxRoster = 4096

var errTooMany = fmt.Errorf("values past the limit of %d signals", MaxSignals)

// roster numbers the signals of a source that shows them one by one, and applies Options to them.
type roster struct {
	signals []Signal
	all     []Signal // picked or not, under their own names

	picks   []string
	renames map[string]string // from a signal's own name; empty if all are wanted
	missing []float64
	period  time.Duration

	index    map[[2]string]int // by label and unit; -1 if not wanted
	taken    map[string]bool   // the signals' own names
	possible []string          // the names that can appear; nil if any can
}

func newRoster(options Options) (roster, error) {
	r := roster{picks: options.Signals, period: options.Period, renames: map[string]string{}, index: map[[2]string]int{}, taken: map[string]bool{}}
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

func (r *roster) wants(name string) bool { return len(r.renames) == 0 || r.renames[name] != "" }

// offer takes the full list of a source that has one. After the first, it only adds.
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
		_, _ = r.find(signal, true) // one too many is counted when its values come
	}
	return nil
}

func (r *roster) mayGain(name string) bool {
	if r.possible != nil {
		return slices.Contains(r.possible, name)
	}
	for _, renamed := range r.renames {
		if renamed == name {
			return true
		}
	}
	return len(r.renames) == 0 && name == nameOf(name)
}

// find returns a signal's index, or -1. A sample with no value adds no signal unless
// it has a unit, since "temp:nan" may be the same signal as "temp:36.5 C".
func (r *roster) find(signal Signal, hasValue bool) (int, error) {
	key := [2]string{signal.Label, signal.Unit}
	if i, known := r.index[key]; known {
		return i, nil
	}
	if !hasValue && signal.Unit == "" {
		return slices.IndexFunc(r.signals, func(s Signal) bool { return s.Label == signal.Label }), nil
	}
	base := cmp.Or(signal.Name, "value")
	name := base
	for n := 2; r.taken[name]; n++ {
		name = fmt.Sprint(base, "_", n)
	}
	if len(r.index) == maxRoster || r.wants(name) && len(r.signals) == MaxSignals {
		return -1, errTooMany
	}
	r.all = append(r.all, Signal{Name: name, Label: signal.Label})
	if r.taken[name], r.index[key] = true, -1; r.wants(name) {
		signal.Name, signal.Period = cmp.Or(r.renames[name], name), cmp.Or(signal.Period, r.period)
		r.index[key], r.signals = len(r.signals), append(r.signals, signal)
	}
	return r.index[key], nil
}
