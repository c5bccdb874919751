// Package experiment is what the three studies share: the check of their seeds, a way to play many
// independent runs on all cores, and the confidence interval of a measure over the seeds.
package experiment

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"runtime"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"
)

// MaxSeeds bounds a study, because all of its measures are kept in memory.
const MaxSeeds = 1000

// CheckSeeds says what is wrong with a study's seeds, by the names of their flags.
func CheckSeeds(first uint64, count int) error {
	switch {
	case count < 2 || count > MaxSeeds:
		return fmt.Errorf("bad --seeds %d: use 2 to %d, since one seed gives no interval", count, MaxSeeds)
	case first > math.MaxUint32:
		return fmt.Errorf("bad --first-seed %d: use 0 to %d", first, uint32(math.MaxUint32))
	}
	return nil
}

// Progress is told how many runs are done, out of how many. It is called from one goroutine at a time.
type Progress func(done, total int)

// RunAll plays every run, on all cores, and returns the results in the order of the runs. So the
// results do not depend on the number of cores. The first failure, or the end of ctx, stops it.
func RunAll[Run, Result any](ctx context.Context, runs []Run, play func(Run) (Result, error), progress Progress) ([]Result, error) {
	playing, unfailed := errgroup.WithContext(ctx)
	playing.SetLimit(runtime.GOMAXPROCS(0))
	results := make([]Result, len(runs))
	var progressLock sync.Mutex
	done := 0
	progress(done, len(runs))
	for i := 0; i < len(runs) && unfailed.Err() == nil; i++ {
		playing.Go(func() (err error) {
			results[i], err = play(runs[i])
			progressLock.Lock()
			defer progressLock.Unlock()
			done++
			progress(done, len(runs))
			return err
		})
	}
	return results, cmp.Or(playing.Wait(), context.Cause(ctx))
}

// Interval is a mean, and the margin either side of it that gives 95% confidence.
type Interval struct {
	Mean   float64 `json:"mean"`
	Margin float64 `json:"margin"`
}

// Estimate returns Student's interval for the mean of two samples or more.
func Estimate(samples []float64) Interval {
	n := float64(len(samples))
	mean := floats.Sum(samples) / n
	deviation := floats.Distance(samples, slices.Repeat([]float64{mean}, len(samples)), 2) / math.Sqrt(n-1)
	return Interval{mean, studentT(n-1) * deviation / math.Sqrt(n)}
}

// studentT is the value that |t| stays below with a chance of 95%. gonum's distuv has this quantile
// too, but it would bring all of gonum's matrices into the binary that every node runs.
func studentT(degrees float64) float64 {
	x := mathext.InvRegIncBeta(degrees/2, 0.5, 0.05)
	return math.Sqrt(degrees * (1 - x) / x)
}
