package medium

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn/mono"
)

// gainsAfter samples the gain some time after each instant at which it was within bounds.
func gainsAfter(lag time.Duration, low, high float64) (quantile func(float64) float64) {
	var gains []float64
	f := newFade(1, "a", "b")
	for i := range time.Duration(400_000) {
		at := mono.Time((i - 200_000) * 307 * time.Millisecond)
		if g := f.gain(at); low <= g && g <= high {
			gains = append(gains, f.gain(at.Add(lag)))
		}
	}
	slices.Sort(gains)
	return func(q float64) float64 { return gains[int(q*float64(len(gains)))] }
}

func TestFadesAreAsDeepAsOnABody(t *testing.T) {
	quantile := gainsAfter(0, -1000, 1000)
	for q, want := range map[float64]float64{0.01: -27.1, 0.05: -17.7, 0.1: -13.6, 0.25: -7.9, 0.5: -2.8, 0.75: 1.2, 0.9: 4.1, 0.99: 8.1} {
		near(t, fmt.Sprint("quantile ", q), quantile(q), want, 0.7)
	}
}

func TestAFadeOutlastsAQuickRetryAndNotASlowOne(t *testing.T) {
	level := gainsAfter(10*time.Millisecond, -0.25, 0.25)
	near(t, "the low decile 10 ms after 0 dB", level(0.1), -1.9, 0.5)
	near(t, "the high decile 10 ms after 0 dB", level(0.9), 1.5, 0.5)
	near(t, "the median 10 ms after -20 dB", gainsAfter(10*time.Millisecond, -21, -19)(0.5), -18.2, 1.5)
	near(t, "the median 250 ms after -20 dB", gainsAfter(250*time.Millisecond, -21, -19)(0.5), -2.8, 0.5)
}

func TestAFadeIsTheSameBothWaysAndNotOnOtherPaths(t *testing.T) {
	testkit.Equal(t, newFade(1, "a", "b").gain(5), newFade(1, "/b", "a").gain(5))
	testkit.Equal(t, newFade(1, "a", "b").gain(5) != newFade(1, "a", "c").gain(5), true)
}

func TestOutageFromChestToHip(t *testing.T) {
	for power, want := range map[float64]float64{0: 0.002, -15: 0.025, -25: 0.13} {
		r := newRig(t, 1, "a", "b")
		r.Fading, r.Power = true, power
		r.Wear("a", Chest)
		r.Wear("b", RightHip)
		r.rounds(20000, "a")
		near(t, fmt.Sprint("outage at ", power, " dBm"), float64(r.Counters().Faded)/20000, want, 0.001+want/7)
	}
}
