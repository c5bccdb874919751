package shim

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/publisher"
	"github.com/soma-ndn/soma/wban/source"
)

// displaced is the name of a signal called alarm, when rules need that name for their events.
const displaced = alarm.Signal + "_signal"

// Check fails if a rule or a need does not fit a source. Run checks this too.
func Check(src source.Source, config Config) error {
	style := publisher.Style{Speed: cmp.Or(config.Speed, 1), Freshness: config.Freshness}
	if err := publisher.Needs(config.Needs).CheckSource(src, style); err != nil {
		return err
	}
	return checkNames(config.Rules, slices.Concat(namesForRules(src.Signals()), awaited(config.Rules, src)))
}

// CheckRules is the part of Check for rules, for a source whose signals are fixed.
func CheckRules(rules []*alarm.Rule, signals []source.Signal) error {
	return checkNames(rules, namesForRules(signals))
}

// StreamNames returns the last component of each signal's stream, for a source whose signals are fixed.
// That is the signal's own name, unless the signal is named alarm and there are rules.
func StreamNames(rules []*alarm.Rule, signals []source.Signal) []string {
	names := namesForRules(signals)
	if at := slices.Index(names, alarm.Signal); at >= 0 && len(rules) > 0 {
		names[at] = names[len(signals)]
	}
	return names[:len(signals)]
}

func checkNames(rules []*alarm.Rule, names []string) (err error) {
	if len(rules) > alarm.MaxRules {
		return fmt.Errorf("there are %d rules, and a sensor may have %d", len(rules), alarm.MaxRules)
	}
	for _, rule := range rules {
		err = errors.Join(err, rule.Check(names))
	}
	return err
}

// namesForRules lists the names by which rules can know signals.
func namesForRules(signals []source.Signal) (names []string) {
	for _, signal := range signals {
		names = append(names, signal.Name)
	}
	if slices.Contains(names, alarm.Signal) {
		names = append(names, unusedName(displaced, names))
	}
	return names
}

// unusedName adds a number to a name if it is taken.
func unusedName(base string, taken []string) string {
	name := base
	for n := 2; slices.Contains(taken, name); n++ {
		name = fmt.Sprint(base, "_", n)
	}
	return name
}

// awaited lists the signals that rules name, and that a source does not have but may gain.
func awaited(rules []*alarm.Rule, src source.Source) (names []string) {
	growing, grows := src.(source.Growing)
	if !grows {
		return nil
	}
	known := namesForRules(src.Signals())
	for _, rule := range rules {
		for _, name := range rule.Signals() {
			mayGain := growing.MayGain(name) || name == displaced && growing.MayGain(alarm.Signal)
			if mayGain && !slices.Contains(known, name) && !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
	}
	return names
}

// addFirstStreams starts those of the signals that the source has already, and that of alarms.
func (s *shim) addFirstStreams() error {
	if known := len(s.source.Signals()); known > 0 {
		if _, err := s.streamOf(known - 1); err != nil {
			return err
		}
	}
	if s.monitor == nil {
		return nil
	}
	for _, name := range s.watch.awaited {
		s.Log.Warn("a rule names a signal that has not appeared yet", "signal", name)
	}
	return s.addAlarmStream()
}

func (s *shim) addAlarmStream() error {
	if s.State == "" && s.inbox == nil {
		s.Log.Warn("with no state folder, an alarm is held in memory until the node has it on disk")
	}
	_, err := s.addStream(source.Signal{Name: alarm.Signal}, alarm.Signal, true)
	return err
}

// streamOf returns the stream of a source's signal. It starts any up to that one which are new.
func (s *shim) streamOf(index int) (*stream, error) {
	for len(s.bySignal) <= index {
		signals := s.source.Signals()
		signal := signals[len(s.bySignal)]
		name := s.nameOf(signal, signals)
		st, err := s.addStream(signal, name, false)
		if err != nil {
			return nil, err
		}
		s.bySignal = append(s.bySignal, st)
		s.applyRules()
	}
	return s.bySignal[index], nil
}

// nameOf returns the last component of a signal's stream. That is the signal's own name,
// unless the alarms have it, or a signal that had to make way for them.
func (s *shim) nameOf(signal source.Signal, all []source.Signal) string {
	var taken []string
	for _, st := range s.bySignal {
		taken = append(taken, st.block.Name)
	}
	base := signal.Name
	switch {
	case base == alarm.Signal && s.monitor != nil:
		base = displaced
	case !slices.Contains(taken, base):
		return base
	}
	for _, other := range all {
		taken = append(taken, other.Name)
	}
	name := unusedName(base, taken)
	s.Log.Warn("a signal is published under another name, since its own is in use", "signal", signal.Name, "as", name)
	return name
}
