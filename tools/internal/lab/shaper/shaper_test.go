package shaper

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
)

const ms = time.Millisecond

func arrivals(shape scenario.Shape, count int) (times []time.Duration) {
	d := Direction{Shape: shape, Random: rand.New(rand.NewPCG(1, 1))}
	for range count {
		if at, ok := d.Admit(0, 125); ok {
			times = append(times, time.Duration(at))
		}
	}
	return times
}

func TestARateSpacesFramesAndTheQueueBoundsThem(t *testing.T) {
	testkit.Equal(t, arrivals(scenario.Shape{Delay: 10 * ms, Rate: 1e6, Queue: 3}, 5), []time.Duration{11 * ms, 12 * ms, 13 * ms})
	testkit.Equal(t, len(arrivals(scenario.Shape{Delay: ms}, 2000)), scenario.DefaultQueue)
}

func TestJitterSpreadsBothWaysAndReordersOnlyWithoutARate(t *testing.T) {
	times := arrivals(scenario.Shape{Delay: 10 * ms, Jitter: 4 * ms}, 1000)
	testkit.Equal(t, []time.Duration{slices.Min(times).Round(ms), slices.Max(times).Round(ms)}, []time.Duration{6 * ms, 14 * ms})
	testkit.Equal(t, slices.IsSorted(times), false)
	testkit.Equal(t, slices.IsSorted(arrivals(scenario.Shape{Delay: 10 * ms, Jitter: 4 * ms, Rate: 1e9}, 1000)), true)
}

func TestLoss(t *testing.T) {
	passed := len(arrivals(scenario.Shape{Loss: 0.25}, 1000))
	testkit.Equal(t, passed > 700 && passed < 800, true)
}
