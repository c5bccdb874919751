package alarm

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/wban/reading"
)

const (
	// TickEvery is how often a monitor with timed rules needs Tick.
	TickEvery = 250 * time.Millisecond
	// A probe counts as off once it has given no value for probeOffAfter, and for probeOffGaps of its usual gaps.
	probeOffAfter, probeOffGaps = 10 * time.Second, 3
)

// Monitor applies rules to one wearer's signals. Every time that it is given is counted from the
// monitor's start, by the source's clock. A hold is the time after "for" in a rule.
//
// A missing sample neither raises nor clears, and does not restart a hold: a probe
// that flickers during a desaturation must not put the alarm off.
type Monitor struct {
	// TimingError is how much closer together two samples may seem than they were. A hold that falls short by no more
	// than that, or than a twentieth of itself, counts as met. Otherwise it would be met a whole sample late, or never.
	TimingError time.Duration
	// Episodes has a condition for each rule and each fault, whose key is its text.
	Episodes
	rules   []*watched
	signals map[string]*signal
	values  map[string]reading.Sample            // NaN until a signal has had a sample
	rivals  map[string]map[string]reading.Sample // by rival, and then by signal
}

// watched is a rule with its state.
type watched struct {
	*Rule
	// holding is set while the condition that would raise or clear the rule is true, and since is when it became so.
	holding bool
	since   time.Duration
	// isSaved is set if the last Save had this hold.
	isSaved bool
}

// signal is what a monitor knows of a signal, apart from its value.
type signal struct {
	unit   string
	seenAt time.Duration
	// gaps are the last two times between its samples, the latest first.
	gaps [2]time.Duration
	// isSaved is set if the last Save had its age.
	isSaved bool
}

// usualGap is the shorter of the last two gaps, so that one outage does not count. It is 0 until there has been one.
func (s *signal) usualGap() time.Duration { return min(s.gaps[0], cmp.Or(s.gaps[1], s.gaps[0])) }

// NewMonitor starts with no alarm raised. NewID is as in Episodes.
func NewMonitor(rules []*Rule, newID func() string) *Monitor {
	m := &Monitor{Episodes: Episodes{NewID: newID}, rivals: map[string]map[string]reading.Sample{}}
	m.SetRules(0, rules)
	return m
}

// SetRules replaces the rules. Those that stay keep their state, and the age of a signal that is new to them counts from now.
func (m *Monitor) SetRules(now time.Duration, rules []*Rule) {
	old := *m
	m.rules = nil
	m.values = map[string]reading.Sample{}
	m.signals = map[string]*signal{}
	for _, r := range rules {
		if m.rule(r.text) != nil {
			continue
		}
		m.rules = append(m.rules, cmp.Or(old.rule(r.text), &watched{Rule: r}))
		for _, name := range r.Signals() {
			m.values[name] = reading.Sample{Value: math.NaN()}
			m.signals[name] = &signal{seenAt: now}
			if old.Watches(name) {
				m.values[name] = old.values[name]
				m.signals[name] = old.signals[name]
			}
		}
	}
	m.matchEpisodes(now)
}

// matchEpisodes ends the episodes whose rules have gone. If a rule with the same topic has taken
// one's place, the episode goes on under that rule: a new threshold does not make a wearer well.
func (m *Monitor) matchEpisodes(now time.Duration) {
	for _, t := range m.tracks {
		isFault := t.Latest.Event.Fault != ""
		switch {
		case !t.Open || m.rule(t.Key) != nil:
		case isFault && len(m.rules) > 0 && (t.Topic == "" || m.Watches(t.Topic)):
		default:
			heir := slices.IndexFunc(m.rules, func(w *watched) bool { return w.Topic() == t.Topic && m.find(w.text) == nil })
			if heir < 0 {
				m.abandon(now, t, "its rule has been removed")
				continue
			}
			t.Key = m.rules[heir].text
			m.changed = true
		}
	}
}

func (m *Monitor) rule(text string) *watched {
	for _, w := range m.rules {
		if w.text == text {
			return w
		}
	}
	return nil
}

// HasRules reports whether there is any rule.
func (m *Monitor) HasRules() bool { return len(m.rules) > 0 }

// HasRule reports whether a rule with a text is among them.
func (m *Monitor) HasRule(text string) bool { return m.rule(text) != nil }

// Watches reports whether any rule names a signal.
func (m *Monitor) Watches(signal string) bool { return m.signals[signal] != nil }

// Watched lists the signals that the rules name, in order.
func (m *Monitor) Watched() []string { return slices.Sorted(maps.Keys(m.signals)) }

// SetUnit gives the unit for a signal's alarms.
func (m *Monitor) SetUnit(signal, unit string) {
	if s := m.signals[signal]; s != nil {
		s.unit = unit
	}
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

// LimitsAge reports whether some rule is raised by nothing but a signal's age.
func (m *Monitor) LimitsAge(signal string) bool {
	return slices.ContainsFunc(m.rules, func(w *watched) bool { return w.raise.silence > 0 && w.raise.variables[0] == agePrefix+signal })
}

// Timed reports whether any rule needs Tick.
func (m *Monitor) Timed() bool {
	return slices.ContainsFunc(m.rules, func(w *watched) bool { return w.raise.timed() || w.clear.timed() })
}

// ObserveSample takes a sample that is seen now. Oldest and newest are both its capture, unless
// it was derived from samples captured between those times. Its age counts from the oldest, and
// holds from the newest: one input that is cut off must not stop the clock on what the others show.
func (m *Monitor) ObserveSample(now, oldest, newest time.Duration, signal string, sample reading.Sample) {
	s := m.signals[signal]
	if s == nil {
		return
	}
	if m.lacksNumber(signal, sample) {
		m.ObserveMissing(now, signal, 0)
		return
	}
	if m.hasValue(signal) && oldest > s.seenAt {
		s.gaps = [2]time.Duration{oldest - s.seenAt, s.gaps[0]}
	}
	s.seenAt = oldest
	m.values[signal] = sample
	for _, t := range m.tracks {
		if e := &t.Latest.Event; e.Fault != "" && (t.Topic == signal || t.Topic == "") {
			m.Clear(now, t.Key, *e)
		}
	}
	m.apply(now, newest, signal)
}

// lacksNumber reports whether a sample is a text, such as "error", where some rule needs a number.
func (m *Monitor) lacksNumber(signal string, sample reading.Sample) bool {
	return sample.IsText() && slices.ContainsFunc(m.rules, func(w *watched) bool { return slices.Contains(w.Numeric(), signal) })
}

// ObserveMissing takes a sample that has no value. Period is the source's own for the signal, or 0.
func (m *Monitor) ObserveMissing(now time.Duration, signal string, period time.Duration) {
	s := m.signals[signal]
	if s != nil && now-s.seenAt >= max(probeOffAfter, probeOffGaps*max(period, s.usualGap())) {
		m.RaiseFault(now, signal, ProbeOffEvent(signal))
	}
}

// RaiseFault raises a technical alarm that lasts until a signal's next sample, or until any sample if signal is empty.
func (m *Monitor) RaiseFault(now time.Duration, signal string, e Event) {
	m.raise(now, e.Rule, signal, e)
}

// apply evaluates the rules that a signal's new sample may change.
func (m *Monitor) apply(now, newest time.Duration, signal string) {
	for _, w := range m.rules {
		switch c := m.awaited(w); {
		case c.timed():
			m.evaluate(now, now, w)
		case slices.Contains(c.variables, signal):
			m.evaluate(now, newest, w)
		}
	}
}

// Tick applies the rules that depend on age.
func (m *Monitor) Tick(now time.Duration) {
	for _, w := range m.rules {
		if m.awaited(w).timed() {
			m.evaluate(now, now, w)
		}
	}
}

// awaited returns the condition that would change a rule's state.
func (m *Monitor) awaited(w *watched) *condition {
	if m.IsRaised(w.text) {
		return &w.clear
	}
	return &w.raise
}

// evaluate applies a rule, and raises or clears it. Holds are measured up to at, which is a sample's time of capture, and ages up to now.
func (m *Monitor) evaluate(now, at time.Duration, w *watched) {
	c := m.awaited(w)
	raising := c == &w.raise
	for _, variable := range c.variables {
		if signal, isAge := strings.CutPrefix(variable, agePrefix); isAge {
			m.values[variable] = reading.Sample{Value: (now - m.signals[signal].seenAt).Seconds()}
		}
	}
	if !raising && m.lacksEvidence(w, c) {
		return
	}
	values, met := m.decide(c, raising)
	if !met {
		w.holding = false
		return
	}
	if !w.holding {
		w.holding = true
		w.since = at
	}
	if at-w.since < c.hold-min(m.TimingError, c.hold/20) {
		return
	}
	w.holding = false
	if raising {
		m.raise(at, w.text, w.Topic(), m.eventOf(w, c, values))
		m.find(w.text).Absent = slices.DeleteFunc(w.Signals(), m.hasValue)
	} else {
		m.Clear(at, w.text, m.eventOf(w, c, values))
	}
}

func (m *Monitor) hasValue(signal string) bool { return hasValue(m.values[signal]) }

// lacksEvidence reports whether it is too soon after a restart to clear an alarm. Neither time alone may
// clear it, nor one signal while another that had a value before could still keep it raised.
func (m *Monitor) lacksEvidence(w *watched, clearing *condition) bool {
	if clearing.timed() && !slices.ContainsFunc(w.Signals(), m.hasValue) {
		return true
	}
	absent := m.find(w.text).Absent
	isAwaited := func(variable string) bool { return !m.hasValue(variable) && !slices.Contains(absent, variable) }
	return slices.ContainsFunc(clearing.variables, isAwaited) && !clearing.met(m.values, true)
}

// eventOf describes a rule by the first of a condition's variables that has a value.
func (m *Monitor) eventOf(w *watched, c *condition, values map[string]reading.Sample) Event {
	e := Event{Rule: w.text, Priority: w.priority, Technical: w.IsTechnical()}
	known := slices.IndexFunc(c.variables, func(v string) bool { return hasValue(values[v]) })
	if known < 0 {
		return e
	}
	variable := c.variables[known]
	value := values[variable]
	e.Value, e.Limit, e.Word = value.Value, value.Limit, value.Word
	e.Unit = "s"
	if s := m.signals[variable]; s != nil {
		e.Unit = strings.ToValidUTF8(s.unit, "?")
	}
	return e
}
