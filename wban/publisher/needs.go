package publisher

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/need"
	"github.com/soma-ndn/soma/wban/refresh/lease"
	"github.com/soma-ndn/soma/wban/source"
)

// Needs are those that a sensor keeps unasked, by signal.
type Needs map[string]need.Need

// Add reads SIGNAL=NEED.
func (needs *Needs) Add(text string) error {
	signal, stated, ok := strings.Cut(text, "=")
	signal = strings.TrimSpace(signal)
	if !ok || signal == "" {
		return errors.New("use SIGNAL=NEED, as in 'hr=within 3 bpm, 90% of the time'")
	}
	n, err := need.Parse(stated)
	if _, twice := (*needs)[signal]; twice {
		return fmt.Errorf("%s has a need already", signal)
	}
	if *needs == nil {
		*needs = Needs{}
	}
	(*needs)[signal] = n
	return err
}

// Check fails unless each need is for one of the signals, which can keep it.
func (needs Needs) Check(signals []source.Signal, style Style) error {
	var names []string
	for _, signal := range signals {
		if _, err := needs.Pacer(signal, style); err != nil {
			return err
		}
		names = append(names, signal.Name)
	}
	for _, name := range slices.Sorted(maps.Keys(needs)) {
		if !slices.Contains(names, name) {
			return fmt.Errorf("a need names the signal %q, and there is none; there are %s", name, strings.Join(names, ", "))
		}
	}
	return nil
}

// CheckSource is Check for a source, which may gain signals.
func (needs Needs) CheckSource(src source.Source, style Style) error {
	signals := slices.Clone(src.Signals())
	for _, name := range slices.Sorted(maps.Keys(needs)) {
		if growing, grows := src.(source.Growing); grows && growing.MayGain(name) {
			signals = append(signals, source.Signal{Name: name})
		}
	}
	return needs.Check(signals, style)
}

// Pacer returns a signal's pacer, which keeps the signal's need if it has one. After an error, the pacer publishes every sample.
func (needs Needs) Pacer(signal source.Signal, style Style) (*Pacer, error) {
	p := NewPacer(signal, style)
	n, stated := needs[signal.Name]
	if !stated {
		return p, nil
	}
	if n.Method != need.Drift {
		return p, fmt.Errorf("the need of %s: %s follows the requests, which only a node sees; give %q to soma run --need", signal.Name, n.Method, n)
	}
	terms, err := lease.ByTolerance(n)
	var nearest lease.Terms
	if err == nil {
		nearest, err = p.vet(terms)
	}
	if nearest.Longest > 0 {
		n.MaxInterval = lease.Writable(nearest.Longest)
		err = fmt.Errorf("%w; the nearest need is %q", err, n)
	}
	if err != nil {
		return p, fmt.Errorf("the need of %s: %w", signal.Name, err)
	}
	p.leases = []heldLease{{terms: terms, expiry: mono.Never}}
	return p, nil
}
