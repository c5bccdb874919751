package custody

import (
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/privacy"
)

// A node takes custody of an alarm whether or not it can read it. If it cannot, the alarm's Event is only an outline.

// keyWait is how long an alarm waits for its key before people are told of its outline.
const keyWait = 2 * time.Second

// Content is that of the alarm's Data, which may be encrypted.
func (a *Alarm) Content() []byte {
	var d ndn.Data
	_ = d.Parse(a.Wire) // It was parsed when it was taken.
	return d.Content
}

func (t *Table) awaitKey(now mono.Time, a *Alarm) {
	if a.Encrypted && t.Privacy != nil && t.Privacy.MayRead(a.subject.Append(ndn.Generic(alarm.Signal))) {
		a.KeyDue = now.Add(keyWait)
	}
}

// Decrypt must hear that the node has new keys. Whoever has been told of an alarm's outline is then told again, of the whole,
// unless it has been acknowledged.
func (t *Table) Decrypt(now mono.Time) {
	for _, a := range slices.Clone(t.alarms) {
		if !a.Encrypted {
			continue
		}
		event, err := privacy.DecodeAlarm(t.Privacy.Keys(), a.Content())
		if err != nil || event.Encrypted {
			continue
		}
		a.Event = event
		a.condition = conditionOf(a)
		a.KeyDue = 0
		for sink := range a.Notices {
			a.Notices[sink].WasOutline = true
		}
		a.Of.ChangedAt = now
		for _, f := range t.followers {
			f.AlarmRemoved(a.Serial)
		}
		t.save(now, a)
		if a.State > 0 {
			t.OnState(now, a)
		}
	}
}
