package custody

import (
	"errors"
	"fmt"
	"slices"
	"time"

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
	report.Episode = a.Of.ID
	report.Active = a.Of.Active()
	report.Wearer = a.subject
	if len(a.Wearers) > 0 {
		report.Wearer = a.Wearers[0]
	}
	if a == a.Of.Lead() {
		report.Count = a.Of.Count()
	}
	marks := a.Of.Marks()
	if marks.By != "" {
		report.AcknowledgedBy = &marks.By
	}
	if marks.At != 0 {
		report.AcknowledgedAt = new(time.UnixMicro(marks.At).UTC())
	}
	if marks.Ended {
		report.Note = "a person has ended it"
	}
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

// Named returns the episodes of the held alarms with a name. There is more than one only if a source has used the name twice.
func (t *Table) Named(name ndn.Name) (episodes []*Episode, err error) {
	for _, a := range t.byName[string(name)] {
		if a.State > 0 && !slices.Contains(episodes, a.Of) {
			episodes = append(episodes, a.Of)
		}
	}
	if len(episodes) == 0 {
		return nil, fmt.Errorf("this node holds no alarm %s; see 'soma alarms'", name)
	}
	return episodes, nil
}

// Mark records what a person has done about an episode. Call AfterWrite to learn when that is on the disk.
func (t *Table) Mark(now mono.Time, e *Episode, marks Marks) error {
	if err := t.mayAcknowledge(e.Lead()); err != nil {
		return err
	}
	t.mark(now, e, marks)
	return nil
}

// mayAcknowledge refuses an undelivered alarm, since every node may drop one that is acknowledged.
func (t *Table) mayAcknowledge(a *Alarm) error {
	switch {
	case a.State < alarm.Delivered && t.Router.Self().Info.Gateway && !t.Journal.Durable():
		return errors.New("this gateway runs with --state none, so it cannot take delivery of the alarm; restart it with a state folder")
	case a.State < alarm.Delivered:
		return errors.New("the alarm has not reached a gateway yet, and only that may release it")
	case t.diskFails():
		return fmt.Errorf("this node cannot write to its disk: %w", t.Journal.Err())
	}
	return nil
}

// Notify records that the command or the webhook has been told of an alarm.
func (t *Table) Notify(now mono.Time, a *Alarm, sink int, notice Notice) {
	a.Notices[sink] = notice
	t.save(now, a)
}

// Uncleared returns the episodes of a wearer that a source on this node has raised, and has yet to clear.
// The first release did not save which alarms were a node's own, so all of its alarms count.
func (t *Table) Uncleared(source, wearer ndn.Name) (open []*Episode) {
	for _, e := range t.EpisodesOf(wearer) {
		if lead := e.Lead(); e.IsUncleared() && (lead.own || lead.Episode == "") && lead.Source().Equal(source) {
			open = append(open, e)
		}
	}
	return open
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

// Erase deletes the episodes under the chosen names, delivered or not, and those that nodes' rules raised
// about those, since they name the wearer too. It returns their names.
func (t *Table) Erase(chosen ndn.Filter) (erased []ndn.Name) {
	concerns := func(a *Alarm) bool { return chosen(a.Name) || a.Names(chosen) }
	for _, e := range slices.Clone(t.episodes) {
		if !slices.ContainsFunc(e.Events, concerns) {
			continue
		}
		for _, a := range e.Events {
			t.remove(a)
			erased = append(erased, a.Name)
		}
	}
	return erased
}
