package history

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/vault"
	"github.com/soma-ndn/soma/storage/segment/segmenttest"
	"github.com/soma-ndn/soma/wban/reading"
)

// workUntilBroken records and seals a few readings at a time, and returns those that were reported to be on the disk.
func (r *rig) workUntilBroken(disk *segmenttest.Disk) (safe reading.Spans) {
	const atOnce = 20
	for round := uint64(0); round < 9 && !disk.IsBroken(); round++ {
		from := round * atOnce
		for seq := from; seq < from+atOnce; seq++ {
			for _, stream := range []ndn.Name{alice, bob} {
				d, origin := r.packet(stream, seq, 0)
				r.Record(r.now, d, origin)
			}
		}
		if round%3 == 2 {
			r.SealAll(r.now)
		}
		if r.flush() {
			safe = safe.Add(span(from, from+atOnce-1))
		}
	}
	return safe
}

func TestACrashAtAnyWriteLosesNothingThatWasReportedSaved(t *testing.T) {
	for _, inLog := range []bool{false, true} {
		for _, powerLost := range []bool{false, true} {
			for step, crashed := 1, true; crashed; step++ {
				r := newRig(t, plenty, Policy{})
				disk := r.files
				if inLog {
					disk = r.logDisk
				}
				disk.BreakAt = step
				safe := r.workUntilBroken(disk)
				crashed = disk.IsBroken()
				if powerLost {
					r.cutPower(time.Minute)
				} else {
					r.restart()
				}
				for _, stream := range []ndn.Name{alice, bob} {
					testkit.Equal(t, safe.Without(r.Spans(stream)), nil)
					testkit.Equal(t, r.readable(stream), r.Spans(stream))
				}

				all := r.workUntilBroken(disk)
				r.cutPower(time.Minute)
				testkit.Equal(t, []reading.Spans{r.readable(alice), r.Sealed(bob)}, []reading.Spans{all, all})
				testkit.Equal(t, r.damaged, 0)
			}
		}
	}
}

func TestStartingReadsOnlyTheFilesThatHaveNoSummary(t *testing.T) {
	r := newRig(t, plenty, Policy{})
	r.addBlocks(alice, 2, time.Second)
	r.flush()
	r.addBlocks(bob, 1, 0)
	r.files.Opened = nil
	r.restart()
	testkit.Equal(t, r.files.Opened, []string{"2-2"})
	testkit.Equal(t, r.Sealed(bob), spans(0, rowsInBlock-1))
}

func TestTheFilesAreEnoughIfTheLogIsLost(t *testing.T) {
	r := newRig(t, plenty, Policy{})
	r.addBlocks(alice, 3, time.Minute)
	r.logDisk = segmenttest.NewDisk(plenty)
	r.cutPower(time.Hour)
	r.addBlocks(bob, 1, time.Minute)
	testkit.Equal(t, r.readable(alice), spans(0, 3*rowsInBlock-1))
	testkit.Equal(t, r.readable(bob), spans(0, rowsInBlock-1))
}

func TestABlockThatACrashLeftUnsyncedIsSyncedBeforeItCounts(t *testing.T) {
	r := newRig(t, plenty, Policy{})
	record := r.clock(r.now).stamp(r.block(alice, span(0, 9), false)).record()
	_, err := r.Files.Append("1-1", 0, [][]byte{record}, false)
	testkit.Check(t, err)
	r.restart()
	r.cutPower(0)
	testkit.Equal(t, r.readable(alice), spans(0, 9))
}

func TestFilesThatMayBeSoundAreNeverDeleted(t *testing.T) {
	r := newRig(t, plenty, Policy{})
	_, err := r.files.Store(nil).Append("1-1", 0, [][]byte{[]byte("a later format")}, true)
	testkit.Check(t, err)
	_, err = r.files.Store(vault.New([]byte("another"))).Append("2-2", 0, [][]byte{[]byte("a block")}, true)
	testkit.Check(t, err)
	r.files.Set("3-3", []byte("\xb5\x9e\x53torn"))
	r.files.Set("notes", nil)

	config := r.Config
	_, err = Open(r.now, config)
	testkit.Fails(t, err, "2-2", "encrypted")
	config.Files = r.files.Store(vault.New([]byte("secret")))
	_, err = Open(r.now, config)
	testkit.Check(t, err)
	testkit.Equal(t, r.files.Names(), []string{"1-1", "2-2", "notes"})
}

func TestAFailingDiskGainsNoFilesAndLosesNoBlock(t *testing.T) {
	r := newRig(t, 100, Policy{})
	r.addBlocks(alice, 1, 0)
	testkit.Equal(t, r.flush(), false)
	r.run(time.Minute)
	testkit.Equal(t, r.files.Names(), nil)

	r.files.Size = plenty
	r.run(retryAfter)
	testkit.Equal(t, r.readable(alice), spans(0, rowsInBlock-1))
	testkit.Contains(t, r.logged.String(), "cannot write history", "can be written again")
}

func TestErasingOneStreamDoesNotPassAnothersBlocksAsWritten(t *testing.T) {
	r := newRig(t, plenty, Policy{})
	written := false
	testkit.Check(t, r.Add(r.now, r.block(alice, span(0, 9), false)))
	r.AfterWriting(r.now, func(mono.Time, error) { written = true })
	testkit.Check(t, r.Add(r.now, r.block(bob, span(0, 9), false)))
	r.Erase(r.now, ndn.Under(bob), func(mono.Time, error) {})
	testkit.Equal(t, written, false)
	r.run(0)
	testkit.Equal(t, written, true)
}
