package refreshstudy

import (
	"context"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/tools/internal/lab/report"
)

func TestEachMethodDoesWhatItIsFor(t *testing.T) {
	result, err := Run(t.Context(), Options{Quick: true, FirstSeed: 1, Seeds: 2}, func(int, int) {})
	testkit.Check(t, err)
	testkit.Equal(t, len(result.Workloads), 3)
	for _, w := range result.Workloads {
		rows := map[string]Measures{}
		for _, r := range w.Rows {
			if rows[r.Method] = r.Awake; r.Asleep.Radio.Mean > r.Awake.Radio.Mean/2 {
				t.Errorf("%s: %s draws %.1f mW with sleep", w.Name, r.Method, r.Asleep.Radio.Mean)
			}
		}
		all, none, fixed := rows["no-need"], rows["no-cache"], rows["fixed"]
		// A term of a score may pass its limit in the few milliseconds for which it waits for another. A quick run has only some fifty requests.
		keepsLimit := func(m Measures) bool { return m.Expired.Mean == 0 || w.Name == "score" && m.Expired.Mean < 2 }
		for claim, holds := range map[string]bool{
			"with no need, answers are at hand and true": all.Hits.Mean == 100 && all.Off.Mean < 1,
			"with no cache, nothing hits":                none.Hits.Mean == 0 && none.Expired.Mean == 0 && none.Wait.Mean > 0,
			"fixed expiry keeps its limit":               keepsLimit(fixed) && fixed.Age.Mean > 5*none.Age.Mean,
			"fixed expiry spares frames":                 fixed.Frames.Mean < none.Frames.Mean && fixed.Frames.Mean < all.Frames.Mean/2,
			"aoi spares samples":                         rows["aoi"].Samples.Mean < fixed.Samples.Mean/5 && rows["aoi"].Expired.Mean < 25,
			"drift spares frames, and always hits":       rows["drift"].Frames.Mean < all.Frames.Mean/2 && rows["drift"].Hits.Mean > 95,
			"acoca adds hits within the limit":           rows["acoca"].Hits.Mean >= fixed.Hits.Mean && keepsLimit(rows["acoca"]),
			"dcmf adds hits within the limit":            rows["dcmf"].Hits.Mean >= fixed.Hits.Mean && rows["dcmf"].Expired.Mean == 0,
			"a receiver that is always on draws most":    math.Abs(all.Radio.Mean/fixed.Radio.Mean-1) < 0.01 && fixed.Radio.Mean > 60,
		} {
			if !holds {
				t.Errorf("%s: not true that %s", w.Name, claim)
			}
		}
	}
}

func TestAScoreIsAsOldAsItsOldestTermWhenItsLastComes(t *testing.T) {
	w := &workload{terms: []term{{weight: 1}, {weight: 2}}, base: 1, limit: 5 * time.Second, tolerance: 1}
	parts := []report.Request{{Answered: true, Age: 5 * time.Second, Estimate: 3}, {Answered: true, Age: time.Second, Wait: time.Second, Estimate: 4}}
	late := new(method).gather(w, parts)
	testkit.Equal(t, late, answer{complete: true, wait: time.Second, age: 6 * time.Second, score: 12})

	var got tally
	got.add(w, late, 13)
	got.add(w, answer{complete: true, age: w.limit, score: 12}, 14)
	got.add(w, new(method).gather(w, []report.Request{parts[0], {}}), 0)
	testkit.Equal(t, got, tally{requests: 3, answered: 2, hits: 1, expired: 2, off: 2, age: 11 * time.Second, wait: time.Second})
}

func TestDemandShiftsFromWearerToWearer(t *testing.T) {
	w := workload{wearers: 2, every: time.Minute, watched: time.Second, turn: time.Hour, length: 2 * time.Hour}
	for wearer, want := range [][2]float64{{3600, 60}, {60, 3600}} {
		times := w.requests(1, wearer)
		testkit.Equal(t, slices.IsSorted(times) && slices.Equal(times, w.requests(1, wearer)) && !slices.Equal(times, w.requests(2, wearer)), true)
		first, _ := slices.BinarySearch(times, w.turn)
		for turn, n := range []int{first, len(times) - first} {
			if math.Abs(float64(n)-want[turn]) > 4*math.Sqrt(want[turn]) {
				t.Errorf("wearer %d, turn %d: %d requests, want about %v", wearer, turn, n, want[turn])
			}
		}
	}
}

func TestAnInterruptedStudyGivesNoTable(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	_, err := Run(ctx, Options{Quick: true, Seeds: 2}, func(int, int) { stop() })
	testkit.Fails(t, err, "canceled")
}
