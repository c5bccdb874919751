// Package follow tells a subscriber of the readings and alarms that have reached a node since some point, which
// the subscriber itself remembers as a Cursor. So the node keeps nothing for each subscriber, and either may restart.
//
// Alarms are followed in the order in which custody took them (alarms.go). Readings are followed in the order in which
// they joined the history, whatever their times, so a late one is not missed (arrivals.go). Nothing is ever
// passed over in silence: where the node cannot tell what a subscriber has had, it repeats, or reports a gap.
//
// The package is logic, and is used with the node's lock held.
package follow

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/custody"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/reading"
)

// Cursor is how far a subscriber has come. The zero value starts at the present.
type Cursor struct {
	// Run tells the runs of a node apart. At and Wall, in Unix seconds, are when that run made the cursor.
	Run  uint32
	At   mono.Time
	Wall int64
	// Alarm is the serial number of the last alarm, and AlarmName a checksum of its name.
	Alarm     uint64
	AlarmName uint32
	// Arrival is the serial number of the next arrival, and Seq the first of its readings that is due.
	Arrival, Seq uint64
}

// String returns a text that ParseCursor reads.
func (c Cursor) String() string {
	packed, _ := binary.Append(nil, binary.BigEndian, c) // Every field has a fixed size.
	return base64.RawURLEncoding.EncodeToString(packed)
}

// ParseCursor takes an empty text for the zero value.
func ParseCursor(text string) (c Cursor, err error) {
	if text == "" {
		return c, nil
	}
	packed, err := base64.RawURLEncoding.DecodeString(text)
	if err != nil || len(packed) != binary.Size(c) {
		return c, errors.New("it is not the id of one of this API's events")
	}
	_, err = binary.Decode(packed, binary.BigEndian, &c)
	return c, err
}

// Request asks for what has come after a cursor.
type Request struct {
	Prefix           ndn.Name
	Alarms, Readings bool
	After            Cursor
}

// Kind says what an Event tells of.
type Kind string

// The kinds of event.
const (
	Reading Kind = "reading"
	// Alarm is the raising or the clearing of an alarm.
	Alarm Kind = "alarm"
	// Acknowledged tells of an episode that a person has acknowledged or ended. It may come more than once.
	Acknowledged Kind = "acknowledged"
	// LostAlarms and LostReadings say that the node no longer has all that came after the request's cursor.
	LostAlarms   Kind = "alarms"
	LostReadings Kind = "readings"
)

// Event has an Alarm or a Reading, or neither, as its Kind says.
type Event struct {
	Kind    Kind
	Alarm   *alarm.Report
	Reading ndn.Aged
	// Cursor is where a subscriber goes on who has had this event and no later one. It is zero while the subscriber has yet to begin.
	Cursor Cursor
}

// Page is the next events, with the alarms first.
type Page struct {
	// At is when the page was made, on the clock of the readings' origins.
	At     mono.Time
	Events []Event
	// Next is the cursor after all of them. More is set if there is more to be had at once.
	Next Cursor
	More bool
}

// History is what a Feed uses of a history.Archive.
type History interface {
	Follow(history.Follower)
	Spans(stream ndn.Name) reading.Spans
	GetAll(now mono.Time, stream ndn.Name, positions []reading.Position, done func(mono.Time, []ndn.Aged, error))
}

// Config is what a Feed needs of its node.
type Config struct {
	History History
	Custody *custody.Table
	// Latest is the journal of the history's own records.
	Latest *journal.Journal
	Wall   func(mono.Time) time.Time
	// Run must differ from that of the node's other runs, and must not be 0.
	Run uint32
}

// Feed answers all of a node's subscribers.
type Feed struct {
	Config
	*arrivals
}

// Open reads the arrivals that an earlier run has saved.
func Open(config Config) (*Feed, error) {
	a, err := openArrivals(config.History, config.Latest)
	return &Feed{config, a}, err
}

// Next gives done the events after a cursor. It may call done before it returns.
func (f *Feed) Next(now mono.Time, q Request, done func(mono.Time, Page, error)) {
	wall := f.Wall(now)
	page := &Page{At: now, Next: q.After}
	// The last run may have numbered arrivals that it did not save, and this one then numbers them anew.
	if q.After.Run != f.Run && page.Next.Arrival > f.firstOfRun {
		page.Next.Arrival = f.firstOfRun
		page.Next.Seq = 0
	}
	f.addAlarms(now, q, page)
	page.Next.Run = f.Run
	page.Next.At = now
	page.Next.Wall = wall.Unix()
	if !q.Readings {
		done(now, *page, nil)
		return
	}
	f.note(now, wall)
	f.addReadings(now, q.Prefix, page, done)
}
