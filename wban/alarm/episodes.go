package alarm

import (
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
)

const (
	// FlapWindow is how long a flapping condition must stay clear for its episode to end.
	FlapWindow = time.Minute
	// A condition is flapping once it has come back flapRepeats times running, each within FlapWindow of clearing.
	flapRepeats = 2
	// An episode's raised event is repeated whenever its count has grown by the factor retellAt.
	// So the count that others see keeps up, and the events stay few however long the flapping lasts.
	retellAt = 4
	// maxPast bounds the events about the past that wait to be taken.
	maxPast = 1024
)

// Episodes turns the raising and clearing of conditions into the events of episodes. An episode has
// one or more raised events, and then one cleared event, after which it never goes on.
//
// Events are made only as they are taken. So while there is no room for them nothing queues up:
// a condition that comes back before its cleared event was taken just adds to its episode's count.
//
// Every time that it is given counts from one origin, which the owner chooses.
type Episodes struct {
	// NewID returns an ID that no other episode of this source has had.
	NewID func() string

	tracks []*track
	// past has finished events, such as those found in history. They are taken as they are.
	past []moment
	// changed is set by whatever a restart must not forget.
	changed bool
}

// track is one condition with its latest episode. It is saved, so its fields are numbered.
type track struct {
	Key string `cbor:"1,keyasint"`
	// Topic is that of the rule, or the signal that a fault is about.
	Topic string `cbor:"2,keyasint,omitempty"`
	ID    string `cbor:"3,keyasint"`
	// Raised is the state of the condition. Open is set until the episode's cleared event has been taken.
	Raised   bool `cbor:"4,keyasint,omitempty"`
	Open     bool `cbor:"5,keyasint,omitempty"`
	Flapping bool `cbor:"6,keyasint,omitempty"`
	// Count is how often it has been raised in this episode, and Told the count in the last event that was taken.
	Count uint64 `cbor:"7,keyasint,omitempty"`
	Told  uint64 `cbor:"8,keyasint,omitempty"`
	// Revised is set if the episode's wearers have changed since then.
	Revised bool   `cbor:"9,keyasint,omitempty"`
	First   moment `cbor:"10,keyasint"`
	Latest  moment `cbor:"11,keyasint"`
	Cleared moment `cbor:"12,keyasint"`
	// Absent has the signals that had had no sample when the episode began, such as a probe that is not worn.
	Absent []string `cbor:"13,keyasint,omitempty"`

	// repeats counts the episodes running that began soon after the one before.
	repeats int
}

// moment is an event with the time at which it happened.
type moment struct {
	Event Event         `cbor:"1,keyasint"`
	At    time.Duration `cbor:"2,keyasint"`
}

func (s *Episodes) find(key string) *track {
	for _, t := range s.tracks {
		if t.Key == key {
			return t
		}
	}
	return nil
}

// Has reports whether an episode is one of these, or has an event that waits to be taken.
func (s *Episodes) Has(id string) bool {
	return slices.ContainsFunc(s.tracks, func(t *track) bool { return t.ID == id }) ||
		slices.ContainsFunc(s.past, func(m moment) bool { return m.Event.Episode == id })
}

// IsRaised reports the state of the condition with a key.
func (s *Episodes) IsRaised(key string) bool {
	t := s.find(key)
	return t != nil && t.Raised
}

// Raised returns the latest event of each condition that is raised, by its key.
func (s *Episodes) Raised() map[string]Event {
	raised := map[string]Event{}
	for _, t := range s.tracks {
		if t.Raised {
			raised[t.Key] = t.Latest.Event
		}
	}
	return raised
}

// Raise notes that a condition has become true. The event says what it is, and at what value.
func (s *Episodes) Raise(at time.Duration, key string, e Event) { s.raise(at, key, "", e) }

func (s *Episodes) raise(at time.Duration, key, topic string, e Event) {
	t := s.find(key)
	if t == nil {
		t = &track{Key: key}
		s.tracks = append(s.tracks, t)
	}
	if t.Raised {
		return
	}
	if !t.Open {
		s.begin(t, moment{e, at})
	}
	t.Topic = topic
	t.Raised = true
	t.Count++
	t.revise(moment{e, at})
	s.changed = s.changed || !t.Flapping
}

func (s *Episodes) begin(t *track, first moment) {
	repeats := 0
	if t.ID != "" && first.At-t.Cleared.At < FlapWindow {
		repeats = t.repeats + 1
	}
	*t = track{Key: t.Key, ID: s.NewID(), Open: true, Flapping: repeats >= flapRepeats, First: first, Latest: first, repeats: repeats}
}

func (t *track) revise(latest moment) {
	t.Revised = t.Revised || !slices.EqualFunc(t.Latest.Event.Wearers, latest.Event.Wearers, ndn.Name.Equal)
	t.Latest = latest
}

// Revise changes which wearers a raised condition is about.
func (s *Episodes) Revise(at time.Duration, key string, e Event) {
	if t := s.find(key); t != nil && t.Raised {
		t.revise(moment{e, at})
	}
}

// Clear notes that a condition is no longer true. The event is the one that raised it, with the value that it has now.
func (s *Episodes) Clear(at time.Duration, key string, e Event) {
	if t := s.find(key); t != nil && t.Raised {
		t.Raised = false
		t.Cleared = moment{e, at}
		s.changed = s.changed || !t.Flapping
	}
}

// abandon ends an episode whose condition is no longer evaluated, and says why.
func (s *Episodes) abandon(at time.Duration, t *track, why string) {
	e := t.Latest.Event
	e.Note = why
	s.Clear(at, t.Key, e)
	t.Flapping = false
}

// Forget drops an episode with no further event, because a person has ended it. A condition
// that is still true is then raised afresh. It returns the episode's last event, if it was open.
func (s *Episodes) Forget(id string) (last Event, wasOpen bool) {
	at := slices.IndexFunc(s.tracks, func(t *track) bool { return t.ID == id && t.Open })
	if at < 0 {
		return last, false
	}
	last = s.tracks[at].Latest.Event
	s.tracks = slices.Delete(s.tracks, at, at+1)
	s.changed = true
	return last, true
}

// Erase drops every episode for which concerns is true, with no further event.
func (s *Episodes) Erase(concerns func(Event) bool) {
	s.tracks = slices.DeleteFunc(s.tracks, func(t *track) bool { return concerns(t.First.Event) || concerns(t.Latest.Event) })
	s.changed = true
}

// Idle reports whether no episode is open, and no event waits to be taken.
func (s *Episodes) Idle() bool {
	return len(s.past) == 0 && !slices.ContainsFunc(s.tracks, func(t *track) bool { return t.Open })
}

// Waiting reports whether Take has an event, or will have one with nothing but time passing.
func (s *Episodes) Waiting() bool {
	return len(s.past) > 0 || slices.ContainsFunc(s.tracks, func(t *track) bool { return t.Open && (!t.Raised || t.isUntold()) })
}

func (t *track) isUntold() bool { return t.Revised || t.Count >= retellAt*t.Told }

// Take returns the next event of the highest priority for which there is room, and how long ago it happened.
// Its Time is not set.
func (s *Episodes) Take(now time.Duration, hasRoom func(Priority) bool) (e Event, age time.Duration, ok bool) {
	s.tracks = slices.DeleteFunc(s.tracks, func(t *track) bool { return !t.Open && now-t.Cleared.At >= FlapWindow })
	if !s.Waiting() {
		return e, 0, false
	}
	for _, priority := range Priorities() {
		if m, ok := s.take(now, priority, hasRoom); ok {
			s.changed = true
			return m.Event, max(now-m.At, 0), true
		}
	}
	return e, 0, false
}

// PutBack returns an event that was taken, and that happened at a time, because there was no room for it after all.
func (s *Episodes) PutBack(at time.Duration, e Event) { s.addPast(moment{e, at}) }

func (s *Episodes) take(now time.Duration, priority Priority, hasRoom func(Priority) bool) (m moment, ok bool) {
	for _, t := range s.tracks {
		if t.Latest.Event.Priority == priority && t.isDue(now) {
			if !hasRoom(priority) {
				return m, false
			}
			return t.tell(), true
		}
	}
	at := slices.IndexFunc(s.past, func(m moment) bool { return m.Event.Priority == priority })
	if at < 0 || !hasRoom(priority) {
		return m, false
	}
	m = s.past[at]
	s.past = slices.Delete(s.past, at, at+1)
	return m, true
}

func (t *track) isDue(now time.Duration) bool {
	hasSettled := !t.Raised && (!t.Flapping || now-t.Cleared.At >= FlapWindow)
	return t.Open && (t.isUntold() || hasSettled)
}

// tell returns the event that is due, and notes that it has been taken.
func (t *track) tell() (m moment) {
	switch {
	case t.Told == 0:
		m = t.First
		t.Told = t.Count
	case t.isUntold():
		m = t.Latest
		t.Told = t.Count
		t.Revised = false
	default:
		m = t.Cleared
		t.Open = false
	}
	m.Event.Episode = t.ID
	m.Event.Raised = t.Open
	m.Event.Count = t.Count
	return m
}
