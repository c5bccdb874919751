package core

import (
	"cmp"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/alarm"
)

// This file erases what the parts of the mesh have of the wearers under a prefix.

// Erase deletes the history and the alarms under a prefix. It calls done once they, and all
// else that has been deleted, are overwritten on the disk.
func (m *Mesh) Erase(now mono.Time, under ndn.Name, done func(mono.Time, error)) {
	m.eraseAlarms(now, under)
	m.eraseStoredAlarms(under)
	m.Catalog.Erase(under)
	inTurn(now, done,
		func(now mono.Time, done func(mono.Time, error)) { m.History.Erase(now, under, done) },
		func(now mono.Time, done func(mono.Time, error)) { m.eraseRecordedAlarms(now, under, done) },
		func(now mono.Time, done func(mono.Time, error)) { m.Logbook.Erase(now, under, done) },
		func(now mono.Time, done func(mono.Time, error)) { scrub(now, m.latest, done) },
		func(now mono.Time, done func(mono.Time, error)) { scrub(now, m.journal, done) },
	)
}

// inTurn starts each step once the one before has ended, even if that failed. It gives done the first error.
func inTurn(now mono.Time, done func(mono.Time, error), steps ...func(mono.Time, func(mono.Time, error))) {
	if len(steps) == 0 {
		done(now, nil)
		return
	}
	steps[0](now, func(now mono.Time, err error) {
		inTurn(now, func(now mono.Time, later error) { done(now, cmp.Or(err, later)) }, steps[1:]...)
	})
}

// eraseAlarms deletes the alarms in custody, and the state of the parts that raise and notify them.
func (m *Mesh) eraseAlarms(now mono.Time, under ndn.Name) {
	for _, name := range m.Custody.Erase(under) {
		m.forwarder.Store().Erase(name, 1)
	}
	m.Desk.Erase(now, under)
	m.Rulebook.Erase(now, under)
	m.Watchdog.Erase(now, under)
	m.technical.Erase(now, under)
}

// isAlarmAbout reports whether a packet is an alarm that a node has raised about a wearer under a prefix. Such an alarm is
// named after the node. Its stream may have other wearers' alarms too, and the readings of a signal that is called "alarm".
func isAlarmAbout(d *ndn.Data, under ndn.Name) bool {
	if d.Class != ndn.Emergency {
		return false
	}
	e, err := alarm.Decode(d.Content)
	return err == nil && e.Concerns(under)
}

func (m *Mesh) eraseStoredAlarms(under ndn.Name) {
	var names []ndn.Name
	for stored := range m.forwarder.Store().All(nil, nil) {
		var d ndn.Data
		if alarm.InStream(stored.Name()) && d.Parse(stored.Wire()) == nil && isAlarmAbout(&d, under) {
			names = append(names, d.Name.Clone())
		}
	}
	for _, name := range names {
		m.forwarder.Store().Erase(name, 1)
	}
}

func (m *Mesh) eraseRecordedAlarms(now mono.Time, under ndn.Name, done func(mono.Time, error)) {
	var streams []ndn.Name
	for stream := range m.History.Streams(nil) {
		if alarm.InStream(stream) {
			streams = append(streams, stream)
		}
	}
	m.History.EraseWhere(now, streams, func(d *ndn.Data) bool { return isAlarmAbout(d, under) }, done)
}

// scrub does not wait for a disk that is failing. The scrub then follows once the disk works again.
func scrub(now mono.Time, j *journal.Journal, done func(mono.Time, error)) {
	if err := j.Err(); err != nil {
		j.Scrub(now, func(mono.Time) {})
		done(now, err)
		return
	}
	j.Scrub(now, func(now mono.Time) { done(now, nil) })
}
