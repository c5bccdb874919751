package refreshstudy

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/soma-ndn/soma/tools/internal/each"
)

// workload describes some wearers, each with a sensor node on the hub's radio, and a user at the hub who asks about them.
type workload struct {
	name, summary string
	wearers       int
	// The user wants the sum of a wearer's terms, plus base.
	terms []term
	base  float64
	// period is how often a sensor samples, unless it is told otherwise.
	period time.Duration

	// An answer should be no older than limit, and within tolerance of the truth. The two are about equally
	// strict: answers whose ages are spread evenly up to the limit are within the tolerance nine times in ten.
	limit     time.Duration
	tolerance float64

	// Requests for a wearer are a Poisson process with a mean gap of every. If turn is not 0 the wearers
	// are watched one after another, each for that long, with a mean gap of watched.
	every, watched, turn time.Duration
	warmUp, length       time.Duration
}

// term is a signal of the synthetic body, its weight, and its part of the tolerance in its own unit.
type term struct {
	signal, unit      string
	weight, tolerance float64
}

// workloads returns the three workloads. Quick ones are a fifth as long.
func workloads(quick bool) []workload {
	minute := time.Minute
	if quick {
		minute /= 5
	}
	return []workload{{
		name: "rare", summary: "2 temperatures, each asked for every 3 min; no older than 7 min, or within 0.25 °C",
		wearers: 2, terms: []term{{"temp", "°C", 1, 0.25}}, period: 10 * time.Second,
		limit: 7 * time.Minute, tolerance: 0.25,
		every: 3 * time.Minute, warmUp: 60 * minute, length: 240 * minute,
	}, {
		name: "busy", summary: "3 heart rates, watched in turn for 5 min at a request a second; no older than 10 s, or within 5 bpm",
		wearers: 3, terms: []term{{"hr", "bpm", 1, 5}}, period: time.Second,
		limit: 10 * time.Second, tolerance: 5,
		every: time.Minute, watched: time.Second, turn: 5 * minute, warmUp: 5 * minute, length: 15 * minute,
	}, {
		// The score has a point for each 10 bpm above 60, 2 points of SpO2 below 100, and 0.5 °C above 36.
		name: "score", summary: "a score over heart rate, SpO2 and temperature, asked for every 5 s; no older than 30 s, or within 1 point",
		wearers: 1, terms: []term{{"hr", "bpm", 0.1, 7}, {"spo2", "%", -0.5, 1}, {"temp", "°C", 2, 0.25}}, base: -6 + 50 - 72, period: time.Second,
		limit: 30 * time.Second, tolerance: 1,
		every: 5 * time.Second, warmUp: 5 * minute, length: 20 * minute,
	}}
}

func (w *workload) end() time.Duration { return w.warmUp + w.length }

// requests returns the times at which the user asks about a wearer.
func (w *workload) requests(seed uint64, wearer int) []time.Duration {
	random := rand.New(rand.NewPCG(seed, uint64(wearer)))
	times := poisson(random, w.every, w.end())
	if w.turn == 0 {
		return times
	}
	isWatched := func(at time.Duration) bool { return int(at/w.turn)%w.wearers == wearer }
	watching := each.Where(poisson(random, w.watched, w.end()), isWatched)
	return slices.Sorted(slices.Values(append(slices.DeleteFunc(times, isWatched), watching...)))
}

// poisson returns the times before end of a Poisson process with the given mean gap.
func poisson(random *rand.Rand, meanGap, end time.Duration) (times []time.Duration) {
	gap := func() time.Duration { return time.Duration(random.ExpFloat64() * float64(meanGap)) }
	for at := gap(); at < end; at += gap() {
		times = append(times, at)
	}
	return times
}

// body returns the URI of a wearer's synthetic body.
func (w *workload) body(seed uint64, wearer int) string {
	return fmt.Sprintf("synth://body?seed=%d", seed*uint64(w.wearers)+uint64(wearer))
}

// score is what the user wants, given the values of the terms.
func (w *workload) score(values []float64) float64 {
	sum := w.base
	for i, t := range w.terms {
		sum += t.weight * values[i]
	}
	return sum
}

// signals lists the signals of the terms.
func (w *workload) signals() []string {
	return each.Map(w.terms, func(t term) string { return t.signal })
}
