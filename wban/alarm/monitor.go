package alarm

import (
	"math"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/wban/reading"
)

// TickEvery is how often a monitor with timed rules needs Tick.
const TickEvery = 250 * time.Millisecond

// Monitor applies rules to one wearer's signals. Every time that it is given is counted from the
// monitor's start, by the source's clock. A hold is the time after "for" in a rule.
//
// A missing sample neither raises nor clears, and does not restart a hold: a probe
// that flickers during a desaturation must not put the alarm off.
type Monitor struct {
	rules  []watched
	values map[string]reading.Sample // NaN until a signal has had a sample
	seenAt map[string]time.Duration
	rivals map[string]map[string]reading.Sample // by rival, and then by signal
	events []Event
}

// watched is a rule with its state.
type watched struct {
	*Rule
	raised bool
	// holding is set while the condition that would change raised is true, and since is when it became so.
	holding bool
	since   time.Duration
}

// NewMonitor starts with no alarm raised.
func NewMonitor(rules []*Rule) *Monitor {
	m := &Monitor{rivals: map[string]map[string]reading.Sample{}}
	m.SetRules(0, rules)
	return m
}

// SetRules replaces the rules. Those that stay keep their state, and the age of a signal that is new to them counts from now.
func (m *Monitor) SetRules(now time.Duration, rules []*Rule) {
	old := *m
	m.rules = nil
	m.values = map[string]reading.Sample{}
	m.seenAt = map[string]time.Duration{}
	for _, r := range rules {
		w := watched{Rule: r}
		if at := slices.IndexFunc(old.rules, func(w watched) bool { return w.text == r.text }); at >= 0 {
			w = old.rules[at]
		}
		m.rules = append(m.rules, w)
		for _, signal := range r.Signals() {
			m.values[signal], m.seenAt[signal] = reading.Sample{Value: math.NaN()}, now
			if old.Watches(signal) {
				m.values[signal], m.seenAt[signal] = old.values[signal], old.seenAt[signal]
			}
		}
	}
}

// Watches reports whether any rule names a signal.
func (m *Monitor) Watches(signal string) bool {
	_, ok := m.values[signal]
	return ok && !strings.HasPrefix(signal, agePrefix)
}

// MaxGap is the longest gap between a watched signal's samples that makes no difference to
// any rule. It is 0 unless each that names the signal is only a limit on its age.
func (m *Monitor) MaxGap(signal string) time.Duration {
	maxGap := time.Duration(math.MaxInt64)
	for _, w := range m.rules {
		if !slices.Contains(w.Signals(), signal) {
			continue
		}
		if !w.clear.negated {
			return 0
		}
		maxGap = min(maxGap, w.raise.silence)
	}
	return maxGap
}

// Timed reports whether any rule needs Tick.
func (m *Monitor) Timed() bool {
	return slices.ContainsFunc(m.rules, func(w watched) bool { return w.raise.timed() || w.clear.timed() })
}

// ObserveSample takes a sample that is seen now. Oldest and newest are both its capture, unless
// it was derived from samples captured between those times. Its age counts from the oldest, and
// holds from the newest: one input that is cut off must not stop the clock on what the others show.
func (m *Monitor) ObserveSample(now, oldest, newest time.Duration, signal string, sample reading.Sample) {
	if !m.Watches(signal) {
		return
	}
	m.values[signal], m.seenAt[signal] = sample, oldest
	m.apply(now, newest, signal)
}

// apply evaluates the rules that a signal's new sample may change.
func (m *Monitor) apply(now, newest time.Duration, signal string) {
	for i := range m.rules {
		switch c := m.rules[i].awaited(); {
		case c.timed():
			m.evaluate(now, now, &m.rules[i])
		case slices.Contains(c.variables, signal):
			m.evaluate(now, newest, &m.rules[i])
		}
	}
}

// Tick applies the rules that depend on age.
func (m *Monitor) Tick(now time.Duration) {
	for i := range m.rules {
		if m.rules[i].awaited().timed() {
			m.evaluate(now, now, &m.rules[i])
		}
	}
}

// awaited returns the condition that would change the rule's state.
func (w *watched) awaited() *condition {
	if w.raised {
		return &w.clear
	}
	return &w.raise
}

// evaluate applies a rule, and queues an event if its state changes. Holds are measured up to at,
// which is a sample's time of capture, and ages up to now.
func (m *Monitor) evaluate(now, at time.Duration, w *watched) {
	c := w.awaited()
	for _, variable := range c.variables {
		if signal, isAge := strings.CutPrefix(variable, agePrefix); isAge {
			m.values[variable] = reading.Sample{Value: (now - m.seenAt[signal]).Seconds()}
		}
	}
	values, met := m.decide(c, !w.raised)
	if !met {
		w.holding = false
		return
	}
	if !w.holding {
		w.holding, w.since = true, at
	}
	if at-w.since < c.hold {
		return
	}
	w.raised = !w.raised
	w.holding = false
	e := Event{Rule: w.text, Raised: w.raised, Count: 1}
	if known := slices.IndexFunc(c.variables, func(v string) bool { return !math.IsNaN(values[v].Value) }); known >= 0 {
		first := values[c.variables[known]]
		e.Value, e.Limit = first.Value, first.Limit
	}
	// Repeats of an event that has not been taken are merged, and the latest state stays last.
	if same := slices.IndexFunc(m.events, func(old Event) bool { return old.Rule == e.Rule && old.Raised == e.Raised }); same >= 0 {
		e.Count += m.events[same].Count
		m.events = slices.Delete(m.events, same, same+1)
	}
	m.events = append(m.events, e)
}

// Take returns the oldest event that has not been taken. Its Time is not set.
func (m *Monitor) Take() (e Event, ok bool) {
	if len(m.events) == 0 {
		return e, false
	}
	e, m.events = m.events[0], m.events[1:]
	return e, true
}
