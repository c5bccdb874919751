package history

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn/mono"
)

// blocksIn returns the number of each block in a window, which is given in minutes from the start.
func (r *rig) blocksIn(from, to time.Duration, opening, closing bool) (numbers []uint64) {
	at := func(minutes time.Duration) int64 { return start.Add(minutes * time.Minute).UnixMicro() }
	for _, s := range r.pages(Query{From: at(from), To: at(to), Opening: opening, Closing: closing}) {
		for _, item := range s.Items {
			numbers = append(numbers, spanOf(item).From/rowsInBlock)
		}
	}
	return numbers
}

func TestAWindowReadsOnlyItsOwnFilesAndGetsItsNeighbours(t *testing.T) {
	for _, undated := range []bool{false, true} {
		r := newRig(t, 1<<20, Policy{})
		r.undated = undated
		r.addBlocks(alice, 200, time.Minute) // Block n begins within minute n, and ends as that does.
		testkit.Equal(t, len(r.files.Names()) > 4, true)
		r.flush()
		r.cutPower(day)
		r.run(0)
		r.files.Opened = nil
		testkit.Equal(t, r.blocksIn(100, 103, false, false), []uint64{100, 101, 102})
		testkit.Equal(t, r.blocksIn(100, 103, true, true), []uint64{99, 100, 101, 102, 98, 103})
		testkit.Equal(t, len(r.files.Opened), 1)
	}
}

func TestWindowsAndPagesGiveEachBlockOnce(t *testing.T) {
	const blocks = 300
	r := newRig(t, 2<<20, Policy{})
	r.addBlocks(alice, blocks, 45*time.Second) // Some blocks reach from one window into the next.
	var want []uint64
	for n := range uint64(blocks) {
		want = append(want, n)
	}
	for _, width := range []time.Duration{7, 1000} {
		var got []uint64
		for from := time.Duration(0); from < blocks; from += width {
			got = append(got, r.blocksIn(from, from+width, from == 0, false)...)
		}
		testkit.Equal(t, got, want)
	}
}

func TestAnEmptyWindowSaysWhenTheNextBlockBegins(t *testing.T) {
	r := newRig(t, plenty, Policy{})
	r.addBlocks(alice, 2, day)
	var page Page
	q := Query{From: start.Add(day + time.Hour).UnixMicro(), To: start.Add(day + 2*time.Hour).UnixMicro()}
	r.Page(r.now, q, func(_ mono.Time, p Page, _ error) { page = p })
	r.run(0)
	end := start.Add(2 * day)
	testkit.Equal(t, page, Page{Streams: []StreamPage{}, Later: end.Add(-(rowsInBlock - 1) * time.Second).UnixMicro(), Latest: end.UnixMicro()})
}

func TestUndatedReadingsAreDatedByTheClockOnceThatIsRight(t *testing.T) {
	for _, wrongBy := range []time.Duration{-50 * 365 * day, day} {
		r := newRig(t, plenty, Policy{})
		r.undated = true
		r.clockError = wrongBy
		r.addBlocks(alice, 1, time.Minute)
		r.clockError = 0
		r.addBlocks(alice, 1, time.Minute)
		q := Query{From: start.UnixMicro(), To: start.Add(time.Hour).UnixMicro(), Opening: true}
		items := r.pages(q)[0].Items
		testkit.Equal(t, len(items), 2)
		for n, item := range items {
			testkit.Equal(t, item.Captured, start.Add(time.Duration(n+1)*time.Minute).UnixMicro())
			testkit.Equal(t, item.Exact, true)
		}
	}
}

func TestAnUndatedReadingFromBeforeARebootWithNoClockHasOnlyABound(t *testing.T) {
	r := newRig(t, plenty, Policy{})
	r.undated = true
	r.clockError = -50 * 365 * day
	r.addBlocks(alice, 1, time.Minute)
	r.flush()
	r.clockError = 0
	r.cutPower(day)
	item := r.pages(Query{To: NoTime, Opening: true})[0].Items[0]
	testkit.Equal(t, !item.Exact && item.Captured >= start.Add(time.Minute).UnixMicro(), true)
}
