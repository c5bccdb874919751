// Package refreshstudy compares the refresh methods with fixed expiry and with no cache. Whole nodes
// play the same requests and bodies in virtual time. docs/research/refresh-study.md gives the method.
package refreshstudy

import (
	"context"
	"fmt"

	"github.com/soma-ndn/soma/tools/internal/each"
	"github.com/soma-ndn/soma/tools/internal/lab/experiment"
	"github.com/soma-ndn/soma/tools/internal/lab/sim"
)

// sendingDraw is what the simulated radio draws while it sends at 0 dBm, in microwatts.
const sendingDraw = 57_420

// Options choose a study.
type Options struct {
	// Quick makes every run a fifth as long.
	Quick     bool   `json:"quick"`
	FirstSeed uint64 `json:"first_seed"`
	Seeds     int    `json:"seeds"`
}

// Result is the study's table, with a part for each workload.
type Result struct {
	Options
	Workloads []Workload `json:"workloads"`
}

// Workload has a row for each method.
type Workload struct {
	Name    string `json:"workload"`
	Summary string `json:"summary"`
	Rows    []Row  `json:"methods"`
}

// Row is the result of one method on one workload.
type Row struct {
	Method string `json:"method"`
	// Awake has the sensors' receivers always on. Asleep has them off but for polls and announced updates.
	Awake  Measures `json:"awake"`
	Asleep Measures `json:"asleep"`
}

// Measures are estimates over the seeds. Counts and powers are for one sensor node.
type Measures struct {
	Samples experiment.Interval `json:"samples_per_hour"`
	Frames  experiment.Interval `json:"frames_per_hour"`
	Sending experiment.Interval `json:"sending_uw"`
	Radio   experiment.Interval `json:"radio_mw"`

	Age     experiment.Interval `json:"mean_age_s"`
	Expired experiment.Interval `json:"expired_percent"`
	Off     experiment.Interval `json:"off_percent"`
	Hits    experiment.Interval `json:"hits_percent"`
	Wait    experiment.Interval `json:"mean_wait_ms"`
}

// run is one method on one workload, from one seed.
type run struct {
	workload *workload
	method   *method
	seed     uint64
	sleep    bool
}

// outcome is what one run cost the sensors, and what the user got.
type outcome struct {
	spent sim.Spent
	tally
}

func (r run) play(ctx context.Context) (outcome, error) {
	trial, err := r.method.trial(r.workload, r.seed, r.sleep)
	if err != nil {
		return outcome{}, err
	}
	measured, err := sim.Measure(ctx, trial)
	if err != nil {
		return outcome{}, fmt.Errorf("%s on %s, seed %d: %w", r.method.name, r.workload.name, r.seed, err)
	}
	answers, err := r.method.judge(r.workload, r.seed, measured)
	return outcome{measured.Spent, answers}, err
}

// Run does the study on all cores. Its result does not depend on their number. The seeds
// must have passed experiment.CheckSeeds.
func Run(ctx context.Context, o Options, progress experiment.Progress) (*Result, error) {
	var runs []run
	for _, w := range workloads(o.Quick) {
		for _, m := range methods() {
			for _, sleep := range []bool{false, true} {
				for nth := range o.Seeds {
					runs = append(runs, run{&w, &m, o.FirstSeed + uint64(nth), sleep})
				}
			}
		}
	}
	outcomes, err := experiment.RunAll(ctx, runs, func(r run) (outcome, error) { return r.play(ctx) }, progress)
	if err != nil {
		return nil, err
	}
	result := &Result{Options: o}
	for _, w := range workloads(o.Quick) {
		table := Workload{Name: w.name, Summary: w.summary}
		for _, m := range methods() {
			awake, asleep := outcomes[:o.Seeds], outcomes[o.Seeds:2*o.Seeds]
			table.Rows = append(table.Rows, Row{m.name, w.summarise(awake), w.summarise(asleep)})
			outcomes = outcomes[2*o.Seeds:]
		}
		result.Workloads = append(result.Workloads, table)
	}
	return result, nil
}

// summarise estimates each measure from runs of the workload that differ only in their seeds.
func (w *workload) summarise(outcomes []outcome) Measures {
	over := func(measure func(outcome) float64) experiment.Interval {
		return experiment.Estimate(each.Map(outcomes, measure))
	}
	hours, seconds := w.length.Hours()*float64(w.wearers), w.length.Seconds()*float64(w.wearers)
	return Measures{
		Samples: over(func(o outcome) float64 { return float64(o.spent.Samples) / hours }),
		Frames:  over(func(o outcome) float64 { return float64(o.spent.Frames) / hours }),
		Sending: over(func(o outcome) float64 { return sendingDraw * o.spent.Sending.Seconds() / seconds }),
		Radio:   over(func(o outcome) float64 { return 1e3 * o.spent.Energy / seconds }),
		Age:     over(func(o outcome) float64 { return o.age.Seconds() / max(o.answered, 1) }),
		Expired: over(func(o outcome) float64 { return 100 * o.expired / max(o.requests, 1) }),
		Off:     over(func(o outcome) float64 { return 100 * o.off / max(o.requests, 1) }),
		Hits:    over(func(o outcome) float64 { return 100 * o.hits / max(o.requests, 1) }),
		Wait:    over(func(o outcome) float64 { return 1e3 * o.wait.Seconds() / max(o.answered, 1) }),
	}
}
