package history

import (
	"slices"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/reading"
)

// startErasing begins to erase some of Alice's readings. The result has the call's error once that has ended.
func (r *rig) startErasing(unwanted reading.Spans) *[]error {
	var ends []error
	isUnwanted := func(d *ndn.Data) bool {
		at, _ := reading.PositionOf(d.Name)
		return unwanted.Has(at)
	}
	r.EraseWhere(r.now, []ndn.Name{alice}, isUnwanted, func(_ mono.Time, err error) { ends = append(ends, err) })
	return &ends
}

func TestErasingSomeReadingsKeepsTheRestWhereverTheyAre(t *testing.T) {
	r := newRig(t, plenty, Policy{})
	r.addBlocks(alice, 2, time.Minute)
	r.addBlocks(bob, 1, 0)
	r.record(alice, 100, 105+packRows)
	all := span(0, 105+packRows)
	want := r.get(alice, all)
	testkit.Check(t, r.Add(r.now, r.block(alice, span(200, 209), true)))
	before := r.readable(alice).Union(spans(200, 209))
	testkit.Check(t, r.Add(r.now, r.block(alice, span(210, 219), true)))

	// These lie in a file, in a pack, among the loose packets, and in the queue.
	unwanted := reading.Spans{span(5, 6), span(110, 110), span(102+packRows, 102+packRows), span(210, 219)}
	ends := r.startErasing(unwanted)
	r.run(0)
	testkit.Equal(t, *ends, []error{nil})
	testkit.Equal(t, r.dropped, unwanted)
	for seq := range want {
		if unwanted.Has(reading.Position{Epoch: 1, Seq: uint64(seq)}) {
			want[seq] = nil
		}
	}
	testkit.Equal(t, r.flush(), true)
	for range 2 {
		testkit.Equal(t, r.readable(alice), before.Without(unwanted))
		testkit.Equal(t, r.get(alice, all), want)
		testkit.Equal(t, r.readable(bob), spans(0, rowsInBlock-1))
		r.cutPower(0)
	}
}

func TestWhatStaysOfABlockKeepsItsDateAfterAReboot(t *testing.T) {
	r := newRig(t, plenty, Policy{})
	r.undated = true
	r.addBlocks(alice, 1, time.Hour)
	last := r.trueTime()
	r.cutPower(day)
	r.startErasing(spans(rowsInBlock-10, rowsInBlock-1))
	r.run(0)
	items := r.pages(Query{Prefix: alice, To: NoTime})[0].Items
	testkit.Equal(t, len(items), 1)
	testkit.Equal(t, time.UnixMicro(items[0].Captured).Sub(last).Round(time.Second), -10*time.Second)
}

func TestACrashWhileErasingSomeReadingsLosesNoOthers(t *testing.T) {
	unwanted := spans(5, 6)
	wanted := spans(0, 2*rowsInBlock-1).Without(unwanted)
	for steps, hasEnded := 0, false; !hasEnded; steps++ {
		r := newRig(t, plenty, Policy{})
		r.addBlocks(alice, 2, time.Minute)
		testkit.Equal(t, r.flush(), true)
		ends := r.startErasing(unwanted)
		for range steps {
			r.Wake(r.now)
			r.worker.Step(r.now)
		}
		hasEnded = slices.Equal(*ends, []error{nil})
		r.cutPower(0)
		testkit.Equal(t, r.readable(alice).Without(unwanted), wanted)

		r.startErasing(unwanted)
		r.run(0)
		testkit.Equal(t, r.readable(alice), wanted)
		testkit.Equal(t, steps < 20, true)
	}
}
