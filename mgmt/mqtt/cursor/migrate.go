package cursor

import (
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/reading"
)

// oldMark reads the field in which an earlier format, with no index, noted what had been sent. The field is in
// each stream's and each alarm's own record, and does not say which broker it means.
type oldMark[V any] struct {
	Taken V `cbor:"5,keyasint"`
}

// The old marks are credited to the first broker, if the node starts with one. If it has none they are dropped, since
// a broker that is configured later may be a new one, which must get everything. Each journal notes for itself
// that its marks have been read, because a crash may come between their writes.

const firstBroker = 1

// creditedKey is that of the record which says to which destination the old marks of readings have gone, if to any.
func creditedKey() journal.Key { return journal.Brokers.Key(0, kindStream) }

// migrateAlarms is for a node that has no index yet. Once it has one, these marks are never read again.
func (l *ledger) migrateAlarms(now mono.Time) error {
	return journal.Load(l.journals.Alarms, journal.Alarms.All(), func(k journal.Key, old oldMark[alarm.State]) error {
		if old.Taken == 0 {
			return nil
		}
		if len(l.index.Brokers) > 0 {
			l.markAlarm(now, k.Number(0), old.Taken)
		}
		l.saveIndex(now)
		return nil
	})
}

func (l *ledger) migrateReadings(now mono.Time, indexed bool) error {
	var credited *string
	err := journal.Load(l.journals.Readings, journal.Only(creditedKey()), func(_ journal.Key, destination string) error {
		credited = &destination
		return nil
	})
	switch {
	case err != nil:
		return err
	case credited == nil:
		return l.creditReadings(now)
	case !indexed && *credited == l.present().Destination && l.present().Number == firstBroker:
		// The marks were saved, and the index that names their broker was not.
		return journal.Load(l.journals.Readings, l.present().records(kindStream), func(k journal.Key, taken reading.Spans) error {
			l.markAll(now, k.Number(2), taken)
			return nil
		})
	}
	return nil
}

func (l *ledger) creditReadings(now mono.Time) error {
	var destination string
	if l.present().Number == firstBroker {
		destination = l.present().Destination
	}
	return journal.Load(l.journals.Readings, journal.Recorded.All(), func(k journal.Key, old oldMark[reading.Spans]) error {
		if len(old.Taken) == 0 {
			return nil
		}
		if destination != "" {
			l.markAll(now, k.Number(0), old.Taken)
		}
		l.journals.Readings.Put(now, creditedKey(), journal.Encode(destination))
		return nil
	})
}

func (l *ledger) markAll(now mono.Time, number uint64, taken reading.Spans) {
	for _, span := range taken {
		l.markReadings(now, number, span)
	}
}
