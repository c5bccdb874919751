package alarm

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/fxamacker/cbor/v2"

	"github.com/soma-ndn/soma/storage/journal"
)

// This file is what a source saves of its rules, so that a restart neither raises an alarm again,
// nor forgets to clear one, nor restarts a hold or an age.

const (
	// A hold is worth a write to the disk once it has lasted settledHold, and a signal's age once it is quietAfter and twice its usual gap.
	settledHold, quietAfter = time.Second, 2 * time.Second
)

// savedState is the saved form of Episodes, and of a Monitor.
type savedState struct {
	// Now is the time of saving. All other times count from the same origin.
	Now    time.Duration `cbor:"1,keyasint"`
	Tracks []*track      `cbor:"2,keyasint,omitempty"`
	Past   []moment      `cbor:"3,keyasint,omitempty"`
	// Holds has when each rule's hold began, by its text. Quiet has when each signal that had fallen quiet was last seen.
	Holds map[string]time.Duration `cbor:"4,keyasint,omitempty"`
	Quiet map[string]time.Duration `cbor:"5,keyasint,omitempty"`
}

// Changed reports whether anything has happened since Save that a restart must not forget.
func (s *Episodes) Changed() bool { return s.changed }

// Save returns the open episodes, for Restore.
func (s *Episodes) Save(now time.Duration) []byte { return journal.Encode(s.save(now)) }

func (s *Episodes) save(now time.Duration) savedState {
	s.changed = false
	state := savedState{Now: now, Past: s.past}
	for _, t := range s.tracks {
		if !t.Open {
			continue
		}
		saved := *t
		saved.Raised = t.Raised || t.Flapping // Flaps are not saved one by one, so this one must be seen to clear again.
		state.Tracks = append(state.Tracks, &saved)
	}
	return state
}

// Restore takes up what was saved at a time, which is on the present origin and so may be negative.
func (s *Episodes) Restore(savedAt time.Duration, saved []byte) error {
	_, _, err := s.restore(savedAt, saved)
	return err
}

// restore also returns what to add to a saved time.
func (s *Episodes) restore(savedAt time.Duration, saved []byte) (state savedState, shift time.Duration, err error) {
	if err := cbor.Unmarshal(saved, &state); err != nil {
		return state, 0, fmt.Errorf("the saved state of the alarm rules is damaged: %w", err)
	}
	shift = savedAt - state.Now
	for _, t := range state.Tracks {
		if t == nil {
			continue
		}
		for _, m := range []*moment{&t.First, &t.Latest, &t.Cleared} {
			m.At += shift
		}
		s.tracks = append(s.tracks, t)
	}
	for _, m := range state.Past {
		s.past = append(s.past, moment{m.Event, m.At + shift})
	}
	return state, shift, nil
}

// Changed reports whether the monitor should be saved again. Holds and ages that are about to
// change again do not count, so that a steady wearer causes no writes.
func (m *Monitor) Changed(now time.Duration) bool {
	for _, w := range m.rules {
		if w.isSaved != w.hasSettledHold(now) {
			return true
		}
	}
	for _, s := range m.signals {
		if s.isSaved != s.isQuiet(now) {
			return true
		}
	}
	return m.changed
}

func (w *watched) hasSettledHold(now time.Duration) bool {
	return w.holding && (w.isSaved || now-w.since >= settledHold)
}

func (s *signal) isQuiet(now time.Duration) bool {
	return now-s.seenAt >= max(quietAfter, 2*s.usualGap())
}

// Save returns the episodes, the holds and the ages, for Restore.
func (m *Monitor) Save(now time.Duration) []byte {
	state := m.save(now)
	state.Holds = map[string]time.Duration{}
	state.Quiet = map[string]time.Duration{}
	for _, w := range m.rules {
		w.isSaved = w.hasSettledHold(now)
		if w.holding {
			state.Holds[w.text] = w.since
		}
	}
	for name, s := range m.signals {
		s.isSaved = s.isQuiet(now)
		if s.isSaved {
			state.Quiet[name] = s.seenAt
		}
	}
	return journal.Encode(state)
}

// Restore takes up what was saved at a time, in a monitor that has its rules and has seen nothing yet. The time
// since then counts towards holds, as a missing sample does. The age of a signal that was not quiet counts from now.
func (m *Monitor) Restore(now, savedAt time.Duration, saved []byte) error {
	state, shift, err := m.restore(savedAt, saved)
	if err != nil {
		return err
	}
	m.matchEpisodes(now)
	for _, w := range m.rules {
		since, holding := state.Holds[w.text]
		w.since = since + shift
		w.holding = holding
		w.isSaved = holding
	}
	for name, s := range m.signals {
		if seenAt, wasQuiet := state.Quiet[name]; wasQuiet {
			s.seenAt = seenAt + shift
			s.isSaved = true
		}
	}
	return nil
}

// Adopt takes up an episode that this source raised in an earlier run, of which it has no saved state.
// If the rule is still there, the episode goes on until the rule clears. Otherwise it ends now.
// The samples of this run count as later than the episode, so they may clear it at once.
func (m *Monitor) Adopt(now time.Duration, raised Event) { m.AdoptFrom(now, math.MinInt64, raised) }

// AdoptFrom is Adopt for a monitor that may have seen samples from before the episode was last raised, which was at a time.
func (m *Monitor) AdoptFrom(now, raisedAt time.Duration, raised Event) {
	for _, t := range m.tracks {
		if t.ID == raised.Episode {
			return
		}
	}
	raised.Time = time.Time{}
	if !m.resume(moment{raised, now}) {
		raised.Raised = false
		raised.Note = "its source has restarted without its state"
		m.addPast(moment{raised, now})
		return
	}
	// If the episode waited for the next sample, and that began new trouble, the old alarm would cover it.
	w := m.rule(raised.Rule)
	isEarlier := func(signal string) bool { return !m.hasValue(signal) || m.signals[signal].seenAt <= raisedAt }
	if !slices.ContainsFunc(w.Signals(), isEarlier) {
		m.evaluate(now, now, w)
	}
}

// resume makes an episode whose raised event has been told the open one of its rule.
// It reports false if there is no such rule, or the rule has an open episode already.
func (m *Monitor) resume(first moment) bool {
	e := first.Event
	w := m.rule(e.Rule)
	t := m.find(e.Rule)
	if w == nil || t != nil && t.Open {
		return false
	}
	if t == nil {
		t = new(track)
		m.tracks = append(m.tracks, t)
	}
	count := max(e.Count, 1)
	*t = track{Key: e.Rule, Topic: w.Topic(), ID: e.Episode, Raised: true, Open: true, Count: count, Told: count, First: first, Latest: first}
	w.holding = false
	m.changed = true
	return true
}

func (s *Episodes) addPast(m moment) {
	s.past = append(s.past, m)
	s.changed = true
}
