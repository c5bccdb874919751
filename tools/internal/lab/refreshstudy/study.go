// Package refreshstudy compares the refresh methods with fixed expiry and with no cache. Whole nodes
// play the same requests and bodies in virtual time. docs/research/refresh-study.md gives the method.
package refreshstudy

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"sync"

	"github.com/soma-ndn/soma/tools/internal/lab/sim"
	"github.com/soma-ndn/soma/tools/internal/lab/study"
)

// sendingDraw is that of the simulated radio at 0 dBm, in microwatts.
const sendingDraw = 57_420

// Options choose a study.
type Options struct {
	// Quick makes every run a fifth as long.
	Quick     bool   `json:"quick"`
	FirstSeed uint64 `json:"first_seed"`
	Seeds     int    `json:"seeds"`
}

// Result is the table.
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

// Row is what one method came to.
type Row struct {
	Method string `json:"method"`
	// Awake has the sensors' receivers always on. Asleep has them off but for polls and announced updates.
	Awake  Measures `json:"awake"`
	Asleep Measures `json:"asleep"`
}

// Measures are over the seeds. Counts and powers are of one sensor node.
type Measures struct {
	Samples study.Interval `json:"samples_per_hour"`
	Frames  study.Interval `json:"frames_per_hour"`
	Sending study.Interval `json:"sending_uw"`
	Radio   study.Interval `json:"radio_mw"`

	Age     study.Interval `json:"mean_age_s"`
	Expired study.Interval `json:"expired_percent"`
	Off     study.Interval `json:"off_percent"`
	Hits    study.Interval `json:"hits_percent"`
	Wait    study.Interval `json:"mean_wait_ms"`
}

// run is one method on one workload, from one seed.
type run struct {
	workload *workload
	method   *method
	seed     uint64
	sleep    bool

	spent sim.Spent
	tally
}

func (r *run) play(ctx context.Context) error {
	trial, err := r.method.trial(r.workload, r.seed, r.sleep)
	if err != nil {
		return err
	}
	measured, err := sim.Measure(ctx, trial)
	if err != nil {
		return err
	}
	r.spent = measured.Spent
	r.tally, err = r.method.judge(r.workload, r.seed, measured)
	return err
}

// Run does the study on all cores. Its result does not depend on their number. Progress hears
// of the runs done and to do, from one goroutine at a time.
func Run(ctx context.Context, o Options, progress func(done, total int)) (*Result, error) {
	if err := study.CheckSeeds(o.FirstSeed, o.Seeds); err != nil {
		return nil, err
	}
	var runs []run
	for _, w := range workloads() {
		if o.Quick {
			w.turn, w.warmUp, w.length = w.turn/5, w.warmUp/5, w.length/5
		}
		for _, m := range methods() {
			for _, sleep := range []bool{false, true} {
				for nth := range o.Seeds {
					runs = append(runs, run{workload: &w, method: &m, seed: o.FirstSeed + uint64(nth), sleep: sleep})
				}
			}
		}
	}
	if err := playAll(ctx, runs, progress); err != nil {
		return nil, err
	}
	result := &Result{Options: o}
	for _, w := range workloads() {
		table := Workload{Name: w.name, Summary: w.summary}
		for _, m := range methods() {
			table.Rows = append(table.Rows, Row{m.name, summarise(runs[:o.Seeds]), summarise(runs[o.Seeds : 2*o.Seeds])})
			runs = runs[2*o.Seeds:]
		}
		result.Workloads = append(result.Workloads, table)
	}
	return result, nil
}

func playAll(ctx context.Context, runs []run, progress func(done, total int)) (failure error) {
	var workers sync.WaitGroup
	var lock sync.Mutex
	jobs, done := make(chan *run), 0
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for r := range jobs {
				err := r.play(ctx)
				if err != nil {
					err = fmt.Errorf("%s on %s, seed %d: %w", r.method.name, r.workload.name, r.seed, err)
				}
				lock.Lock()
				failure, done = cmp.Or(failure, err), done+1
				progress(done, len(runs))
				lock.Unlock()
			}
		})
	}
	for i := 0; i < len(runs) && ctx.Err() == nil; i++ {
		jobs <- &runs[i]
	}
	close(jobs)
	workers.Wait()
	return cmp.Or(ctx.Err(), failure)
}

// summarise takes runs that differ only in their seeds.
func summarise(runs []run) Measures {
	over := func(measure func(r *run) float64) study.Interval {
		samples := make([]float64, len(runs))
		for i := range runs {
			samples[i] = measure(&runs[i])
		}
		return study.Estimate(samples)
	}
	w := runs[0].workload
	hours, seconds := w.length.Hours()*float64(w.wearers), w.length.Seconds()*float64(w.wearers)
	return Measures{
		Samples: over(func(r *run) float64 { return float64(r.spent.Samples) / hours }),
		Frames:  over(func(r *run) float64 { return float64(r.spent.Frames) / hours }),
		Sending: over(func(r *run) float64 { return sendingDraw * r.spent.Sending.Seconds() / seconds }),
		Radio:   over(func(r *run) float64 { return 1e3 * r.spent.Energy / seconds }),
		Age:     over(func(r *run) float64 { return r.age.Seconds() / max(r.answered, 1) }),
		Expired: over(func(r *run) float64 { return 100 * r.expired / max(r.requests, 1) }),
		Off:     over(func(r *run) float64 { return 100 * r.off / max(r.requests, 1) }),
		Hits:    over(func(r *run) float64 { return 100 * r.hits / max(r.requests, 1) }),
		Wait:    over(func(r *run) float64 { return 1e3 * r.wait.Seconds() / max(r.answered, 1) }),
	}
}
