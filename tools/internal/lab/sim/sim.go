// Package sim plays a scenario in virtual time. Each node is a core, as in soma run: the
// forwarder, link service, routing, replication and alarms are the code that ships. Sockets,
// disks and the two clients are stood in for. It has one goroutine, so a seed repeats exactly.
package sim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/mono/agenda"
	"github.com/soma-ndn/soma/tools/internal/lab/report"
	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
)

const (
	// step is how often the run is looked at: for its routes, and for an interruption.
	step = 50 * time.Millisecond
	// settleTime is the most that is given to finding routes, and to the sensors' being found.
	// Where nodes sleep it is sleepySettleTime.
	settleTime, sleepySettleTime = 2 * time.Minute, 20 * time.Minute
	// steadyTime is how long sleepers' routes must stay as they are.
	steadyTime = 20 * time.Second
)

var errSpins = errors.New("a node spins, and never lets time pass")

// world is one run.
type world struct {
	agenda.Agenda
	scenario *scenario.Scenario
	random   *rand.Rand
	hosts    map[string]*host
	network  *network
	sensing  bool
	patience time.Duration // for settling
	began    mono.Time     // the timeline
	record   report.Record
	alarms   map[string]int // their places in the record, by name
	err      error
}

// wall makes every run start at the same time of day.
func wall(at mono.Time) time.Time {
	return time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC).Add(time.Duration(at))
}

// Run plays a scenario, and tells onProgress how much of it has been. If ctx ends, the record covers that much.
func Run(ctx context.Context, s *scenario.Scenario, onProgress func(played time.Duration)) (*report.Record, error) {
	w := newWorld(s)
	defer w.each((*host).kill) // which closes the sensors' files
	if err := w.startUp(ctx); err != nil {
		return nil, err
	}
	w.play(ctx, onProgress)
	return &w.record, w.err
}

func newWorld(s *scenario.Scenario) *world {
	w := &world{scenario: s, patience: settleTime, random: rand.New(rand.NewPCG(s.Seed, 0)), hosts: map[string]*host{}, alarms: map[string]int{}}
	w.record.Scenario = s
	return w
}

// play follows startUp.
func (w *world) play(ctx context.Context, onProgress func(played time.Duration)) {
	s := w.scenario
	w.began = w.Now()
	radios := w.meterRadios()
	for _, event := range s.Timeline {
		w.After(event.At, func() { w.apply(event) })
	}
	for i, ask := range s.Asks {
		next, stop := iter.Pull(s.Times(i))
		defer stop()
		w.hosts[ask.Node].keepAsking(ask.Stream, next)
	}
	for w.record.Played < s.Duration && ctx.Err() == nil && w.err == nil {
		w.pass(min(step, s.Duration-w.record.Played))
		w.record.Played = w.played()
		onProgress(w.record.Played)
	}
	w.record.Radios = radios()
	w.finish()
}

func (w *world) played() time.Duration { return w.Now().Sub(w.began) }

func (w *world) fail(err error) { w.err = cmp.Or(w.err, err) }

func (w *world) pass(d time.Duration) {
	if !w.Pass(d) {
		w.fail(errSpins)
	}
}

func (w *world) each(visit func(*host)) {
	for _, n := range w.scenario.Nodes {
		if h := w.hosts[n.Name]; h != nil {
			visit(h)
		}
	}
}

// startUp is what the emulator does before a timeline.
func (w *world) startUp(ctx context.Context) error {
	for _, n := range w.scenario.Nodes {
		h, err := newHost(w, n)
		if w.hosts[n.Name] = h; err != nil {
			return fmt.Errorf("%s: %w", n.Name, err)
		}
		if h.config.Sleep > 0 {
			w.patience = sleepySettleTime
		}
	}
	w.network = newNetwork(w)
	w.each(func(h *host) {
		if !h.Off {
			h.start()
		}
	})
	reach := report.Reach(w.scenario)
	w.each(func(h *host) {
		if !w.await(ctx, 0, func() bool { return len(h.reached()) >= reach[h.Name] }) && len(w.record.Notes) == 0 {
			w.record.Notes = append(w.record.Notes, fmt.Sprintf("routing is not complete: %s lacks routes after %v", h.Name, w.patience))
		}
	})
	w.awaitSteadyRoutes(ctx)
	w.record.StartUp, w.sensing = time.Duration(w.Now()), true
	w.each((*host).sense)
	sensed := w.Now()
	for _, ask := range w.scenario.Asks {
		if h := w.hosts[ask.Node]; slices.Contains(h.reached(), w.scenario.Producer(ask.Stream)) {
			w.await(ctx, sensed, func() bool { return h.core.Forwarder.Explain(ask.Stream).Prefix.Equal(ask.Stream) })
		}
	}
	w.awaitSteadyRoutes(ctx)
	for i := range w.record.Alarms {
		w.record.Alarms[i].RaisedAt -= time.Duration(w.Now())
		w.record.Alarms[i].DeliveredAt -= time.Duration(w.Now())
	}
	return cmp.Or(w.err, ctx.Err())
}

// awaitSteadyRoutes is for sleepers, whose routes go on improving long after each has one.
func (w *world) awaitSteadyRoutes(ctx context.Context) {
	if w.patience != sleepySettleTime {
		return
	}
	var seen uint64
	changedAt := w.Now()
	w.await(ctx, changedAt, func() bool {
		var changes uint64
		w.each(func(h *host) {
			if h.core != nil {
				changes += h.core.Forwarder.RouteChanges()
			}
		})
		if changes != seen {
			seen, changedAt = changes, w.Now()
		}
		return w.Now().Sub(changedAt) >= steadyTime
	})
}

// await passes time until a condition holds, or the patience has run out since an instant.
func (w *world) await(ctx context.Context, since mono.Time, done func() bool) bool {
	for !done() {
		if w.Now().Sub(since) >= w.patience || ctx.Err() != nil || w.err != nil {
			return false
		}
		w.pass(step)
	}
	return true
}

func (w *world) apply(e scenario.Event) {
	switch h := w.hosts[e.A]; e.Action {
	case scenario.Cut, scenario.Heal:
		w.network.setCut(e.A, e.B, e.Action == scenario.Cut)
	case scenario.Kill:
		h.kill()
	case scenario.Start:
		h.start()
	case scenario.Battery:
		h.charge(e.Percent)
	}
}

// finish lets the last requests end. What else happens meanwhile is after the run.
func (w *world) finish() {
	alarms := slices.Clone(w.record.Alarms)
	for i := range w.scenario.Asks {
		w.hosts[w.scenario.Asks[i].Node].done = true
	}
	w.pass(longestGet)
	w.record.Alarms = alarms
	w.each(func(h *host) {
		h.kill()
		w.record.Stores = append(w.record.Stores, h.store)
	})
	w.record.Models = w.network.models()
	slices.SortStableFunc(w.record.Requests, func(a, b report.Request) int { return cmp.Compare(a.At, b.At) })
}
