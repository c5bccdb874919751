package history

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/storage/journal"
)

// oldHistory is an Old whose records each take oldRecordSize of a rig's disk, until they are released.
type oldHistory struct {
	rig     *rig
	records []journal.Record
	err     error
}

const oldRecordSize = 400

func (o *oldHistory) search(key journal.Key) int {
	if i := slices.IndexFunc(o.records, func(r journal.Record) bool { return r.Key >= key }); i >= 0 {
		return i
	}
	return len(o.records)
}

func (o *oldHistory) History(from journal.Key, limit int) ([]journal.Record, error) {
	rest := o.records[o.search(from):]
	return rest[:min(limit, len(rest))], o.err
}

func (o *oldHistory) Release(before journal.Key) error {
	o.records = o.records[o.search(before):]
	o.takeRoom()
	return nil
}

func (o *oldHistory) takeRoom() { o.rig.files.Set("old", make([]byte, len(o.records)*oldRecordSize)) }

func (o *oldHistory) Remove() error {
	o.rig.old = nil
	return o.Release(journal.OldHistory.All().To)
}

// oldRecords returns the records of a stream's readings, one for each second up to now, and their packets.
func (r *rig) oldRecords(number uint64, stream ndn.Name, count uint64) (records []journal.Record, wires [][]byte) {
	for seq := range count {
		d, origin := r.packet(stream, seq, time.Duration(count-seq)*time.Second)
		value := journal.Encode(r.Journal.Pack(ndn.Aged{Wire: d.Wire, Origin: origin}))
		records = append(records, journal.Record{Key: journal.OldHistory.Key(number, 1, seq), Value: value})
		wires = append(wires, d.Wire)
	}
	return records, wires
}

func (r *rig) upgrade(records []journal.Record) *oldHistory {
	old := &oldHistory{rig: r, records: records}
	r.flush()
	old.takeRoom()
	r.old = old
	r.restart()
	return old
}

func TestAConversionOnANearlyFullDiskOutlastsACrashAtAnyWrite(t *testing.T) {
	const count = convertStep + 100
	source := newRig(t, plenty, Policy{})
	first, _ := source.oldRecords(1, alice, count)
	second, want := source.oldRecords(2, bob, 300)
	for step, crashed := 1, true; crashed; step++ {
		r := newRig(t, (count+300)*oldRecordSize+75*convertStep, Policy{})
		r.upgrade(slices.Concat(first, second))
		r.files.BreakAt = step
		r.run(time.Second)
		crashed = r.files.IsBroken()
		r.cutPower(time.Minute)
		r.run(time.Hour)
		testkit.Equal(t, r.IsConverting() || r.old != nil, false)
		testkit.Equal(t, r.readable(alice), spans(0, count-1))
		testkit.Equal(t, r.get(bob, span(0, 299)), want)
		testkit.Equal(t, len(r.files.Names()) < 8, true)
	}
}

func TestLiveReadingsGoOnDuringAConversionAndReadersWait(t *testing.T) {
	r := newRig(t, plenty, Policy{})
	records, _ := r.oldRecords(1, alice, 10)
	records[4].Value = nil
	r.upgrade(records)
	answers := 0
	r.Page(r.now, Query{}, func(_ mono.Time, p Page, _ error) {
		testkit.Equal(t, p.Converting, true)
		answers++
	})
	r.Erase(r.now, ndn.Under(alice), func(_ mono.Time, err error) {
		testkit.Fails(t, err, "yet to be converted")
		answers++
	})
	testkit.Equal(t, answers, 2)
	r.record(alice, 10, 12)
	testkit.Equal(t, r.readable(alice), append(spans(0, 3), span(5, 12)))
	testkit.Contains(t, r.logged.String(), "are damaged, and are left out", "has been converted")
}

func TestOldHistoryThatCannotBeReadIsKept(t *testing.T) {
	r := newRig(t, plenty, Policy{})
	records, _ := r.oldRecords(1, alice, 10)
	old := r.upgrade(records)
	old.err = errors.New("input/output error")
	r.run(time.Hour)
	testkit.Contains(t, r.logged.String(), "stays in history.old", "input/output error")
	old.err = nil
	r.restart()
	r.run(0)
	testkit.Equal(t, r.readable(alice), spans(0, 9))
}

func TestWhatAnEarlierReleaseHadExpiredIsAKnownLoss(t *testing.T) {
	r := newRig(t, plenty, Policy{})
	r.Journal.Put(r.now, journal.Recorded.Key(1), journal.Encode(map[int]any{1: []byte(alice), 3: []int{1, 500}}))
	r.upgrade(nil)
	r.run(0)
	testkit.Equal(t, r.losses(alice), []Loss{{Span: span(0, 499), Expired: true}})
}
