// Package study repeats the evaluation of Al-Turjman, Imran and Vasilakos (2017) with the
// forwarder and the store that nodes run, in virtual time. docs/research/study.md gives the model.
//
// A seed and a setting make an instance, which is run once for each policy. Every random draw
// follows from the seed, so results repeat, and policies can be compared seed by seed.
package study

import (
	"context"
	"errors"
	"slices"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/tools/internal/each"
	"github.com/soma-ndn/soma/tools/internal/lab/experiment"
)

// subject is the policy that the others are compared with.
const subject = "voi"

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

// Check says what is wrong with the options, by the names of their flags.
func (o Options) Check() error {
	if err := experiment.CheckSeeds(o.FirstSeed, o.Seeds); err != nil {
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

// Run does the study on all cores. Its result does not depend on their number.
func Run(ctx context.Context, o Options, progress experiment.Progress) (*Result, error) {
	base := baseSetting()
	if o.Quick {
		base.warmUp, base.requests = base.warmUp/2, base.requests/2
	}
	return runFrom(ctx, base, o, progress)
}

func runFrom(ctx context.Context, base setting, o Options, progress experiment.Progress) (*Result, error) {
	if err := o.Check(); err != nil {
		return nil, err
	}
	o.Policies = slices.DeleteFunc(cs.PolicyNames(), func(p string) bool { return p != subject && !slices.Contains(o.Policies, p) })
	t := trials{}
	for _, p := range plans(base) {
		for _, x := range p.values {
			for _, policy := range o.Policies {
				t[trial{p.at(x), policies{policy, policy}}] = nil
			}
		}
	}
	tableSetting, rows := tablePlan(base)
	for _, row := range rows {
		t[trial{tableSetting, row}] = nil
	}
	if err := t.run(ctx, o, progress); err != nil {
		return nil, err
	}
	figures := each.Map(plans(base), func(p plan) Figure { return t.figure(p, o.Policies) })
	return &Result{Options: o, Figures: figures, Table: t.table(tableSetting, rows)}, nil
}

// trial is a setting under some policies. It is run once for each seed, however many figures show it.
type trial struct {
	setting
	policies
}

// trials has the measures of each trial, in the order of the seeds.
type trials map[trial][]measures

// run fills in the measures of every trial.
func (t trials) run(ctx context.Context, o Options, progress experiment.Progress) error {
	type job struct {
		trial
		seed uint64
	}
	var jobs []job
	for one := range t {
		for nth := range o.Seeds {
			jobs = append(jobs, job{one, o.FirstSeed + uint64(nth)})
		}
	}
	play := func(j job) (measures, error) { return run(newInstance(j.seed, j.setting), j.policies) }
	measured, err := experiment.RunAll(ctx, jobs, play, progress)
	for i, j := range jobs {
		t[j.trial] = append(t[j.trial], measured[i])
	}
	return err
}

// samples returns one metric of a trial, for each seed.
func (t trials) samples(one trial, m metric) []float64 {
	return each.Map(t[one], func(all measures) float64 { return all[m] })
}
