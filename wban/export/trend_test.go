package export

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/reading"
)

func (r *rig) trend(t *testing.T, from, to time.Duration, intervals int) Trend {
	what := between(from, to)
	what.Prefix = ndn.MustName("/a/hr")
	trend, err := MakeTrend(t.Context(), r, what, intervals)
	testkit.Check(t, err)
	return trend
}

func TestATrendJoinsBlocksSingleReadingsAndTheStoreAndCountsEachOnce(t *testing.T) {
	r, all := newRig(t), steady(1, 0, time.Second, 40)
	r.add("/a/hr", all[:20])
	r.record("/a/hr", all[20:30])
	r.store("/a/hr", all[28:])
	r.add("/a/hr/mean", steady(1, 0, time.Second/2, 80))
	trend := r.trend(t, 5*time.Second, 35*time.Second-time.Millisecond, 2)
	testkit.Equal(t, [][]float64{trend.Min, trend.Mean, trend.Max}, [][]float64{{5, 20}, {12, 27}, {19, 34}})
	testkit.Equal(t, math.Round(trend.Times[1]-UnixSeconds(midnight)), 27)
	testkit.Equal(t, trend.Unit, "bpm")
}

func TestATrendHasNoPointWhereThereIsNoNumber(t *testing.T) {
	r, all := newRig(t), steady(1, 0, time.Minute, 4)
	all[0].Unit = "Hz"
	all[2].Samples[0].Value = math.Inf(-1)
	r.add("/a/hr", all)
	trend := r.trend(t, 0, time.Hour, 3600)
	testkit.Equal(t, trend.Mean, []float64{1, 3})
	testkit.Equal(t, math.Floor(trend.Below[0]-UnixSeconds(midnight)+1), 120)
	testkit.Equal(t, trend.OtherUnits, true)
}

func TestOneFallInAnHourShowsInATrend(t *testing.T) {
	r, all := newRig(t), steady(1, 0, time.Minute, 60)
	for i := range all {
		all[i].Samples[0] = reading.Boolean(i == 40)
	}
	r.add("/a/hr", all)
	trend := r.trend(t, 0, time.Hour, 2)
	testkit.Equal(t, []int{len(trend.Mean), len(trend.Words["false"]), len(trend.Words["true"])}, []int{0, 2, 1})
}

func TestATrendTellsOnlyAFewTextsApart(t *testing.T) {
	r, all := newRig(t), steady(1, 0, time.Minute, 20)
	for i := range all {
		all[i].Samples[0] = reading.Sample{Value: math.NaN(), Word: fmt.Sprint("room ", i)}
	}
	r.add("/a/hr", all)
	trend := r.trend(t, 0, time.Hour, 3600)
	testkit.Equal(t, []int{len(trend.Words), len(trend.Words[OtherWords])}, []int{maxTrendWords + 1, 20 - maxTrendWords})
}
