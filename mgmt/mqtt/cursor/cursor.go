// Package cursor remembers what each MQTT broker has taken, and so decides what package mqtt sends next.
//
// The node's history and its alarms serve as the queue, so no reading is written to disk twice, and history that
// is filled in late is sent too. An item counts as taken only once the broker has acknowledged it, so delivery is
// at least once. The package does no I/O and reads no clock, and a Cursor is used with the node's lock held.
package cursor

import (
	"time"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/custody"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/reading"
)

// refusalPause is how soon what a broker has refused is tried again.
const refusalPause = time.Second

// History is what a Cursor uses of a history.Archive.
type History interface {
	Follow(history.Follower)
	Spans(stream ndn.Name) reading.Spans
	GetAll(now mono.Time, stream ndn.Name, positions []reading.Position, done func(mono.Time, []ndn.Aged, error))
}

// Custody is what a Cursor uses of a custody.Table.
type Custody interface {
	Follow(custody.Follower)
	All() []*custody.Alarm
	Report(mono.Time, *custody.Alarm) alarm.Report
}

// Journals says where a Cursor saves what the brokers have taken: each mark beside what it is about.
type Journals struct{ Alarms, Readings *journal.Journal }

// Lane is a kind of traffic. Within a lane, each stream's messages are handed out in order.
type Lane int

// The lanes, most urgent first.
const (
	Alarms Lane = iota
	// Live has each stream's readings as they come.
	Live
	// Backlog has the readings that Live has passed over, and those that were recorded late.
	Backlog
	// Lanes is their number.
	Lanes
)

// Outcome is what became of an Item.
type Outcome int

// The outcomes.
const (
	// Taken means that the broker has the item, which is never handed out again.
	Taken Outcome = iota
	// Refused means that the item is handed out again after a pause. Other streams go on meanwhile.
	Refused
	// TooLarge means that the item waits for the next connection. The rest of its stream goes on.
	TooLarge
)

// Item is a reading or an alarm that the broker lacks. It is handed out once for each connection, unless it is Refused.
type Item struct {
	Stream ndn.Name
	// Alarm is nil for a reading.
	Alarm   *alarm.Report
	Reading ndn.Aged
	// At is when a reading was handed out, on the clock of its Origin.
	At mono.Time
	// Settle notes the outcome. Call it with the node's lock held, and before the next Rewind.
	Settle func(mono.Time, Outcome)
}

// Cursor hands out what the present broker lacks.
type Cursor struct {
	history History
	custody Custody
	ledger  *ledger
	streams map[uint64]*stream
	// turns has, for each lane of readings, the streams that may have something for it.
	turns   [Lanes][]*stream
	sources map[string]*source
	expired uint64
}

// Open reads what the brokers have taken from the journals. Destination is the broker that the node starts with,
// and is empty if there is none. It has a line for each of the broker's servers.
func Open(now mono.Time, j Journals, recorded History, alarms Custody, destination string) (*Cursor, error) {
	l, err := openLedger(now, j, destination)
	if err != nil {
		return nil, err
	}
	c := &Cursor{history: recorded, custody: alarms, ledger: l, streams: map[uint64]*stream{}, sources: map[string]*source{}}
	alarms.Follow(c)
	recorded.Follow(c)
	return c, nil
}

// Rewind starts a connection to a broker. All that this broker has not taken is handed out anew.
func (c *Cursor) Rewind(now mono.Time, destination string) {
	c.ledger.choose(now, destination)
	clear(c.sources)
	for _, s := range c.streams {
		s.rewind()
		c.enqueue(s)
	}
}

// Tag returns a text that tells this state folder from any other that is not a copy of it. The first candidate that it is ever
// given is saved, and is returned from then on.
func (c *Cursor) Tag(now mono.Time, candidate string) string { return c.ledger.tag(now, candidate) }

// Next hands out up to limit items of a lane, and may hand out none. It needs a Rewind first.
// Done may be called before it returns. Ask for one batch of a lane at a time.
func (c *Cursor) Next(now mono.Time, lane Lane, limit int, done func([]Item)) {
	if lane == Alarms {
		done(c.nextAlarms(now, limit))
		return
	}
	c.nextReadings(now, lane, limit, done)
}

// Count fills in what waits for the present broker, and what has expired since the node started.
func (c *Cursor) Count(b *api.Broker) {
	b.Expired = c.expired
	for _, s := range c.streams {
		b.Waiting += c.history.Spans(s.name).Without(c.ledger.readings(s.number)).Count()
		b.TooLarge += s.progress[Live].tooLarge + s.progress[Backlog].tooLarge
	}
	for _, a := range c.custody.All() {
		if a.State > c.ledger.alarm(a.Serial) {
			b.Waiting++
		}
	}
	for _, s := range c.sources {
		b.TooLarge += s.tooLarge
	}
}

// attempt is the state of one stream in one lane, since the connection began or the broker last refused it.
type attempt struct {
	// probing is set from a refusal until the broker takes a message again. Meanwhile the stream sends one item
	// after each pause.
	probing  bool
	resumeAt mono.Time
	tooLarge uint64
}

func afterRefusal(now mono.Time) attempt {
	return attempt{probing: true, resumeAt: now.Add(refusalPause)}
}

// allow returns how many of its share of a batch the stream may have now.
func (a *attempt) allow(now mono.Time, share int) int {
	switch {
	case !a.probing:
		return share
	case now < a.resumeAt:
		return 0
	default:
		a.resumeAt = now.Add(refusalPause)
		return 1
	}
}
