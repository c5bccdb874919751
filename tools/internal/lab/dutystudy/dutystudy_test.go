package dutystudy

import (
	"slices"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestASmallFieldNeedsAQuarterOfABackbonesEnergy(t *testing.T) {
	for seed := range uint64(2) {
		r, err := Play(t.Context(), Options{Nodes: 20, Sleep: time.Second, Duration: 400 * time.Second}, seed)
		testkit.Check(t, err)
		t.Logf("%+v", r)
		testkit.Equal(t, r.Hops >= 2 && r.Alarms >= 3, true)
		testkit.Equal(t, r.Ratio > 0.05 && r.Ratio <= 0.25, true)
		testkit.Equal(t, r.Delivery > 0.97 && r.Delivery <= 1 && r.MeanAge < longestPeriod.Seconds()/2, true)
		testkit.Equal(t, r.InBound, r.Alarms)
	}
}

func TestThePapersFieldHasItsSourcesFarthestOut(t *testing.T) {
	f := newField(Paper(), 1)
	testkit.Equal(t, []int{len(f.places), len(f.sources), slices.Min(f.levels)}, []int{101, 15, 0})
	nearest := f.levels[f.sources[len(f.sources)-1].place]
	testkit.Equal(t, len(slices.DeleteFunc(f.levels, func(level int) bool { return level <= nearest })) < len(f.sources), true)
}
