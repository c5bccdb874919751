package history

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/wban/reading"
)

const smallDisk = 256 << 10

func TestNothingIsDroppedWhileThereIsRoom(t *testing.T) {
	r := newRig(t, smallDisk, Policy{})
	r.addBlocks(alice, 30, time.Minute)
	r.MarkDelivered(r.now, alice, r.Sealed(alice))
	r.flush()
	r.cutPower(1000 * day)
	r.run(time.Hour)
	testkit.Equal(t, r.readable(alice), spans(0, 30*rowsInBlock-1))
}

func TestTheOldestGoFirstAndEachLossIsKnown(t *testing.T) {
	r := newRig(t, plenty, Policy{MaxBytes: 64 << 10})
	for range 60 {
		r.addBlocks(alice, 1, rowsInBlock*time.Second)
		testkit.Equal(t, r.Usage(r.now).Bytes <= 64<<10, true)
	}
	testkit.Equal(t, r.Usage(r.now).Bytes > 48<<10, true)
	r.flush()
	r.restart()

	lost := r.dropped.Count()
	testkit.Equal(t, r.readable(alice), spans(lost, 60*rowsInBlock-1))
	from, to := start.Add(time.Second), start.Add(time.Duration(lost)*time.Second)
	testkit.Equal(t, r.losses(alice), []Loss{{Span: span(0, lost-1), From: from.UnixMicro(), To: to.UnixMicro()}})
	testkit.Contains(t, r.logged.String(), "no more room")

	r.record(alice, 0, 0)
	testkit.Equal(t, r.Spans(alice).Has(span(0, 0).First()), false)
}

func TestWhatAGatewayHasGoesBeforeOlderReadings(t *testing.T) {
	r := newRig(t, smallDisk, Policy{})
	r.addBlocks(alice, 20, time.Minute)
	for range 100 {
		r.addBlocks(bob, 1, time.Minute)
		r.MarkDelivered(r.now, bob, r.Sealed(bob))
	}
	testkit.Equal(t, r.readable(alice), spans(0, 20*rowsInBlock-1))
	testkit.Equal(t, len(r.Dropped(bob)), 1)
	testkit.Equal(t, r.Usage(r.now).Undelivered, 20*rowsInBlock)
	testkit.Equal(t, r.HasRoomFor(r.now, smallDisk/4), true)
	testkit.Equal(t, r.HasRoomFor(r.now, smallDisk), false)
}

func TestAReceiptCountsOnlyForWhatIsSealed(t *testing.T) {
	r := newRig(t, plenty, Policy{})
	r.addBlocks(alice, 1, 0)
	r.MarkDelivered(r.now, alice, reading.Spans{span(30, 900), span(7, 2), span(0, 4)})
	testkit.Equal(t, r.Delivered(alice), reading.Spans{span(0, 4), span(30, rowsInBlock-1)})
}

func TestTheFloorStaysFreeHoweverLongItRuns(t *testing.T) {
	const floor = 128 << 10
	r := newRig(t, smallDisk, Policy{KeepFree: floor})
	for range 400 {
		r.addBlocks(alice, 1, time.Second)
		testkit.Equal(t, r.files.Room().Free >= floor-pageSize, true)
	}
	testkit.Equal(t, r.files.Room().Free < floor+smallDisk/8, true)
}

func TestALargeWriteDropsOnlyWhatItNeeds(t *testing.T) {
	r := newRig(t, smallDisk, Policy{KeepFree: 1})
	r.addBlocks(alice, 100, time.Second)
	for n := range uint64(40) {
		testkit.Check(t, r.Add(r.now, r.block(bob, span(n*rowsInBlock, (n+1)*rowsInBlock-1), true)))
	}
	testkit.Equal(t, r.flush(), true)
	r.run(time.Hour)
	testkit.Equal(t, r.readable(bob), spans(0, 40*rowsInBlock-1))
	testkit.Equal(t, r.Usage(r.now).Bytes > smallDisk*3/4, true)
}

func TestIfSomethingElseFillsTheDiskOnlyDeliveredReadingsMakeWay(t *testing.T) {
	r := newRig(t, smallDisk, Policy{KeepFree: 100 << 10})
	r.addBlocks(alice, 10, time.Minute)
	r.addBlocks(bob, 10, time.Minute)
	r.MarkDelivered(r.now, bob, r.Sealed(bob))
	for range 5 {
		r.files.Set("other", make([]byte, int64(len(r.files.Content("other")))+r.files.Room().Free))
		r.run(5 * time.Minute)
	}
	testkit.Equal(t, r.readable(alice), spans(0, 10*rowsInBlock-1))
	testkit.Equal(t, r.readable(bob), nil)
	testkit.Equal(t, r.Usage(r.now).Room, 0)
}

func TestUsageSaysHowLongTheRoomLastsAndTheLogWarnsEarly(t *testing.T) {
	const most = 300 << 10
	r := newRig(t, plenty, Policy{MaxBytes: most})
	testkit.Equal(t, r.Usage(r.now), Usage{Room: most})
	r.addBlocks(alice, 12, time.Hour)
	u := r.Usage(r.now)
	hourly := float64(plenty-r.files.Room().Free) / 12
	ratio := u.Lasts.Hours() / (float64(u.Room) / hourly)
	testkit.Equal(t, []any{u.Bytes + u.Room, u.Undelivered, ratio > 0.85 && ratio < 1.15}, []any{int64(most), uint64(12 * rowsInBlock), true})

	r.logged.Reset()
	for r.logged.Len() == 0 {
		r.addBlocks(alice, 1, time.Hour)
	}
	testkit.Contains(t, r.logged.String(), "running short")
	testkit.Equal(t, *r.Usage(r.now).Lasts > warnWithin*9/10 && r.dropped == nil, true)

	r.Configure(r.now, Policy{MaxBytes: most, Retain: 2 * day})
	testkit.Equal(t, r.Usage(r.now).Lasts, nil)
}

func TestReleasingWhatIsSafeElsewhereIsNoLoss(t *testing.T) {
	r := newRig(t, plenty, Policy{})
	r.addBlocks(alice, 2, 0)
	r.Release(r.now, alice, spans(0, rowsInBlock))
	testkit.Equal(t, r.readable(alice), spans(0, 2*rowsInBlock-1))
	r.Release(r.now, alice, r.Sealed(alice))
	r.run(0)
	testkit.Equal(t, len(r.files.Names())+len(r.Dropped(alice)), 0)
}
