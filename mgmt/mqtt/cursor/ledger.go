package cursor

import (
	"slices"
	"strings"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/reading"
)

const (
	// maxBrokers bounds the brokers that are remembered. The one that was used longest ago is forgotten first.
	maxBrokers = 8
	// maxSpans bounds what is remembered of one stream for one broker. What is forgotten is sent again on the next connection.
	maxSpans = 2048
)

// A key in the table journal.Brokers is a broker's number, one of these kinds, and then a stream's number or an
// alarm's serial. Brokers are numbered from 1, and the key with only the number 0 has the index.
const (
	kindStream = iota
	kindAlarm
)

// ledger is the part of a Cursor that is saved: for each broker, the readings and alarms that it has taken.
type ledger struct {
	journals Journals
	index    index
	// unsaved has the streams whose marks have changed since the journal's last batch.
	unsaved map[streamOf]struct{}
}

type index struct {
	Tag string `cbor:"1,keyasint,omitempty"`
	// Brokers has the present broker first, and then the others, most recently used first.
	Brokers []*broker `cbor:"2,keyasint,omitempty"`
}

type broker struct {
	Number      uint64 `cbor:"1,keyasint"`
	Destination string `cbor:"2,keyasint"`

	readings map[uint64]reading.Spans
	alarms   map[uint64]alarm.State
}

type streamOf struct {
	broker *broker
	number uint64
}

func (b *broker) init() {
	b.readings = map[uint64]reading.Spans{}
	b.alarms = map[uint64]alarm.State{}
}

func (b *broker) key(kind, number uint64) journal.Key {
	return journal.Brokers.Key(b.Number, kind, number)
}

func (b *broker) records(kind uint64) journal.Range {
	return journal.Range{From: journal.Brokers.Key(b.Number, kind), To: journal.Brokers.Key(b.Number, kind+1)}
}

func openLedger(now mono.Time, j Journals, destination string) (*ledger, error) {
	l := &ledger{journals: j, unsaved: map[streamOf]struct{}{}}
	j.Readings.BeforeFlush(l.flush)
	indexed := false
	err := journal.Load(j.Alarms, journal.Only(journal.Brokers.Key(0)), func(_ journal.Key, saved index) error {
		l.index = saved
		indexed = true
		return nil
	})
	if err != nil {
		return nil, err
	}
	for _, b := range l.index.Brokers {
		if err := l.load(b); err != nil {
			return nil, err
		}
	}
	if destination != "" {
		l.choose(now, destination)
	}
	if !indexed {
		if err := l.migrateAlarms(now); err != nil {
			return nil, err
		}
	}
	return l, l.migrateReadings(now, indexed)
}

func (l *ledger) load(b *broker) error {
	b.init()
	err := journal.Load(l.journals.Readings, b.records(kindStream), func(k journal.Key, taken reading.Spans) error {
		b.readings[k.Number(2)] = taken
		return nil
	})
	if err != nil {
		return err
	}
	return journal.Load(l.journals.Alarms, b.records(kindAlarm), func(k journal.Key, state alarm.State) error {
		b.alarms[k.Number(2)] = state
		return nil
	})
}

func (l *ledger) saveIndex(now mono.Time) {
	l.journals.Alarms.Put(now, journal.Brokers.Key(0), journal.Encode(l.index))
}

func (l *ledger) tag(now mono.Time, candidate string) string {
	if l.index.Tag == "" {
		l.index.Tag = candidate
		l.saveIndex(now)
		l.journals.Alarms.Sync(now, func(mono.Time) {})
	}
	return l.index.Tag
}

// choose makes a broker the present one.
func (l *ledger) choose(now mono.Time, destination string) {
	if len(l.index.Brokers) > 0 && l.present().Destination == destination {
		return
	}
	chosen := &broker{Destination: destination}
	chosen.init()
	var others []*broker
	var highest uint64
	for _, b := range l.index.Brokers {
		highest = max(highest, b.Number)
		switch {
		case chosen.Number == 0 && sharesServer(b.Destination, destination):
			chosen = b
			chosen.Destination = destination
		case len(b.readings)+len(b.alarms) > 0: // A broker that has taken nothing, such as a mistyped one, is dropped.
			others = append(others, b)
		}
	}
	if chosen.Number == 0 {
		chosen.Number = highest + 1
		// The index is in the other journal, so a crash may have left marks under a number that it never saved.
		l.journals.Readings.Clear(now, chosen.records(kindStream))
	}
	if len(others) == maxBrokers {
		l.forgetBroker(now, others[maxBrokers-1])
		others = others[:maxBrokers-1]
	}
	l.index.Brokers = slices.Insert(others, 0, chosen)
	l.saveIndex(now)
}

// sharesServer reports whether two destinations have a line in common. They then stand for one broker, whose list
// of servers has been changed.
func sharesServer(a, b string) bool {
	lines := strings.Split(a, "\n")
	return slices.ContainsFunc(strings.Split(b, "\n"), func(line string) bool { return slices.Contains(lines, line) })
}

// present returns the broker in use. Until one has been chosen it is a broker that has taken nothing.
func (l *ledger) present() *broker {
	if len(l.index.Brokers) == 0 {
		return new(broker)
	}
	return l.index.Brokers[0]
}

// readings returns what the present broker has of a stream.
func (l *ledger) readings(number uint64) reading.Spans { return l.present().readings[number] }

// alarm returns the state in which the present broker has an alarm, or 0.
func (l *ledger) alarm(serial uint64) alarm.State { return l.present().alarms[serial] }

func (l *ledger) markReadings(now mono.Time, number uint64, span reading.Span) {
	b := l.present()
	taken := b.readings[number].Add(span)
	b.readings[number] = taken[max(len(taken)-maxSpans, 0):]
	l.unsaved[streamOf{b, number}] = struct{}{}
	l.journals.Readings.Touch(now)
}

func (l *ledger) markAlarm(now mono.Time, serial uint64, state alarm.State) {
	b := l.present()
	b.alarms[serial] = max(b.alarms[serial], state)
	l.journals.Alarms.Put(now, b.key(kindAlarm, serial), journal.Encode(b.alarms[serial]))
}

func (l *ledger) flush(now mono.Time) {
	for s := range l.unsaved {
		if taken, ok := s.broker.readings[s.number]; ok {
			l.journals.Readings.Put(now, s.broker.key(kindStream, s.number), journal.Encode(taken))
		}
	}
	clear(l.unsaved)
}

// forgetReadings frees the memory for readings that are gone. The saved record is left alone, since it does no harm
// and the stream's next write replaces it.
func (l *ledger) forgetReadings(number uint64, dropped reading.Spans) {
	for _, b := range l.index.Brokers {
		if taken, ok := b.readings[number]; ok {
			b.readings[number] = taken.Without(dropped)
		}
	}
}

func (l *ledger) forgetStream(number uint64) {
	for _, b := range l.index.Brokers {
		delete(b.readings, number)
		l.journals.Readings.Delete(b.key(kindStream, number))
	}
}

func (l *ledger) forgetAlarm(serial uint64) {
	for _, b := range l.index.Brokers {
		delete(b.alarms, serial)
		l.journals.Alarms.Delete(b.key(kindAlarm, serial))
	}
}

func (l *ledger) forgetBroker(now mono.Time, b *broker) {
	clear(b.readings)
	l.journals.Readings.Clear(now, b.records(kindStream))
	l.journals.Alarms.Clear(now, b.records(kindAlarm))
}
