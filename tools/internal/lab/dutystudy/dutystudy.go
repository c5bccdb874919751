// Package dutystudy repeats the energy experiment of Zhu, Wang and Ravishankar's paper on
// stochastically consistent caching, with whole nodes in virtual time: a field in which every
// node sleeps, against the least that a backbone which stays awake could cost.
package dutystudy

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/soma-ndn/soma/tools/internal/each"
	"github.com/soma-ndn/soma/tools/internal/lab/report"
	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
	"github.com/soma-ndn/soma/tools/internal/lab/sim"
)

const (
	// sendingPower and listeningPower are what the paper's radio draws, in watts. It draws nothing while it sleeps.
	sendingPower, listeningPower = 0.0312, 0.0222
	// alarmAllowance is the part of an alarm's bound that is not spent waiting for sleepers: three trips along its path, with retries.
	alarmAllowance = time.Second
	missedPolls    = 2
)

// Options size the experiment.
type Options struct {
	Nodes           int
	Sleep, Duration time.Duration
}

// Paper returns the size of the paper's experiment, with a poll every second.
func Paper() Options { return Options{paperNodes, time.Second, 1000 * time.Second} }

// Run is the result of one field. Its energies leave out the sink, and Energy is the mean of the other nodes.
type Run struct {
	Seed uint64 `json:"seed"`
	// Hops counts the links from the sink to the farthest node.
	Hops int `json:"hops"`
	// StartUp is the time until the routes had settled: each node had a route to every other and knew its role, and no route
	// changed in the next 20 s. StartUpEnergy is what the mean node spent until the end of those 20 s.
	StartUp       float64 `json:"start_up_s"`
	StartUpEnergy float64 `json:"start_up_energy_j"`
	Energy        float64 `json:"energy_j"`
	// MostEnergy is the energy of the node that spent most.
	MostEnergy float64 `json:"most_energy_j"`
	// Ratio divides Energy by the least that a backbone could cost, which is its listening alone, with the other nodes free.
	Ratio float64 `json:"ratio"`
	// Delivery is the share of updates that reached the sink. MeanAge is the mean age of the newest update there.
	Delivery float64 `json:"delivery"`
	MeanAge  float64 `json:"mean_age_s"`

	Alarms int `json:"alarms"`
	// InBound counts the alarms that were delivered within their bound. InLossless counts the alarms that needed no allowance for missed polls.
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
	if err := cmp.Or(err, ctx.Err()); err != nil {
		return Run{}, fmt.Errorf("seed %d: %w", seed, err)
	}
	r := Run{Seed: seed, Hops: slices.Max(f.levels), StartUp: record.StartUp.Seconds()}
	r.measureEnergy(record)
	r.measureUpdates(record, f)
	r.measureAlarms(record, o, f)
	return r, nil
}

func energyOf(radio report.Radio) float64 {
	return sendingPower*radio.Sending.Seconds() + listeningPower*radio.Listening.Seconds()
}

func (r *Run) measureEnergy(record *report.Record) {
	nodes := record.Radios[sink+1:]
	for i, radio := range nodes {
		r.Energy += energyOf(radio) / float64(len(nodes))
		r.MostEnergy = max(r.MostEnergy, energyOf(radio))
		r.StartUpEnergy += energyOf(record.StartUpRadios[sink+1+i]) / float64(len(nodes))
	}
	r.Ratio = r.Energy / (backboneShare * listeningPower * record.Played.Seconds())
}

// measureUpdates works from the sink's requests. It knows that an update has arrived when an answer
// is younger than the previous answer would have become by then.
func (r *Run) measureUpdates(record *report.Record, f *field) {
	var arrived, sent, answered, ages float64
	for _, s := range f.sources {
		answers := each.Where(record.Requests, func(q report.Request) bool {
			return q.Answered && q.Stream.String() == "/"+nameOf(s.place)+"/temp"
		})
		if len(answers) == 0 {
			sent += float64(record.Played / s.period)
			continue
		}
		for i, q := range answers {
			ages += q.Age.Seconds()
			if i > 0 && born(q) > born(answers[i-1])+s.period/4 {
				arrived++
			}
		}
		answered += float64(len(answers))
		// An update that is less than a period old may still be on its way, and counts only if it has arrived.
		first, last := answers[0], answers[len(answers)-1]
		sent += float64(max((born(last)-born(first)+s.period/2)/s.period, (last.At-born(first))/s.period-1))
	}
	r.Delivery = arrived / max(sent, 1)
	r.MeanAge = ages / max(answered, 1)
}

// born is when the reading that answered a request was taken.
func born(q report.Request) time.Duration {
	return q.At - q.Age
}

// measureAlarms leaves out the alarms of the start-up, and any whose bound outlasts the run.
func (r *Run) measureAlarms(record *report.Record, o Options, f *field) {
	for _, a := range record.Alarms {
		place := f.sources[slices.IndexFunc(f.sources, func(s source) bool { return nameOf(s.place) == a.Node })].place
		lossless := time.Duration(f.levels[place]-1)*o.Sleep + alarmAllowance
		bound := lossless + missedPolls*o.Sleep
		delay := record.Played - a.RaisedAt
		if a.RaisedAt < 0 || !a.Delivered && delay <= bound {
			continue
		}
		if a.Delivered {
			delay = a.DeliveredAt - a.RaisedAt
		}
		r.Alarms++
		if delay <= bound {
			r.InBound++
		}
		if delay <= lossless {
			r.InLossless++
		}
		r.MeanDelay += (delay.Seconds() - r.MeanDelay) / float64(r.Alarms)
		r.MaxDelay = max(r.MaxDelay, delay.Seconds())
	}
}
