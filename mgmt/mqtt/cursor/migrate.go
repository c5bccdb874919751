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

// migrate credits the old marks to the broker that the node starts with. If there is none they are dropped, since
// a broker that is configured later may be a new one, which must get everything.
func (l *ledger) migrate(now mono.Time) error {
	hasBroker, hasMarks := len(l.index.Brokers) > 0, false
	err := journal.Load(l.journals.Readings, journal.Recorded.All(), func(k journal.Key, old oldMark[reading.Spans]) error {
		for _, span := range old.Taken {
			hasMarks = true
			if hasBroker {
				l.markReadings(now, k.Number(0), span)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	err = journal.Load(l.journals.Alarms, journal.Alarms.All(), func(k journal.Key, old oldMark[alarm.State]) error {
		if old.Taken > 0 {
			hasMarks = true
			if hasBroker {
				l.markAlarm(now, k.Number(0), old.Taken)
			}
		}
		return nil
	})
	if hasMarks {
		l.saveIndex(now) // Once there is an index, the old marks are never read again.
	}
	return err
}
