package alarm

import (
	"maps"
	"slices"
	"time"
)

// sameOnset is how much earlier than the live rules a review must have found an episode, for that to be worth another event.
const sameOnset = 10 * time.Second

// Review applies a monitor's rules to samples that came late, such as those from a time out of range.
// Give it the samples in order of time, and call Collect after each reading. Rules on ages are left out, since those ran live.
type Review struct {
	*Monitor
	// inherited has the IDs of the episodes that were open when it began. They remain the live monitor's.
	inherited map[string]bool
	found     []moment
}

// NewReview returns a review that knows nothing of what came before its samples.
func (m *Monitor) NewReview() *Review {
	var rules []*Rule
	for _, w := range m.rules {
		if !w.raise.timed() && !w.clear.timed() {
			rules = append(rules, w.Rule)
		}
	}
	return &Review{Monitor: NewMonitor(rules, m.NewID), inherited: map[string]bool{}}
}

// Fork returns a review that goes on from the monitor's present state. Call it just before the monitor skips some samples.
func (m *Monitor) Fork() *Review {
	r := m.NewReview()
	maps.Copy(r.values, m.values)
	for _, w := range r.rules {
		*w = *m.rule(w.text)
		if t := m.find(w.text); t != nil && t.Open {
			r.tracks = append(r.tracks, new(*t))
			r.inherited[t.ID] = true
		}
	}
	return r
}

// Collect gathers the events up to a time.
func (r *Review) Collect(now time.Duration) {
	for {
		e, age, ok := r.Take(now, func(Priority) bool { return true })
		if !ok {
			return
		}
		if !r.inherited[e.Episode] {
			r.found = append(r.found, moment{e, now - age})
		}
	}
}

// IsFull reports whether the review should be joined before it is given more samples.
func (r *Review) IsFull() bool { return len(r.found) >= maxPast/2 }

// CanJoin reports whether the monitor has room for what a review may find.
func (m *Monitor) CanJoin() bool { return len(m.past) < maxPast/4 }

// Join has what a review has found taken as this monitor's events. Last is the time of its last sample. An
// episode that was still going on then becomes the live rule's, or the start of the one that the live rule has raised.
func (m *Monitor) Join(last time.Duration, r *Review) {
	r.Collect(last + FlapWindow)
	for _, t := range r.tracks {
		if !t.Open || r.inherited[t.ID] {
			continue
		}
		first := t.First
		first.Event.Raised = true
		first.Event.Count = t.Count
		first.Event.Episode = t.ID
		r.found = slices.DeleteFunc(r.found, func(other moment) bool { return other.Event.Episode == t.ID })

		live := m.find(t.Key)
		switch {
		case live != nil && (live.Open || live.Cleared.At >= last):
			first.Event.Episode = live.ID
			if live.First.At-first.At >= sameOnset {
				r.found = append(r.found, first)
			}
		case m.resume(first):
			r.found = append(r.found, first)
		}
	}
	for _, found := range r.found {
		m.addPast(found)
	}
}
