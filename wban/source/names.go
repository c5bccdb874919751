package source

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/soma-ndn/soma/wban/source/heading"
)

// nameOf turns a label, without its unit, into a name: "SpO2 1" gives "spo2_1".
func nameOf(label string) string {
	return strings.Join(strings.FieldsFunc(strings.ToLower(heading.Normalize(label)), func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r)
	}), "_")
}

// uniqueName returns a name that is not taken yet, with _2, _3 and so on added if need be.
func uniqueName(base string, taken map[string]bool) string {
	name := base
	for n := 2; taken[name]; n++ {
		name = fmt.Sprint(base, "_", n)
	}
	return name
}

// choose applies Options.Signals. It returns the signals to read, and for each of
// all, its index among those, or -1.
func choose(all []Signal, wanted []string) (chosen []Signal, index []int, err error) {
	index = slices.Repeat([]int{-1}, len(all))
	for i := 0; len(wanted) == 0 && i < len(all); i++ {
		index[i] = i
		chosen = append(chosen, all[i])
	}
	for _, want := range wanted {
		label, name, renamed := strings.Cut(want, "=")
		name = strings.TrimSpace(name)
		i := indexByLabel(all, strings.TrimSpace(label))
		if i < 0 {
			i = indexByName(all, nameOf(label))
		}
		switch {
		case i < 0:
			return nil, nil, fmt.Errorf("--signal %q: there is no such signal; there are %s", want, listNames(all))
		case !renamed:
			name = all[i].Name
		case name == "" || name != nameOf(name):
			return nil, nil, fmt.Errorf("--signal %q: a name has lower-case letters and digits, joined by _", want)
		}
		if index[i] >= 0 || indexByName(chosen, name) >= 0 {
			return nil, nil, fmt.Errorf("--signal %q: that signal or name is already in use", want)
		}
		index[i] = len(chosen)
		chosen = append(chosen, Signal{name, all[i].Label, all[i].Unit, all[i].Period})
	}
	if len(chosen) > MaxSignals {
		return nil, nil, fmt.Errorf("there are %d signals; pick at most %d with --signal", len(chosen), MaxSignals)
	}
	return chosen, index, nil
}

func indexByName(signals []Signal, name string) int {
	return slices.IndexFunc(signals, func(s Signal) bool { return s.Name == name })
}

func indexByLabel(signals []Signal, label string) int {
	return slices.IndexFunc(signals, func(s Signal) bool { return s.Label == label })
}

func listNames(signals []Signal) string {
	var names []string
	for _, s := range signals {
		names = append(names, s.Name)
	}
	return strings.Join(names, ", ")
}
