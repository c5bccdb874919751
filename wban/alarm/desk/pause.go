package desk

import (
	"cmp"
	"errors"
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

const (
	// MaxPause is the longest pause, so that none is forgotten for good.
	MaxPause = 12 * time.Hour
	// maxPauses bounds those that are in force at once.
	maxPauses = 1024
)

// pause holds back the notifications of the wearers under a prefix. If it has a topic, it is only for the alarms with that topic.
type pause struct {
	prefix       ndn.Name
	topic        string
	who          logbook.Person
	began, until mono.Time
}

type savedPause struct {
	Prefix []byte        `cbor:"1,keyasint"`
	Topic  string        `cbor:"2,keyasint,omitempty"`
	By     string        `cbor:"3,keyasint,omitempty"`
	Via    string        `cbor:"4,keyasint,omitempty"`
	Began  journal.Stamp `cbor:"5,keyasint"`
	Length time.Duration `cbor:"6,keyasint"`
	// Until is in Unix seconds, or 0 if the clock was not set.
	Until int64 `cbor:"7,keyasint,omitempty"`
}

// Pause describes one that is in force.
type Pause struct {
	Prefix ndn.Name `json:"prefix"`
	// Rule is empty if all alarms under the prefix are paused.
	Rule  string    `json:"rule,omitempty"`
	By    string    `json:"by"`
	Until time.Time `json:"until"`
}

// Pauses lists those that are in force.
func (d *Desk) Pauses() (pauses []Pause) {
	for _, p := range d.pauses {
		pauses = append(pauses, Pause{p.prefix, p.topic, nameOf(p.who), d.Wall(p.until).UTC().Round(time.Second)})
	}
	return pauses
}

// pauseOf returns the first to end of the pauses that hold an episode back. It is nil unless all of the episode's wearers are paused.
func (d *Desk) pauseOf(e *custody.Episode) (first *pause) {
	if len(d.pauses) == 0 {
		return nil
	}
	topic := topicOf(e)
	for _, wearer := range wearersOf(e) {
		var longest *pause
		for i := range d.pauses {
			p := &d.pauses[i]
			if wearer.HasPrefix(p.prefix) && (p.topic == "" || p.topic == topic) && (longest == nil || p.until > longest.until) {
				longest = p
			}
		}
		if longest == nil {
			return nil
		}
		if first == nil || longest.until < first.until {
			first = longest
		}
	}
	return first
}

// Pause holds back notifications for a time, or ends such a pause if the time is 0. The name is an alarm's, which stands for
// its rule on its wearer, or else a prefix, which stands for all alarms under it. Done is called once the change is on the disk.
func (d *Desk) Pause(now mono.Time, name ndn.Name, length time.Duration, who logbook.Person, done func(mono.Time, error)) {
	targets, err := d.targetsOf(name)
	switch {
	case length < 0 || length > MaxPause:
		err = fmt.Errorf("a pause may last up to %.0f hours", MaxPause.Hours())
	case length > 0 && len(d.pauses)+len(targets) > maxPauses:
		err = fmt.Errorf("a node may have %d pauses at once", maxPauses)
	case length == 0 && err == nil && !slices.ContainsFunc(targets, d.isPaused):
		err = fmt.Errorf("%s has no pause of its own; 'soma alarms' lists the pauses", name)
	}
	if err := cmp.Or(CheckPerson(who), err, d.Journal.Err()); err != nil {
		done(now, err)
		return
	}
	for _, p := range targets {
		d.lift(now, p.isSame)
		deed := logbook.Deed{Action: "resumed", Person: who, Rule: p.topic}
		if length > 0 {
			p.who = who
			p.began, p.until = now, now.Add(length)
			d.pauses = append(d.pauses, p)
			deed.Action = "paused"
			deed.Until = new(d.Wall(p.until).UTC().Round(time.Second))
		}
		d.Logbook.AddDeed(now, p.prefix, deed)
	}
	d.savePauses(now)
	d.Custody.AfterWrite(now, func(now mono.Time) { done(now, nil) })
}

func (p pause) isSame(other pause) bool {
	return p.prefix.Equal(other.prefix) && p.topic == other.topic
}

func (d *Desk) isPaused(target pause) bool { return slices.ContainsFunc(d.pauses, target.isSame) }

// targetsOf returns the pauses that a name stands for, with no times yet.
func (d *Desk) targetsOf(name ndn.Name) (targets []pause, err error) {
	if _, _, isAlarm := reading.Locate(name); !isAlarm {
		if !alarm.IsLiteral(name) {
			return nil, errors.New("name an alarm, or a wearer's prefix with no wildcard")
		}
		return []pause{{prefix: name.Clone()}}, nil
	}
	episodes, err := d.Custody.Named(name)
	for _, e := range episodes {
		for _, wearer := range wearersOf(e) {
			targets = append(targets, pause{prefix: wearer, topic: topicOf(e)})
		}
	}
	return targets, err
}

// lift ends some pauses. An episode that has come and gone during one counts as acknowledged by whoever paused
// it. One that goes on is notified at once, unless it is acknowledged.
func (d *Desk) lift(now mono.Time, ends func(pause) bool) {
	for _, e := range slices.Clone(d.Custody.Episodes()) {
		p := d.pauseOf(e)
		switch {
		case p == nil || !ends(*p) || e.Acknowledged():
		case e.Active():
			d.remindNow(e)
		case e.Lead().Born >= p.began:
			// An episode that is not delivered yet cannot be acknowledged, and is notified instead.
			_ = d.markEpisode(now, e, logbook.Deed{Action: "acknowledged", Person: logbook.Person{By: p.who.By, Via: "a pause"}}, false)
		}
	}
	d.pauses = slices.DeleteFunc(d.pauses, ends)
	d.OnWork()
}

// NextWake is when the next pause ends, or mono.Never.
func (d *Desk) NextWake() mono.Time {
	next := mono.Never
	for _, p := range d.pauses {
		next = min(next, p.until)
	}
	return next
}

// Wake ends the pauses whose time is up.
func (d *Desk) Wake(now mono.Time) {
	if d.NextWake() <= now {
		d.lift(now, func(p pause) bool { return p.until <= now })
		d.savePauses(now)
	}
}

// Erase deletes the pauses of the chosen prefixes, since they name wearers, and returns how many there were.
func (d *Desk) Erase(now mono.Time, chosen ndn.Filter) (erased int) {
	before := len(d.pauses)
	d.pauses = slices.DeleteFunc(d.pauses, func(p pause) bool { return chosen(p.prefix) })
	d.savePauses(now)
	return before - len(d.pauses)
}

func (d *Desk) savePauses(now mono.Time) {
	d.pausesChangedAt = now
	var all []savedPause
	for _, p := range d.pauses {
		saved := savedPause{Prefix: p.prefix, Topic: p.topic, By: p.who.By, Via: p.who.Via, Began: d.Journal.Stamp(p.began), Length: p.until.Sub(p.began)}
		if wall := d.Wall(p.until); reading.ClockEpoch(wall) > 0 {
			saved.Until = wall.Unix()
		}
		all = append(all, saved)
	}
	d.Journal.Put(now, journal.Meta.Key(journal.MetaPauses), journal.Encode(all))
}

// loadPauses lets no pause outlast its time. After a reboot that takes the wall clock, and with no clock the pause is over.
func (d *Desk) loadPauses(now mono.Time) error {
	all, err := journal.LoadMeta[[]savedPause](d.Journal, journal.MetaPauses)
	for _, saved := range all {
		began, rebooted := d.Journal.Instant(saved.Began)
		p := pause{prefix: saved.Prefix, topic: saved.Topic, who: logbook.Person{By: saved.By, Via: saved.Via}, began: began, until: began.Add(saved.Length)}
		switch wall := d.Wall(now); {
		case !rebooted:
		case saved.Until == 0 || reading.ClockEpoch(wall) == 0:
			p.until = now
		default:
			p.until = min(p.until, now.Add(time.Unix(saved.Until, 0).Sub(wall)))
		}
		d.pauses = append(d.pauses, p)
	}
	return err
}
