package mgmt

import (
	"cmp"
	"errors"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/nodecall"
)

var errNoDisk = errors.New("the node has no state folder, so it would lose the readings when it stops; run it with --state DIR")

// syncReadings tells a producer that its readings are on the disk, or how many of them the node lacks.
func (m *Manager) syncReadings(now mono.Time, c call, q nodecall.SyncRequest) {
	if err := m.mayUpload(now, c.from, q.Wearer); err != nil {
		c.answer(now, nodecall.SyncReceipt{Refusal: err.Error(), HasNoDisk: errors.Is(err, errNoDisk)}, nil)
		return
	}
	archive := m.config.History
	receipt := nodecall.SyncReceipt{Retain: units.Seconds(archive.Retain()), ErasedAt: m.config.Orders.ErasedAt(q.Wearer)}
	for signal, wanted := range q.Readings {
		stream := q.Wearer.Append(ndn.Generic(signal))
		receipt.Missing += wanted.Without(archive.Spans(stream)).Without(archive.Dropped(stream)).Count()
	}
	err := cmp.Or(m.config.Latest.Err(), archive.Err())
	if err != nil || receipt.Missing > 0 || len(q.Readings) == 0 {
		c.answer(now, receipt, err)
		return
	}
	// A reading is either in a block on its way to the files, or in the log.
	archive.AfterWriting(now, func(now mono.Time, err error) {
		if err != nil {
			c.refuse(now, err)
			return
		}
		m.config.Latest.Sync(now, func(now mono.Time) {
			m.afterSavingAlarms(now, func(now mono.Time) { c.answer(now, receipt, nil) })
		})
	})
}

// afterSavingAlarms waits for what the node's rules have made of the readings, since a sender that has its receipt never repeats them.
func (m *Manager) afterSavingAlarms(now mono.Time, done func(mono.Time)) {
	if alarms := m.config.Journal; alarms.HasUnsaved() && alarms.Err() == nil {
		alarms.Sync(now, done)
		return
	}
	done(now)
}

// mayUpload fails unless the node can save a wearer's readings for the application on a face.
func (m *Manager) mayUpload(now mono.Time, face uint64, wearer ndn.Name) error {
	if !m.config.Journal.Durable() {
		return errNoDisk
	}
	return cmp.Or(m.mayStart(now, face, wearer.Append(ndn.Generic(alarm.Signal))), m.config.Orders.CheckOpen(wearer))
}
