// Package desk is where people meet a node's alarms: it lists them, takes acknowledgements and
// pauses, and decides what the node's command and its webhook are told next. It is logic.
//
// Package custody has the alarms, and spreads acknowledgements to other nodes. A pause holds only on the
// node where it was given, so a forgotten one can silence no other. All that people do goes into the logbook.
package desk

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/custody"
	"github.com/soma-ndn/soma/wban/alarm/logbook"
	"github.com/soma-ndn/soma/wban/reading"
)

// Config is what a Desk needs of its node.
type Config struct {
	Custody *custody.Table
	Logbook *logbook.Logbook
	Journal *journal.Journal
	// Wall converts an instant to the time of day.
	Wall func(mono.Time) time.Time
	// OnWork hears that a pause has ended, and so that Next may have something new.
	OnWork func()
}

// Settings says whom to notify.
type Settings struct {
	// Has is set for each Sink that the node has.
	Has [2]bool
	// Escalate is the time between reminders, or 0 for none.
	Escalate time.Duration
}

// Desk is not safe for concurrent use.
type Desk struct {
	Config
	Settings
	pauses []pause
	// pausesChangedAt is when one last began or ended.
	pausesChangedAt mono.Time
	queues          [2]queue
}

// Open reads the pauses that are in force.
func Open(now mono.Time, config Config) (*Desk, error) {
	d := &Desk{Config: config}
	config.Custody.Follow(d)
	return d, d.loadPauses(now)
}

// Filter chooses among alarms. The zero value chooses all.
type Filter struct {
	// Active chooses only the raised event that leads each episode which goes on.
	Active bool `json:"active,omitempty"`
	// Since, if set, chooses only the episodes that have changed since that instant of the node's own clock.
	Since *mono.Time `json:"since,omitempty"`
}

// Reports lists alarms by source, and each source's in order.
func (d *Desk) Reports(now mono.Time, filter Filter) []alarm.Report {
	reports := []alarm.Report{}
	for _, e := range d.Custody.Episodes() {
		// An instant that lies ahead is from before a reboot.
		isKnown := filter.Since != nil && *filter.Since <= now && max(e.ChangedAt, d.pausesChangedAt) < *filter.Since
		switch {
		case isKnown:
		case !filter.Active:
			reports = d.appendReports(now, reports, e)
		case e.Active():
			reports = append(reports, d.summary(now, e))
		}
	}
	slices.SortStableFunc(reports, func(a, b alarm.Report) int { return a.Name.Compare(b.Name) })
	return reports
}

// summary describes an episode's first raised event, with the rule and the wearers that the episode has now.
func (d *Desk) summary(now mono.Time, e *custody.Episode) alarm.Report {
	report, latest := d.report(now, e.Lead()), d.report(now, e.Latest())
	report.Rule = latest.Rule
	report.Wearer, report.Wearers = latest.Wearer, latest.Wearers
	return report
}

func (d *Desk) appendReports(now mono.Time, reports []alarm.Report, e *custody.Episode) []alarm.Report {
	for _, a := range e.Events {
		if a.State > 0 {
			reports = append(reports, d.report(now, a))
		}
	}
	return reports
}

func (d *Desk) report(now mono.Time, a *custody.Alarm) alarm.Report {
	report := d.Custody.Report(now, a)
	if p := d.pauseOf(a.Of); p != nil && report.Active {
		report.PausedUntil = new(d.Wall(p.until).UTC().Round(time.Second))
	}
	return report
}

// Acknowledge records that a person has seen the episode of an alarm. It gives done the episode's events once that is on the disk.
func (d *Desk) Acknowledge(now mono.Time, name ndn.Name, who logbook.Person, done func(mono.Time, []alarm.Report, error)) {
	d.mark(now, name, logbook.Deed{Action: "acknowledged", Person: who}, false, done)
}

// End is Acknowledge, and also ends the episode. It is for one whose source has gone for good.
// A source that is still there raises the alarm again, if its condition still holds.
func (d *Desk) End(now mono.Time, name ndn.Name, who logbook.Person, done func(mono.Time, []alarm.Report, error)) {
	d.mark(now, name, logbook.Deed{Action: "ended", Person: who}, true, done)
}

func (d *Desk) mark(now mono.Time, name ndn.Name, deed logbook.Deed, ends bool, done func(mono.Time, []alarm.Report, error)) {
	episodes, err := d.Custody.Named(name)
	err = cmp.Or(CheckPerson(deed.Person), err)
	for i := 0; i < len(episodes) && err == nil; i++ {
		err = d.markEpisode(now, episodes[i], deed, ends)
	}
	if err != nil {
		done(now, nil, err)
		return
	}
	d.Custody.AfterWrite(now, func(now mono.Time) {
		var reports []alarm.Report
		for _, e := range episodes {
			reports = d.appendReports(now, reports, e)
		}
		done(now, reports, nil)
	})
}

func (d *Desk) markEpisode(now mono.Time, e *custody.Episode, deed logbook.Deed, ends bool) error {
	before := e.Marks()
	marks := custody.Marks{By: nameOf(deed.Person), Ended: ends && e.Active()}
	if wall := d.Wall(now); reading.ClockEpoch(wall) > 0 {
		marks.At = wall.UnixMicro()
	}
	if before.By != "" {
		marks.By, marks.At = before.By, before.At
	}
	if err := d.Custody.Mark(now, e, marks); err != nil || e.Marks() == before {
		return err
	}
	deed.Episode = e.ID
	deed.Rule = topicOf(e)
	for _, wearer := range wearersOf(e) {
		d.Logbook.AddDeed(now, wearer, deed)
	}
	return nil
}

// CheckPerson fails if the name that somebody has given is too long to travel with an alarm.
func CheckPerson(who logbook.Person) error {
	if len(who.By) > custody.MaxBy {
		return fmt.Errorf("the name %.20q… is longer than %d bytes", who.By, custody.MaxBy)
	}
	return nil
}

func nameOf(who logbook.Person) string {
	name := cmp.Or(who.By, who.Via, "somebody")
	return name[:min(len(name), custody.MaxBy)]
}

// wearersOf lists whom an episode is about at present.
func wearersOf(e *custody.Episode) []ndn.Name {
	if wearers := e.Latest().Wearers; len(wearers) > 0 {
		return wearers
	}
	return []ndn.Name{e.Subject}
}

// topicOf says what an episode is about, without naming any other wearer.
func topicOf(e *custody.Episode) string {
	latest := e.Latest()
	if len(latest.Wearers) > 0 {
		return string(latest.Fault)
	}
	return latest.Rule
}
