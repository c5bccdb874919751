package logfile

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
	"github.com/soma-ndn/soma/storage/segment/segmenttest"
)

func TestMain(m *testing.M) { testkit.Main(m) }

// table is what a log should have, by the number of each key.
type table = map[uint64]string

func open(t testkit.T, disk *segmenttest.Disk) (*Device, table) {
	t.Helper()
	testkit.Check(t, disk.Store(nil).Recover())
	d, err := Open(disk.Store(nil))
	testkit.Check(t, err)
	found := table{}
	testkit.Check(t, d.Load(journal.Everything(), func(r journal.Record) error {
		found[r.Key.Number(0)] = string(r.Value)
		return nil
	}))
	return d, found
}

func commit(d *Device, b journal.Batch) (err error) {
	d.Commit(0, b, func(_ mono.Time, result error) { err = result })
	return err
}

func put(n uint64, value string) journal.Batch {
	return journal.Batch{Records: []journal.Record{{Key: journal.Loose.Key(n), Value: []byte(value)}}}
}

// drawBatch also applies the batch to a table.
func drawBatch(t *rapid.T, model table) (b journal.Batch) {
	number := rapid.Uint64Range(0, 20)
	if rapid.Bool().Draw(t, "clears") {
		from := number.Draw(t, "from")
		b.Clear = []journal.Range{{From: journal.Loose.Key(from), To: journal.Loose.Key(from + 3)}}
		maps.DeleteFunc(model, func(n uint64, _ string) bool { return from <= n && n < from+3 })
	}
	for _, n := range rapid.SliceOfN(number, 0, 5).Draw(t, "keys") {
		r := journal.Record{Key: journal.Loose.Key(n)}
		delete(model, n)
		if rapid.Bool().Draw(t, "puts") {
			model[n] = rapid.String().Draw(t, "value")
			r.Value = []byte(model[n])
		}
		b.Records = append(b.Records, r)
	}
	b.Scrub = rapid.IntRange(0, 4).Draw(t, "scrub") == 4
	return b
}

func TestItBehavesAsAMapThroughCompactionFailuresAndCrashes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		disk := segmenttest.NewDisk(1 << 20)
		d, model := open(t, disk)
		t.Repeat(map[string]func(*rapid.T){
			"commit":          func(t *rapid.T) { testkit.Check(t, commit(d, drawBatch(t, model))) },
			"grow to the end": func(*rapid.T) { d.compactAt = 0 },
			"fail, and try again as a journal does": func(t *rapid.T) {
				disk.Recovers = true
				disk.BreakAt = disk.Changes + rapid.IntRange(1, 4).Draw(t, "step")
				if b := drawBatch(t, model); commit(d, b) != nil {
					testkit.Check(t, commit(d, b))
				}
				disk.Restart(false)
				testkit.Check(t, commit(d, journal.Batch{Scrub: true})) // This syncs a rename whose own sync has failed.
			},
			"crash": func(t *rapid.T) {
				disk.Recovers = false
				disk.BreakAt = disk.Changes + rapid.IntRange(1, 5).Draw(t, "step")
				after := maps.Clone(model)
				err := commit(d, drawBatch(t, after))
				disk.Restart(true)
				var found table
				d, found = open(t, disk)
				if err == nil || !maps.Equal(found, model) {
					testkit.Equal(t, found, after)
				}
				model = found
			},
			"": func(t *rapid.T) {
				reopened, found := open(t, disk)
				testkit.Equal(t, found, model)
				testkit.Equal(t, reopened.Damaged, false)
			},
		})
	})
}

func noise(random *rand.ChaCha8, size int) string {
	value := make([]byte, size)
	_, _ = random.Read(value)
	return string(value)
}

func TestTheFileStaysWithinTwiceItsRecordsAndSomeSlack(t *testing.T) {
	const size = 100 << 10
	disk, random, model := segmenttest.NewDisk(1<<30), rand.NewChaCha8([32]byte{}), table{}
	d, _ := open(t, disk)
	for n := range uint64(3 * slack / size) {
		model[n%4] = noise(random, size)
		batch := put(n%4, model[n%4])
		batch.Copies = true
		testkit.Check(t, commit(d, batch))
		testkit.Equal(t, d.end < slack+10*size, true)
		if n%30 == 0 {
			d, _ = open(t, disk)
		}
	}
	_, found := open(t, disk)
	testkit.Equal(t, maps.Equal(found, model), true)
}

func TestAFullDiskTakesBatchesWhileTheyFitAndLosesNone(t *testing.T) {
	disk, random, model := segmenttest.NewDisk(20_000), rand.NewChaCha8([32]byte{}), table{}
	d, _ := open(t, disk)
	var refused journal.Batch
	for n := uint64(0); refused.Records == nil; n++ {
		d.compactAt = 0 // Past half of the disk, there is no room to compact.
		model[n] = noise(random, 1000)
		if commit(d, put(n, model[n])) != nil {
			refused = put(n, model[n])
		}
	}
	testkit.Equal(t, len(model) > 18, true)
	testkit.Equal(t, disk.Names(), []string{Name})
	disk.Size *= 2
	testkit.Check(t, commit(d, refused))
	disk.Restart(true)
	d, found := open(t, disk)
	testkit.Equal(t, maps.Equal(found, model) && !d.Damaged, true)
}

func TestCopiesAreSyncedOnlyWithALaterBatch(t *testing.T) {
	for _, later := range []bool{false, true} {
		disk := segmenttest.NewDisk(1 << 20)
		d, _ := open(t, disk)
		testkit.Check(t, commit(d, put(1, "own")))
		copies := put(2, "copy")
		copies.Copies = true
		testkit.Check(t, commit(d, copies))
		if later {
			testkit.Check(t, commit(d, journal.Batch{}))
		}
		disk.Restart(true)
		_, found := open(t, disk)
		testkit.Equal(t, []bool{found[1] == "own", found[2] == "copy"}, []bool{true, later})
	}
}

func TestScrubLeavesNoTraceOfWhatWasDeleted(t *testing.T) {
	disk := segmenttest.NewDisk(1 << 20)
	d, _ := open(t, disk)
	testkit.Check(t, commit(d, put(1, "private")))
	testkit.Check(t, commit(d, put(2, "kept")))
	testkit.Check(t, commit(d, journal.Batch{Records: []journal.Record{{Key: journal.Loose.Key(1)}}}))
	testkit.Equal(t, disk.HasTrace("private"), true)
	testkit.Check(t, commit(d, journal.Batch{Scrub: true}))
	testkit.Equal(t, disk.HasTrace("private"), false)
	_, found := open(t, disk)
	testkit.Equal(t, found, table{2: "kept"})
}

func TestADamagedBatchIsSkippedAndReported(t *testing.T) {
	disk := segmenttest.NewDisk(1 << 20)
	d, _ := open(t, disk)
	for n := range uint64(3) {
		testkit.Check(t, commit(d, put(n, fmt.Sprint("value", n))))
	}
	disk.Set(Name, bytes.Replace(disk.Content(Name), []byte("value1"), []byte("valve1"), 1))
	d, found := open(t, disk)
	testkit.Equal(t, found, table{0: "value0", 2: "value2"})
	testkit.Equal(t, d.Damaged, true)
}

func TestALogOfANewerFormatIsRefused(t *testing.T) {
	store := segmenttest.NewDisk(1 << 20).Store(nil)
	_, err := store.Append(Name, 0, [][]byte{{format + 1}}, true)
	testkit.Check(t, err)
	_, err = Open(store)
	testkit.Fails(t, err, "log", "format 2, from a newer soma")
}

func FuzzBatch(f *testing.F) {
	seed := put(1, "value")
	seed.Clear = []journal.Range{journal.Packets.All()}
	seed.Records = append(seed.Records, journal.Record{Key: journal.Loose.Key(2)})
	record, _ := encode(seed)
	f.Add(record)
	f.Fuzz(func(t *testing.T, record []byte) {
		batch, _, err := decode(record)
		if err != nil {
			return
		}
		record, _ = encode(batch)
		again, _, err := decode(record)
		testkit.Check(t, err)
		testkit.Equal(t, again, batch)
	})
}
