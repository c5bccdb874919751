package experiment

import (
	"errors"
	"fmt"
	"math"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestIntervalsMatchPublishedTables(t *testing.T) {
	for degrees, want := range map[int]string{1: "12.706", 2: "4.303", 5: "2.571", 19: "2.093", 120: "1.980"} {
		// One sample of n among n-1 zeros has a standard error of 1, so the margin is Student's t itself.
		samples := make([]float64, degrees+1)
		samples[0] = float64(len(samples))
		testkit.Equal(t, fmt.Sprintf("%.3f", Estimate(samples).Margin), want)
	}
	testkit.Equal(t, fmt.Sprintf("%.3f", Estimate([]float64{1, 2, 3})), "{2.000 2.484}")
	testkit.Equal(t, math.IsNaN(Estimate([]float64{0.1, 0.1, 0.1}).Margin), false)
}

func TestResultsComeInTheOrderOfTheRuns(t *testing.T) {
	var told []int
	square := func(n int) (int, error) { return n * n, nil }
	results, err := RunAll(t.Context(), []int{3, 1, 2}, square, func(done, total int) { told = append(told, total-done) })
	testkit.Check(t, err)
	testkit.Equal(t, results, []int{9, 1, 4})
	testkit.Equal(t, told, []int{3, 2, 1, 0})
}

func TestAFailureStopsTheRest(t *testing.T) {
	runs, played := make([]int, 100_000), 0
	fail := func(int) (int, error) { return 0, errors.New("a bad run") }
	_, err := RunAll(t.Context(), runs, fail, func(done, _ int) { played = done })
	testkit.Fails(t, err, "a bad run")
	testkit.Equal(t, played < len(runs), true)
}
