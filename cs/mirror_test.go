package cs

import (
	"fmt"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
)

// copyOf has the streams under /recorded and /synced saved elsewhere too.
func copyOf(stream ndn.Name) Copy {
	return map[string]Copy{"/recorded/hr": RecordedCopy, "/synced/hr": SyncedCopy}[stream.String()]
}

// mirroredRig returns a store that holds what a device does, and its journal.
func mirroredRig(t *testing.T, device journal.Device) (*rig, *journal.Journal) {
	r := newRig(t, L2, "voi", "10000", Rule{Prefix: ndn.MustName("/room"), Class: ndn.Periodic})
	journal, err := journal.Open(r.now, device, "boot")
	testkit.Check(t, err)
	testkit.Check(t, r.Mirror(r.now, journal, copyOf))
	return r, journal
}

func TestForwardingPlainDataWritesNothing(t *testing.T) {
	r, journal := mirroredRig(t, new(journal.Memory))
	journal.Wake(journal.NextWake())
	r.getEach(1000, "/web/page%d")
	r.get("/film/v=1/seg=100")
	testkit.Equal(t, journal.NextWake(), mono.Never)
}

func TestReadingsAndABoundedShareOfPolledDataOutlastARestart(t *testing.T) {
	device := new(journal.Memory)
	r, journal := mirroredRig(t, device)
	r.get("/alice/hr/v=1/seq=1")
	r.get("/room/temp")
	for range 3 {
		r.get("/board/temp")
		r.getEach(1000, "/web/page%d")
	}
	journal.Wake(journal.NextWake())

	restarted, _ := mirroredRig(t, device)
	for _, name := range []string{"/alice/hr/v=1/seq=1", "/room/temp", "/board/temp"} {
		testkit.Equal(t, restarted.answer(name, ""), name)
	}
	testkit.Equal(t, restarted.heldOf(1000, "/web/page%d"), maxPlainWrites-1)
}

func TestOnlyTheNewestOfARecordedStreamIsSavedAcrossRestarts(t *testing.T) {
	device := new(journal.Memory)
	for epoch := 1; epoch <= 3; epoch++ {
		r, j := mirroredRig(t, device)
		for seq := range 4 {
			r.get(fmt.Sprintf("/recorded/hr/v=%d/seq=%d", epoch, seq))
			r.get(fmt.Sprintf("/alice/hr/v=%d/seq=%d", epoch, seq))
			j.Wake(j.NextWake())
		}
	}
	restarted, _ := mirroredRig(t, device)
	testkit.Equal(t, restarted.heldOf(4, "/alice/hr/v=1/seq=%d"), 4)
	testkit.Equal(t, restarted.heldOf(4, "/recorded/hr/v=%d/seq=3"), 1)
	testkit.Equal(t, restarted.heldOf(3, "/recorded/hr/v=3/seq=%d"), 0)
}

// syncCounter counts the batches that must be synced.
type syncCounter struct {
	journal.Memory
	syncs int
}

func (c *syncCounter) Commit(now mono.Time, b journal.Batch, done func(mono.Time, error)) {
	if !b.Copies {
		c.syncs++
	}
	c.Memory.Commit(now, b, done)
}

func TestAReadingThatItsSensorHasSyncedCausesNoSync(t *testing.T) {
	for stream, syncs := range map[string]int{"/synced/hr": 0, "/recorded/hr": 1} {
		device := new(syncCounter)
		r, j := mirroredRig(t, device)
		r.get(stream + "/v=1/seq=1")
		j.Wake(j.NextWake())
		testkit.Equal(t, device.syncs, syncs)
	}
}
