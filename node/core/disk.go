package core

import (
	"log/slog"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/storage/segment"
	"github.com/soma-ndn/soma/wban/history"
)

// These bound the history of a node that has no disk.
const collectorMemory, relayMemory = 64 << 20, 16 << 20

// logbookMemory bounds the logbook of a node that has no disk.
const logbookMemory = 4 << 20

// Disk is where a node saves its state. The parts are apart, so that readings can never crowd out or hold up an alarm.
type Disk struct {
	// Alarms has the alarms and the settings, and Latest the store and the readings that are in no block yet.
	Alarms, Latest journal.Device
	History        *segment.Store
	// Logbook has the alarms that have ended, and the log of who did what.
	Logbook *segment.Store
	// Old is nil unless history of an earlier format has yet to be converted.
	Old history.Old
}

func noDisk(cfg *config.Config) *Disk {
	size := int64(relayMemory)
	if cfg.Collects() {
		size = collectorMemory
	}
	return &Disk{Alarms: journal.Nowhere{}, Latest: journal.Nowhere{}, History: segment.InMemory(size), Logbook: segment.InMemory(logbookMemory)}
}

func (c *Core) openJournals(now mono.Time, world World) error {
	journals, err := journal.OpenAll(now, world.Boot, world.Disk.Alarms, world.Disk.Latest)
	if err != nil {
		return err
	}
	c.Journal, c.Latest = journals[0], journals[1]
	c.Journal.OnHealth = logHealth(world.Log, "alarms", "cannot write to the disk; still forwarding, but taking no alarms into custody until there is room")
	c.Latest.OnHealth = logHealth(world.Log, "readings", "cannot write the latest readings to the disk; they wait in memory for now")
	return nil
}

func logHealth(log *slog.Logger, what, failing string) func(error) {
	return func(err error) {
		if err != nil {
			log.Error(failing, "error", err)
		} else {
			log.Info("the disk can be written again", "for", what)
		}
	}
}

// Flush calls done once all that the node has taken so far is on the disk.
func (c *Core) Flush(now mono.Time, done func(mono.Time)) {
	c.events.Save(now)
	c.Journal.Sync(now, func(now mono.Time) {
		c.Mesh.History.AfterWriting(now, func(now mono.Time, _ error) { c.Latest.Sync(now, done) })
	})
}
