package acoca_test

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/node/core"
)

var (
	firstSeed = flag.Uint64("seed", 0, "run the study of docs/research/acoca.md, from this seed on")
	seedCount = flag.Int("seeds", 10, "how many seeds the study takes")
)

const (
	studyStreams, studyCapacity = 100, 20
	studyRate                   = 3 // requests a second
	studyHalf                   = 12 * time.Hour
	reshuffleEvery              = 10 * time.Minute
)

// ward is a relay with too small a store, before sources that differ in lifetime and speed.
// Requests come at random, by Zipf's law, and now and then two streams change places in it.
type ward struct {
	*rig
	random  *rand.Rand // draws only the workload, so that a seed gives each variant the same
	sources []*source  // most popular first
}

func newWard(t *testing.T, seed uint64, text string) *ward {
	w := &ward{random: rand.New(rand.NewPCG(seed, 1))}
	w.rig = newRig(t, config.Relay, studyCapacity, text, func(_ *config.Config, world *core.World) { world.Random = rand.New(rand.NewPCG(seed, 2)) })
	for i := range uint64(studyStreams) {
		s := w.add(time.Duration(30*math.Pow(20, w.random.Float64()))*time.Second, 0)
		usual, jitter := 20*math.Pow(25, w.random.Float64()), rand.New(rand.NewPCG(seed, 3+i))
		s.delay = func() time.Duration { return time.Duration(usual * (0.5 + jitter.Float64()) * float64(ms)) }
		w.sources = append(w.sources, s)
	}
	return w
}

// play returns the gain per request over a span.
func (w *ward) play(span time.Duration) float64 {
	var popularity []float64 // cumulative
	sum := 0.0
	for rank := range w.sources {
		sum += math.Pow(float64(rank+1), -0.8)
		popularity = append(popularity, sum)
	}
	gain, requests := w.totals()
	for range span / reshuffleEvery {
		for end := w.Now().Add(reshuffleEvery); w.Now() < end; {
			rank, _ := slices.BinarySearch(popularity, sum*w.random.Float64())
			w.ask(w.sources[rank])
			w.Pass(time.Duration(w.random.ExpFloat64() / studyRate * float64(time.Second)))
		}
		a, b := w.random.IntN(studyStreams), w.random.IntN(studyStreams)
		w.sources[a], w.sources[b] = w.sources[b], w.sources[a]
	}
	gainAfter, requestsAfter := w.totals()
	return (gainAfter - gain) / (requestsAfter - requests)
}

func (w *ward) totals() (gain, requests float64) {
	for _, p := range w.node.Promises(w.Now()) {
		gain, requests = gain+p.Figures["gain_per_request"]*float64(p.Requests), requests+float64(p.Requests)
	}
	return gain, requests
}

func interval(samples []float64) string {
	mean, deviation := stat.MeanStdDev(samples, nil)
	n := float64(len(samples))
	return fmt.Sprintf("%+.3f ± %.3f", mean, distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(0.975)*stat.StdErr(deviation, n))
}

// TestStudy measures the second half of each run, so that the learner has the first to learn in.
// It fails if that beats the fixed weights on every seed, since it should then be the default.
func TestStudy(t *testing.T) {
	if *firstSeed == 0 {
		t.Skip("it takes a minute; give -seed to run it")
	}
	var fixed []float64
	for _, option := range []string{"", "learn", "as printed", "critical"} {
		var gains, differences []float64
		for i := range *seedCount {
			w := newWard(t, *firstSeed+uint64(i), "deadline 200ms, "+option)
			w.play(studyHalf)
			if gains = append(gains, w.play(studyHalf)); option == "" {
				fixed = gains
			}
			differences = append(differences, gains[i]-fixed[i])
		}
		t.Logf("%-10s  gain %s, against fixed weights %s (from %+.3f to %+.3f)", option, interval(gains), interval(differences), slices.Min(differences), slices.Max(differences))
		if option == "learn" && slices.Min(differences) > 0 {
			t.Error("the learner beats the fixed weights")
		}
	}
}
