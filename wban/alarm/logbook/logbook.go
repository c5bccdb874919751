// Package logbook is a node's lasting record of alarms: the episodes that have left custody, and who
// acknowledged, paused or changed what. It is logic.
//
// The entries are kept by a history.Archive of their own, in a stream for each wearer. So they are
// bounded, encrypted, expired and erased as readings are, but never leave the node by themselves. The
// archive's tails are in the alarms' journal, so an alarm leaves custody and enters the logbook in one write.
package logbook

import (
	"encoding/json"
	"log/slog"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/storage/segment"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/reading"
)

// maxBytes bounds the logbook's files. That is room for millions of entries.
const maxBytes = 256 << 20

// keyword is the last component of a logbook's streams.
const keyword = "logbook"

// Entry is a retired alarm, or something that a person has done.
type Entry struct {
	// Time is when the entry was made.
	Time time.Time `json:"time"`
	// Alarm is nil unless the entry is an alarm. Its age is as of Time.
	Alarm *alarm.Report `json:"alarm,omitempty"`
	Deed
}

// Deed is something that a person has done.
type Deed struct {
	// Action is "acknowledged", "ended", "paused", "resumed", "set" or "removed".
	Action string `json:"action,omitempty"`
	Person
	// Prefix is the wearer's, or a rule's pattern. Rule is empty for a pause of all that is under Prefix.
	Prefix  string     `json:"prefix,omitempty"`
	Rule    string     `json:"rule,omitempty"`
	Episode string     `json:"episode,omitempty"`
	Until   *time.Time `json:"until,omitempty"`
}

// Person is whoever has done something.
type Person struct {
	// By is the name that the person gave. Via is what the node itself knows of them: a key, a user or an address.
	By  string `json:"by,omitempty"`
	Via string `json:"via,omitempty"`
}

// Logbook is not safe for concurrent use. Its owner wakes its Archive.
type Logbook struct{ *history.Archive }

// Open reads the summaries. Call Configure next.
func Open(now mono.Time, j *journal.Journal, files *segment.Store, wall func(mono.Time) time.Time, log *slog.Logger) (*Logbook, error) {
	archive, err := history.Open(now, history.Config{Owner: owner{}, Journal: j, Files: files, Wall: wall, Log: log.With("part", keyword)})
	return &Logbook{archive}, err
}

// Configure sets the age at which entries are deleted, or 0 for none.
func (l *Logbook) Configure(now mono.Time, retain time.Duration) {
	l.Archive.Configure(now, history.Policy{Prefixes: []ndn.Name{{}}, Retain: retain, MaxBytes: maxBytes})
}

// AddAlarm enters an alarm under its wearer. One that is about several is entered for each,
// without the others' names, so that erasing a wearer leaves no trace in another's entries.
func (l *Logbook) AddAlarm(now mono.Time, report alarm.Report, origin ndn.Origin) {
	for _, own := range report.ByWearer() {
		l.add(now, own.Wearer, Entry{Alarm: &own}, origin)
	}
}

// AddDeed enters what a person has done about a prefix.
func (l *Logbook) AddDeed(now mono.Time, prefix ndn.Name, deed Deed) {
	deed.Prefix = alarm.PatternString(prefix)
	l.add(now, prefix, Entry{Deed: deed}, ndn.Origin{Born: now})
}

func (l *Logbook) add(now mono.Time, prefix ndn.Name, entry Entry, origin ndn.Origin) {
	entry.Time = l.Wall(now).UTC()
	stream := prefix.Append(ndn.Component{Type: ndn.TypeKeyword, Value: []byte(keyword)})
	at := reading.Position{Epoch: 1}
	if last, ok := l.Dropped(stream).Union(l.Spans(stream)).Newest(); ok {
		at = last.Next()
	}
	content, err := json.Marshal(entry)
	d := ndn.Data{Name: at.In(stream), Content: content}
	if err == nil {
		err = d.Parse(d.Append(nil))
	}
	if err == nil {
		l.Record(now, &d, origin)
	}
	if !l.Spans(stream).Has(at) && !l.Dropped(stream).Has(at) {
		l.Log.Error("an entry does not fit in the logbook", "prefix", prefix, "entry", string(content), "error", err)
	}
}

// owner is the node as the logbook's archive sees it. No other node has the entries, so there is nobody to tell of changes.
type owner struct{}

func (owner) ProducerOf(ndn.Name) history.Producer { return history.Self }
func (owner) OnChanged(mono.Time, ndn.Name)        {}
func (owner) OnSealed(mono.Time, ndn.Name)         {}
func (owner) OnDamaged(mono.Time, ndn.Name)        {}
func (owner) OnExpired(ndn.Name, reading.Spans)    {}
