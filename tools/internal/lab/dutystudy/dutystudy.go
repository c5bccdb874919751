// Package dutystudy repeats the energy experiment of Zhu, Wang and Ravishankar's paper on
// stochastically consistent caching, with whole nodes in virtual time: a field in which every
// node sleeps, against the least that a backbone which stays awake could cost.
package dutystudy

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/soma-ndn/soma/tools/internal/lab/report"
	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
	"github.com/soma-ndn/soma/tools/internal/lab/sim"
)

const (
	// The paper's radio draws these, in watts, and nothing while it sleeps.
	sendingPower, listeningPower = 0.0312, 0.0222
	// alarmAllowance is the part of an alarm's bound that is not sleep: three trips along its path, with retries.
	alarmAllowance = time.Second
	// missedPolls is how many polls the bound allows an alarm to miss, through loss and collisions.
	missedPolls = 2
)

// Options size the experiment.
type Options struct {
	Nodes           int
	Sleep, Duration time.Duration
}

// Paper is the paper's size, with a poll every second.
func Paper() Options { return Options{paperNodes, time.Second, 1000 * time.Second} }

// Run is what came of one field. Energies are a node's mean, the sink apart.
type Run struct {
	Seed uint64 `json:"seed"`
	// Hops counts the links from the sink to the farthest node.
	Hops    int     `json:"hops"`
	StartUp float64 `json:"start_up_s"`
	Energy  float64 `json:"energy_j"`
	// MostEnergy is that of the node which spent most.
	MostEnergy float64 `json:"most_energy_j"`
	// Ratio is Energy over the least that a backbone can cost: its listening alone, with the other nodes free.
	Ratio float64 `json:"ratio"`
	// Delivery is the share of updates that reached the sink, and MeanAge that of the newest there.
	Delivery float64 `json:"delivery"`
	MeanAge  float64 `json:"mean_age_s"`

	Alarms int `json:"alarms"`
	// InBound counts the alarms that were delivered within their bound, and InLossless those that needed no allowance for missed polls.
	InBound    int     `json:"alarms_in_bound"`
	InLossless int     `json:"alarms_in_lossless_bound"`
	MeanDelay  float64 `json:"mean_alarm_delay_s"`
	MaxDelay   float64 `json:"max_alarm_delay_s"`
}

// Play runs the field that a seed gives.
func Play(ctx context.Context, o Options, seed uint64) (Run, error) {
	f := newField(o, seed)
	s, err := scenario.Parse("field.yaml", f.scenario(o))
	if err != nil {
		return Run{}, err
	}
	record, err := sim.Run(ctx, s, func(time.Duration) {})
	if err == nil {
		err = ctx.Err()
	}
	if err != nil {
		return Run{}, fmt.Errorf("seed %d: %w", seed, err)
	}
	r := Run{Seed: seed, Hops: slices.Max(f.levels), StartUp: record.StartUp.Seconds()}
	r.measureEnergy(record)
	r.measureUpdates(record, f)
	r.measureAlarms(record, o, f)
	return r, nil
}

func (r *Run) measureEnergy(record *report.Record) {
	nodes := record.Radios[sink+1:]
	for _, radio := range nodes {
		spent := sendingPower*radio.Sending.Seconds() + listeningPower*radio.Listening.Seconds()
		r.Energy, r.MostEnergy = r.Energy+spent/float64(len(nodes)), max(r.MostEnergy, spent)
	}
	r.Ratio = r.Energy / (backboneShare * listeningPower * record.Played.Seconds())
}

// measureUpdates knows a new reading by its age, which is less than the last one's has become.
func (r *Run) measureUpdates(record *report.Record, f *field) {
	var arrived, sent, answered float64
	for _, s := range f.sources {
		var first, last *report.Request
		for i := range record.Requests {
			q := &record.Requests[i]
			if !q.Answered || q.Stream.String() != "/"+nameOf(s.place)+"/temp" {
				continue
			}
			if r.MeanAge, answered = r.MeanAge+q.Age.Seconds(), answered+1; first == nil {
				first = q
			} else if q.Age < last.Age+(q.At-last.At)-s.period/4 {
				arrived++
			}
			last = q
		}
		if first == nil {
			sent += float64(record.Played / s.period)
		} else { // one that is less than a period old may be on its way
			born := first.At - first.Age
			sent += float64(max((last.At-last.Age-born+s.period/2)/s.period, (last.At-born)/s.period-1))
		}
	}
	r.Delivery, r.MeanAge = arrived/max(sent, 1), r.MeanAge/max(answered, 1)
}

// measureAlarms leaves out the alarms of the start-up, and any whose bound outlasts the run.
func (r *Run) measureAlarms(record *report.Record, o Options, f *field) {
	for _, a := range record.Alarms {
		place := f.sources[slices.IndexFunc(f.sources, func(s source) bool { return nameOf(s.place) == a.Node })].place
		lossless := time.Duration(f.levels[place]-1)*o.Sleep + alarmAllowance
		bound, delay := lossless+missedPolls*o.Sleep, record.Played-a.RaisedAt
		if a.RaisedAt < 0 || !a.Delivered && delay <= bound {
			continue
		}
		if a.Delivered {
			delay = a.DeliveredAt - a.RaisedAt
		}
		if r.Alarms++; delay <= bound {
			r.InBound++
		}
		if delay <= lossless {
			r.InLossless++
		}
		r.MeanDelay += (delay.Seconds() - r.MeanDelay) / float64(r.Alarms)
		r.MaxDelay = max(r.MaxDelay, delay.Seconds())
	}
}
