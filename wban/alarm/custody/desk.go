package custody

import (
	"errors"
	"fmt"
	"slices"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/reading"
)

// This file is what the sensors, people and programs on a table's own node ask of it.

func (t *Table) onDisk(a *Alarm) bool { return t.Journal.Durable() && !a.InMemory }

// Report describes an alarm as it is now.
func (t *Table) Report(now mono.Time, a *Alarm) alarm.Report {
	report := a.Report(now, a.Name, a.Origin)
	report.State = a.State.String()
	report.OnDisk = t.onDisk(a)
	return report
}

// Reports lists the alarms that this node holds: by source, and each source's in order.
func (t *Table) Reports(now mono.Time) []alarm.Report {
	all := []alarm.Report{}
	for _, a := range t.alarms {
		if a.State > 0 {
			all = append(all, t.Report(now, a))
		}
	}
	slices.SortStableFunc(all, func(x, y alarm.Report) int { return x.Name.Compare(y.Name) })
	return all
}

// Submit takes an alarm from a sensor on this node. It gives done the receipt once the alarm is on the disk, or has been refused.
func (t *Table) Submit(now mono.Time, packet ndn.Aged, done func(mono.Time, alarm.Receipt)) {
	a, err := t.TakeOwn(now, packet)
	if err != nil {
		done(now, alarm.Receipt{Refusal: err.Error()})
		return
	}
	giveReceipt := func(now mono.Time) { done(now, alarm.Receipt{State: a.State, Durable: t.onDisk(a)}) }
	if a.State > 0 {
		giveReceipt(now)
	} else {
		t.Journal.Sync(now, giveReceipt)
	}
}

// Acknowledge records that a person has seen the alarms with a name, and calls done once that is on the disk.
func (t *Table) Acknowledge(now mono.Time, name ndn.Name, done func(mono.Time, []alarm.Report, error)) {
	seen := slices.DeleteFunc(slices.Clone(t.byName[string(name)]), func(a *Alarm) bool { return a.State == 0 })
	if err := t.mayAcknowledge(name, seen); err != nil {
		done(now, nil, err)
		return
	}
	for _, a := range seen {
		t.raise(now, a, alarm.Acknowledged)
	}
	t.afterWrite(now, func(now mono.Time) {
		var reports []alarm.Report
		for _, a := range seen {
			reports = append(reports, t.Report(now, a))
		}
		done(now, reports, nil)
	})
}

// mayAcknowledge refuses an undelivered alarm, since every node may drop one that is acknowledged.
func (t *Table) mayAcknowledge(name ndn.Name, seen []*Alarm) error {
	switch {
	case len(seen) == 0:
		return fmt.Errorf("this node holds no alarm %s; see 'soma alarms'", name)
	case seen[0].State < alarm.Delivered && t.Router.Self().Info.Gateway && !t.Journal.Durable():
		return errors.New("this gateway runs with --state none, so it cannot take delivery of the alarm; restart it with a state folder")
	case seen[0].State < alarm.Delivered:
		return errors.New("the alarm has not reached a gateway yet, and only that may release it")
	case t.diskFails():
		return fmt.Errorf("this node cannot write to its disk: %w", t.Journal.Err())
	}
	return nil
}

// NextToNotify returns the oldest alarm that the node's on-alarm command has yet to be run for,
// passing over those for which skip is true. Call notified, with the node's lock held, once the command has
// succeeded. Notified is nil if there is no such alarm.
func (t *Table) NextToNotify(now mono.Time, skip func(ndn.Name) bool) (next alarm.Report, notified func(mono.Time)) {
	for _, a := range t.alarms {
		if a.State > 0 && a.State < alarm.Acknowledged && !a.Notified && !skip(a.Name) {
			return t.Report(now, a), func(now mono.Time) {
				a.Notified = true
				t.save(now, a)
			}
		}
	}
	return next, nil
}

// Positions returns those of a stream's alarms that are in custody, but for any of a revoked key.
func (t *Table) Positions(stream ndn.Name) (spans reading.Spans) {
	for _, a := range t.alarms {
		source, at, numbered := reading.Locate(a.Name)
		if numbered && source.Equal(stream) && (t.Guard == nil || !t.Guard.HasRevoked(a.Wire)) {
			spans = spans.Add(reading.Only(at))
		}
	}
	return spans
}

// Erase deletes the alarms under a prefix, delivered or not, and those that nodes' rules raised
// about it, since they name the wearer too. It returns their names.
func (t *Table) Erase(under ndn.Name) (erased []ndn.Name) {
	for _, a := range slices.Clone(t.alarms) {
		if a.Name.HasPrefix(under) || a.Concerns(under) {
			t.remove(a)
			erased = append(erased, a.Name)
		}
	}
	return erased
}
