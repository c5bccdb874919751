// Package study repeats the evaluation of Al-Turjman, Imran and Vasilakos (2017) with the
// forwarder and the store that nodes run, in virtual time. docs/research/study.md gives the model.
package study

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"sync"

	"github.com/soma-ndn/soma/cs"
)

// subject is the policy that the others are compared with.
const subject = "voi"

// MaxSeeds bounds a study, all of whose measures are kept in memory.
const MaxSeeds = 1000

// Options choose a study.
type Options struct {
	// Quick makes every run half as long.
	Quick     bool   `json:"quick"`
	FirstSeed uint64 `json:"first_seed"`
	Seeds     int    `json:"seeds"`
	// Policies are those of the figures. Run puts voi first, whether or not it is listed.
	Policies []string `json:"policies"`
}

// Defaults returns the options of the whole study, or of a quick look.
func Defaults(quick bool) Options {
	if quick {
		return Options{Quick: true, FirstSeed: 1, Seeds: 3, Policies: append(papersPolicies(), "sieve", "sieve-stale-first")}
	}
	return Options{FirstSeed: 1, Seeds: 20, Policies: cs.PolicyNames()}
}

// papersPolicies are voi and those that the paper compares.
func papersPolicies() []string { return []string{subject, "voi-sum", "lvf", "lru", "fifo"} }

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

// Check says what is wrong with the options, by the names of their flags.
func (o Options) Check() error {
	if err := CheckSeeds(o.FirstSeed, o.Seeds); err != nil {
		return err
	}
	if len(o.Policies) == 0 {
		return errors.New("--policy is empty: name some, such as lru,fifo, or all")
	}
	for _, policy := range o.Policies {
		if _, err := cs.New(cs.Config{Policy: policy}); err != nil {
			return err
		}
	}
	return nil
}

// Run does the study on all cores. Its result does not depend on their number. Progress hears
// of the runs done and to do, from one goroutine at a time.
func Run(o Options, progress func(done, total int)) (*Result, error) {
	base := baseSetting()
	if o.Quick {
		base.warmUp, base.requests = base.warmUp/2, base.requests/2
	}
	return runFrom(base, o, progress)
}

func runFrom(base setting, o Options, progress func(done, total int)) (*Result, error) {
	if err := o.Check(); err != nil {
		return nil, err
	}
	o.Policies = slices.DeleteFunc(cs.PolicyNames(), func(p string) bool { return p != subject && !slices.Contains(o.Policies, p) })
	t := trials{Options: o, measured: map[trial][]measures{}}
	for _, p := range plans(base) {
		for _, x := range p.values {
			for _, policy := range o.Policies {
				t.add(trial{p.at(x), policies{policy, policy}})
			}
		}
	}
	tableSetting, rows := tablePlan(base)
	for _, row := range rows {
		t.add(trial{tableSetting, row})
	}
	if err := t.run(progress); err != nil {
		return nil, err
	}
	result := &Result{Options: o, Table: t.table(tableSetting, rows)}
	for _, p := range plans(base) {
		result.Figures = append(result.Figures, t.figure(p))
	}
	return result, nil
}

// trial is run once for each seed, however many figures show it.
type trial struct {
	setting
	policies
}

type trials struct {
	Options
	list     []trial
	measured map[trial][]measures // by seed
}

func (t *trials) add(one trial) {
	if t.measured[one] == nil {
		t.list, t.measured[one] = append(t.list, one), make([]measures, t.Seeds)
	}
}

func (t *trials) run(progress func(done, total int)) (failure error) {
	var workers sync.WaitGroup
	var lock sync.Mutex
	jobs, done, total := make(chan int), 0, len(t.list)*t.Seeds
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for job := range jobs {
				one, nth := t.list[job/t.Seeds], job%t.Seeds
				m, err := run(newInstance(t.FirstSeed+uint64(nth), one.setting), one.policies)
				lock.Lock()
				t.measured[one][nth], failure, done = m, cmp.Or(failure, err), done+1
				progress(done, total)
				lock.Unlock()
			}
		})
	}
	for job := range total {
		jobs <- job
	}
	close(jobs)
	workers.Wait()
	return failure
}

func (t *trials) samples(one trial, m metric) (samples []float64) {
	for _, all := range t.measured[one] {
		samples = append(samples, all[m])
	}
	return samples
}
