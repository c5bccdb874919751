package custody

import (
	"cmp"
	"encoding/hex"
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
)

// Episode is the events of one spell of trouble, as far as this node has them. Each node works its
// episodes out from its events, so nodes that have the same events and marks agree on them.
type Episode struct {
	ID string
	// Subject is the wearer, or the node that raised the alarm if that is about no single wearer.
	Subject ndn.Name
	// Events is in order of name, and is never empty.
	Events []*Alarm
	// ChangedAt is when anything about it last changed.
	ChangedAt mono.Time

	// wasCleared is set if its cleared event had been retired when the first of these came.
	wasCleared bool
}

// Marks is what people have done about an episode. Each of its events carries them from node to node.
type Marks struct {
	// By has acknowledged it, at a time in Unix microseconds, which is 0 if that node's clock was not set.
	By string `cbor:"1,keyasint,omitempty"`
	At int64  `cbor:"2,keyasint,omitempty"`
	// Ended is set if a person has ended it, because its source never will.
	Ended bool `cbor:"3,keyasint,omitempty"`
}

// MaxBy bounds the name of whoever acknowledges, in bytes.
const MaxBy = 64

// join keeps the first acknowledgement. The result does not depend on the order of joining, so nodes come to agree.
func (m Marks) join(other Marks) Marks {
	otherIsFirst := m.By == "" || cmp.Or(cmp.Compare(other.At, m.At), cmp.Compare(other.By, m.By)) < 0
	if other.By != "" && len(other.By) <= MaxBy && otherIsFirst {
		m.By, m.At = other.By, other.At
	}
	m.Ended = m.Ended || other.Ended
	return m
}

// Marks joins those of its events.
func (e *Episode) Marks() (marks Marks) {
	for _, a := range e.Events {
		marks = marks.join(a.marks)
	}
	return marks
}

// Lead is the event that stands for the episode: its earliest raised event that is held, or else its first.
func (e *Episode) Lead() *Alarm {
	var lead *Alarm
	for _, a := range e.Events {
		if a.Raised && a.State > 0 && (lead == nil || a.Born < lead.Born) {
			lead = a
		}
	}
	return cmp.Or(lead, e.Events[0])
}

// Latest is its last raised event that is held, or else its first.
func (e *Episode) Latest() *Alarm {
	for _, a := range slices.Backward(e.Events) {
		if a.Raised && a.State > 0 {
			return a
		}
	}
	return e.Events[0]
}

// Active reports whether the episode goes on.
func (e *Episode) Active() bool { return e.IsUncleared() && !e.Marks().Ended }

// IsUncleared reports whether its source has raised it, and has not cleared it as far as this node knows.
func (e *Episode) IsUncleared() (raised bool) {
	if e.wasCleared {
		return false
	}
	for _, a := range e.Events {
		if a.State == 0 {
			continue
		}
		if !a.Raised && a.Episode != "" {
			return false
		}
		raised = a.Raised
	}
	return raised
}

// Acknowledged reports whether a person has seen the episode.
func (e *Episode) Acknowledged() bool {
	lead := e.Lead()
	return slices.ContainsFunc(e.Events, func(a *Alarm) bool {
		return a.State == alarm.Acknowledged && (a.Raised || !lead.Raised)
	})
}

// Count is how often its condition has become true, with the earlier episodes that were folded into it.
func (e *Episode) Count() uint64 {
	var own, folded uint64
	for _, a := range e.Events {
		own = max(own, a.Count)
		folded += a.folded
	}
	return own + folded
}

// Condition is the same for the episodes of one rule, or of one kind of fault, on one subject.
func (e *Episode) Condition() string { return e.Events[0].condition }

// Episodes returns them all, oldest first. The caller must not change the result.
func (t *Table) Episodes() []*Episode { return t.episodes }

// EpisodesOf returns those of one subject.
func (t *Table) EpisodesOf(subject ndn.Name) []*Episode { return t.bySubject[string(subject)] }

// group puts a new alarm in its episode.
func (t *Table) group(a *Alarm) {
	id := cmp.Or(a.Episode, t.inferID(a))
	siblings := t.EpisodesOf(a.subject)
	if at := slices.IndexFunc(siblings, func(e *Episode) bool { return e.ID == id }); at >= 0 {
		a.Of = siblings[at]
	} else {
		a.Of = &Episode{ID: id, Subject: a.subject}
		a.Of.wasCleared = t.retired.has[a.Of.mark()]
		t.episodes = append(t.episodes, a.Of)
		t.bySubject[string(a.subject)] = append(siblings, a.Of)
	}
	at, _ := slices.BinarySearchFunc(a.Of.Events, a, byFullName)
	a.Of.Events = slices.Insert(a.Of.Events, at, a)
}

func byFullName(a, b *Alarm) int { return a.full.Compare(b.full) }

// inferID finds the episode of an event that names none, as those of the first release do not. Such an
// event goes on with the one before it, if that was raised by the same rule. A raised one leads to the one after it.
func (t *Table) inferID(a *Alarm) string {
	if a.Episode != "" {
		return ""
	}
	var before, after *Alarm
	for _, e := range t.EpisodesOf(a.subject) {
		for _, other := range e.Events {
			switch order := byFullName(other, a); {
			case other.Episode != "" || other.condition != a.condition:
			case order < 0 && (before == nil || byFullName(other, before) > 0):
				before = other
			case order > 0 && (after == nil || byFullName(other, after) < 0):
				after = other
			}
		}
	}
	switch {
	case before != nil && before.Raised:
		return before.Of.ID
	case after != nil && a.Raised && after == after.Of.Events[0]:
		return after.Of.ID
	}
	_, digest := a.full.CutDigest()
	return hex.EncodeToString(digest[:6])
}

// ungroup takes a removed alarm out of its episode.
func (t *Table) ungroup(a *Alarm) {
	e := a.Of
	if len(e.Events) > 1 {
		e.Events = slices.DeleteFunc(slices.Clone(e.Events), func(other *Alarm) bool { return other == a })
		return
	}
	same := func(other *Episode) bool { return other == e }
	subject := string(e.Subject)
	t.episodes = slices.DeleteFunc(t.episodes, same)
	t.bySubject[subject] = slices.DeleteFunc(t.bySubject[subject], same)
	if len(t.bySubject[subject]) == 0 {
		delete(t.bySubject, subject)
	}
}

// mark gives every event of an episode some marks, with those that it has. An acknowledgement serves each event that has been delivered.
func (t *Table) mark(now mono.Time, e *Episode, marks Marks) {
	before := e.Marks()
	marks = before.join(marks)
	for _, a := range e.Events {
		if a.marks != marks {
			a.marks = marks
			e.ChangedAt = now
			t.save(now, a)
			t.AfterWrite(now, func(now mono.Time) {
				a.savedMarks = a.savedMarks.join(marks)
				t.offerSoon(now)
			})
		}
		if marks.By != "" && a.target >= alarm.Delivered {
			t.raise(now, a, alarm.Acknowledged)
		}
	}
	if marks.Ended && !before.Ended && t.OnEnded != nil {
		t.OnEnded(now, e)
	}
}
