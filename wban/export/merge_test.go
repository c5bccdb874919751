package export

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/reading"
)

// drawEpoch returns readings whose times may jump either way. Each sample has a value of its own, which is its place in times.
func drawEpoch(t *rapid.T, epoch uint64, times *[]time.Duration) []taken {
	period := rapid.SampledFrom([]time.Duration{200 * time.Millisecond, time.Second, 20 * time.Minute, 30 * time.Hour}).Draw(t, "period")
	at := time.Duration(rapid.IntRange(0, 100).Draw(t, "start")) * time.Hour
	samples := rapid.IntRange(1, 3).Draw(t, "samples")
	undatedBelow := rapid.SampledFrom([]int{0, 0, 10, 100}).Draw(t, "undated below")
	all := steady(epoch, 0, period, rapid.IntRange(1, 50).Draw(t, "readings"))
	for i := range all {
		at += period * rapid.SampledFrom([]time.Duration{1, 1, 1, 1, 0, -3, 4}).Draw(t, "step")
		all[i].at = at
		all[i].undated = i < undatedBelow
		if all[i].undated {
			all[i].at += time.Duration(rapid.IntRange(0, 15).Draw(t, "jitter")) * time.Millisecond
		}
		all[i].Samples = nil
		for n := range samples {
			offset := time.Duration(n+1-samples) * 4 * time.Millisecond
			all[i].Samples = append(all[i].Samples, reading.Sample{Offset: offset, Value: float64(len(*times))})
			*times = append(*times, all[i].at+offset)
		}
	}
	return all
}

// drawBound returns no bound, or one at or near the time of a sample.
func drawBound(t *rapid.T, times []time.Duration) time.Time {
	if rapid.IntRange(0, 3).Draw(t, "unbounded") == 0 {
		return time.Time{}
	}
	off := rapid.SampledFrom([]time.Duration{0, time.Microsecond, -100 * time.Millisecond, time.Minute, -5 * time.Hour}).Draw(t, "off")
	return midnight.Add(rapid.SampledFrom(times).Draw(t, "bound") + off)
}

// drawHistory gives a rig overlapping parts of some epochs, in every form. It returns the readings that the rig has, and the times of all samples.
func drawHistory(t *rapid.T, r *rig) (held []taken, times []time.Duration) {
	for epoch := range uint64(rapid.IntRange(1, 5).Draw(t, "epochs")) {
		stream := rapid.SampledFrom([]string{"/a/hr", "/a/hr", "/b/ecg"}).Draw(t, "stream")
		imported := rapid.IntRange(0, 3).Draw(t, "imported") == 0
		all := drawEpoch(t, epoch, &times)
		for range rapid.IntRange(1, 8).Draw(t, "parts") {
			from := rapid.IntRange(0, len(all)-1).Draw(t, "from")
			part := all[from:rapid.IntRange(from+1, len(all)).Draw(t, "to")]
			held = append(held, part...)
			switch form := rapid.IntRange(0, 4).Draw(t, "form"); {
			case imported || form > 1:
				r.addAs(stream, part, block.Options{Imported: imported})
			case form == 1:
				r.record(stream, part)
			default:
				r.store(stream, part)
			}
		}
	}
	return held, times
}

func TestAnExportHasEachSelectedSampleOnceInOrderOfTime(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := newRig(t)
		held, times := drawHistory(t, r)
		for range 8 {
			what := Selection{From: drawBound(t, times), To: drawBound(t, times)}
			if what.Check() == nil {
				checkSamples(t, what, r.export(what), held)
			}
		}
	})
}

func checkSamples(t *rapid.T, what Selection, rows rowList, held []taken) {
	unmatched := map[float64]Row{}
	for _, row := range rows {
		if row.Event == "" {
			unmatched[*row.Value] = row
		}
	}
	testkit.Equal(t, len(unmatched), len(rows.values()))
	checked := map[float64]bool{}
	for _, one := range held {
		// A block may overstate an age by 20 ms, which moves an undated sample and may take it across a bound.
		var slack time.Duration
		if one.undated {
			slack = 21 * time.Millisecond
		}
		for _, s := range one.Samples {
			at := midnight.Add(one.at + s.Offset)
			row, exported := unmatched[s.Value]
			selected := !at.Add(-slack).Before(what.From) && (what.To.IsZero() || at.Add(slack).Before(what.To))
			if !checked[s.Value] && (exported && (row.Time.Sub(at).Abs() > slack || row.Position != one.Position) || selected && !exported) {
				t.Fatalf("the sample %v of %v, taken at %v, came out as %+v", s.Value, one.Position, at, row)
			}
			checked[s.Value] = true
			delete(unmatched, s.Value)
		}
	}
	testkit.Equal(t, len(unmatched), 0)
}

func TestUndatedSamplesStayInOrderWhenTheNodesClockIsSet(t *testing.T) {
	r := newRig(t)
	all := steady(1, 0, time.Hour, 20)
	for i := range all {
		all[i].undated = true
	}
	r.add("/a/hr", all[:10])
	r.clockStep = -50 * time.Hour
	r.add("/a/hr", all[10:])
	r.add("/a/temp", steady(1, -60*time.Hour, time.Hour, 3))
	testkit.Equal(t, len(r.export(Selection{})), 23)
	testkit.Equal(t, r.export(between(-49*time.Hour-time.Minute, -47*time.Hour-time.Minute)).values(), []float64{1, 2})

	r.clockStep = 500 * time.Hour
	all = steady(2, 20*time.Hour, time.Hour, 2)
	all[0].undated, all[1].undated = true, true
	r.add("/a/hr", all)
	testkit.Equal(t, r.export(between(501*time.Hour-time.Minute, 503*time.Hour-time.Minute)).values(), []float64{1, 2})
}

func TestARepeatedNewestReadingIsExportedOnce(t *testing.T) {
	for _, undated := range []bool{false, true} {
		for _, samples := range []int{1, 3} {
			live := steady(1, time.Hour, time.Second, 2)
			for i := range live {
				live[i].undated = undated
				live[i].Samples = nil
				for n := range samples {
					live[i].Samples = append(live[i].Samples, reading.Sample{Offset: time.Duration(n+1-samples) * 4 * time.Millisecond, Value: 70})
				}
			}
			older := steady(1, time.Minute, time.Second, 3)[2]
			older.meta.Freshness = 0
			again, inNewEpoch := live[1], live[1]
			again.Seq = 3
			inNewEpoch.Position = reading.Position{Epoch: 2}
			if undated {
				again.at -= 7 * time.Millisecond
				inNewEpoch.at += 9 * time.Millisecond
			}
			r := newRig(t)
			r.add("/a/hr", append(live, older, again))
			r.record("/a/hr", []taken{inNewEpoch})
			rows := r.export(Selection{})
			testkit.Equal(t, rows.values(), append([]float64{2}, slices.Repeat([]float64{70}, 2*samples)...))
			testkit.Equal(t, len(rows), 1+2*samples)
		}
	}
}

func TestASourcesOwnEqualSamplesAreAllExported(t *testing.T) {
	for _, undated := range []bool{false, true} {
		all := steady(1, time.Hour, 0, 4)
		for i := range all {
			all[i].undated = undated
			all[i].meta.Freshness = time.Second
			all[i].Samples[0].Value = 70
		}
		r := newRig(t)
		r.add("/a/hr", all)
		testkit.Equal(t, len(r.export(Selection{})), 4)
	}
}

// longHistory has an hour of readings in each block.
func longHistory(t testkit.T, hours int) *rig {
	r := newRig(t)
	for part := range slices.Chunk(steady(1, 0, 6*time.Minute, 10*hours), 10) {
		r.add("/a/hr", part)
	}
	return r
}

func TestAShortExportReadsOnlyItsBlocksAndTheirNeighbours(t *testing.T) {
	r := longHistory(t, 600)
	testkit.Equal(t, len(r.export(between(300*time.Hour, 302*time.Hour))), 20)
	testkit.Equal(t, r.blocksSent, 4)
}

func TestProgressRisesToTheEndAndAnExportCanBeStopped(t *testing.T) {
	r := longHistory(t, 600)
	var done []float64
	r.export(Selection{OnProgress: func(p Progress) { done = append(done, p.Done) }})
	testkit.Equal(t, slices.IsSorted(done) && done[0] < 0.1 && done[len(done)-1] > 0.9, true)

	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	rows, err := Export(ctx, r, Selection{OnProgress: func(Progress) { stop() }}, &rowList{})
	testkit.Fails(t, err, "canceled")
	testkit.Equal(t, rows <= stepsPerBreak, true)
}

func TestManyStreamsTakeManyPages(t *testing.T) {
	r := newRig(t)
	for i := range 700 {
		r.add(fmt.Sprint("/a/", i), steady(1, time.Duration(i)*time.Second, time.Minute, 2))
	}
	r.add("/a", steady(1, 0, time.Minute, 3))
	testkit.Equal(t, len(r.export(between(0, time.Hour))), 1403)
	testkit.Equal(t, len(r.export(Selection{Prefix: ndn.MustName("/a"), OneStream: true})), 3)
}

// hooked is a Source that lets a test change each page.
type hooked struct {
	*rig
	change func(nodecall.HistoryRequest, *history.Page) error
}

func (h hooked) History(ctx context.Context, q nodecall.HistoryRequest) (history.Page, error) {
	page, err := h.rig.History(ctx, q)
	if err != nil {
		return page, err
	}
	err = h.change(q, &page)
	return page, err
}

func TestAnExportWaitsForAConversionAndForASlowNode(t *testing.T) {
	calls, waits := 0, 0
	source := hooked{longHistory(t, 2), func(_ nodecall.HistoryRequest, page *history.Page) error {
		calls++
		if calls == 2 {
			*page = history.Page{Converting: true}
		}
		if calls == 3 {
			return client.ErrNoAnswer
		}
		return nil
	}}
	rows, err := Export(t.Context(), source, Selection{OnProgress: func(p Progress) {
		if p.Converting {
			waits++
		}
	}}, &rowList{})
	testkit.Check(t, err)
	testkit.Equal(t, [2]int{rows, waits}, [2]int{20, 1})
}

func TestAWindowThatIsTooLargeIsGivenUpForShorterOnes(t *testing.T) {
	huge := history.StreamPage{Name: ndn.MustName("/a/ecg"), Items: []history.Item{{Wire: make([]byte, maxWindowBytes+1)}}}
	source := hooked{longHistory(t, 50), func(q nodecall.HistoryRequest, page *history.Page) error {
		if q.To-q.From > (4 * time.Hour).Microseconds() {
			page.Streams = append(page.Streams, huge) // It is no packet, and would end the export if it were used.
			page.Resume = &history.Resume{Name: huge.Name}
		}
		return nil
	}}
	rows, err := Export(t.Context(), source, Selection{}, &rowList{})
	testkit.Check(t, err)
	testkit.Equal(t, rows, 500)
}

// BenchmarkExport has ten signals at 1 Hz and an ECG.
func BenchmarkExport(b *testing.B) {
	r := newRig(b)
	random := rand.New(rand.NewPCG(1, 1))
	for i := range 10 {
		r.add(fmt.Sprint("/alice/signal", i), steady(1798174637, 0, time.Second, 20000))
	}
	ecg := steady(1798174637, 0, 200*time.Millisecond, 6000)
	for i := range ecg {
		ecg[i].Samples = nil
		for n := range 50 {
			ecg[i].Samples = append(ecg[i].Samples, reading.Sample{Offset: time.Duration(n-49) * 4 * time.Millisecond, Value: float64(random.IntN(400)-200) / 200})
		}
	}
	r.add("/alice/ecg", ecg)
	for name, format := range map[string]func(io.Writer) Writer{
		"csv": NewCSV, "parquet": NewParquet,
		"wide":    func(w io.Writer) Writer { return NewWideCSV(w, WideOptions{}) },
		"summary": func(io.Writer) Writer { return NewSummariser(Selection{}, 500) },
	} {
		b.Run(name, func(b *testing.B) {
			total := 0
			for b.Loop() {
				w := format(io.Discard)
				rows, err := Export(b.Context(), r, Selection{}, w)
				testkit.Check(b, err)
				testkit.Check(b, w.Close())
				total += rows
			}
			b.ReportMetric(float64(total)/b.Elapsed().Seconds(), "rows/s")
		})
	}
}
