// Package coverage accounts for each wearer's data: how much of each day it covers, where its gaps are, and what is still on the hub.
//
// The gaps are those of an export, which export.Survey finds, and one more: the time since a stream's last sample.
// Like an export, a report is made in the reader's process, from small answers of the node.
package coverage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/export"
	"github.com/soma-ndn/soma/wban/mesh/backlog"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/reading"
)

const (
	// MaxDays bounds the time of a report.
	MaxDays = 366
	// DefaultGaps is the usual Options.Gaps.
	DefaultGaps = 3
	// MaxGaps bounds Options.Gaps.
	MaxGaps = 1000
	// batterySignal is the name under which a device gives its charge.
	batterySignal = "battery"
)

// Source is the node that a report is about.
type Source interface {
	export.Source
	Hubs(context.Context, backlog.Request) (backlog.List, error)
}

// Remote returns the node that a client is connected to.
func Remote(c *client.Client) Source { return remote{export.Remote(c), c} }

type remote struct {
	export.Source
	client *client.Client
}

func (r remote) Hubs(ctx context.Context, q backlog.Request) (backlog.List, error) {
	return client.Call[backlog.List](ctx, r.client, nodecall.VerbHubs, q)
}

// Options say what to report.
type Options struct {
	// Selection has the prefix and the time. With no From, that begins with the day of the first sample. It never goes beyond Now.
	export.Selection
	// Now is the present, in the time zone whose midnights divide the days.
	Now time.Time
	// Gaps is how many of each signal's longest gaps to list.
	Gaps int
}

// Check fails if the options ask for no time, or for too much.
func (o Options) Check() error {
	switch {
	case o.Gaps < 0 || o.Gaps > MaxGaps:
		return fmt.Errorf("the number of gaps may be from 0 to %d, and not %d", MaxGaps, o.Gaps)
	case o.From.IsZero():
		return nil
	case !o.From.Before(o.Now):
		return fmt.Errorf("the start, %s, is in the future", o.From.Format(time.RFC3339))
	case o.From.AddDate(0, 0, MaxDays).Before(o.end()):
		return fmt.Errorf("a report may span %d days; start later, or end earlier", MaxDays)
	}
	return o.Selection.Check()
}

func (o Options) end() time.Time {
	if o.To.IsZero() || o.To.After(o.Now) {
		return o.Now
	}
	return o.To.In(o.Now.Location())
}

// Make asks the node, and through it the hubs, and returns the report.
func Make(ctx context.Context, source Source, o Options) (Report, error) {
	if err := o.Check(); err != nil {
		return Report{}, err
	}
	// The hubs come first, so that a reading which is on its way meanwhile does not count as backlog.
	hubs, err := askHubs(ctx, source, o.Prefix)
	if err != nil {
		return Report{}, err
	}
	timelines, err := export.Survey(ctx, source, o.Selection)
	if err != nil {
		return Report{}, err
	}
	timelines = hubs.withTheirStreams(timelines)
	report := newReport(o, timelines)
	for name, own := range byWearer(timelines) {
		w := Wearer{Name: ndn.Name(name)}
		if i := slices.IndexFunc(own, isBattery); i >= 0 {
			if w.SensorBattery, err = lastCharge(ctx, source, own[i], o); err != nil {
				return Report{}, err
			}
			if len(own) > 1 { // A device tells its charge when it likes, and a study lacks nothing without it.
				own = slices.Delete(own, i, i+1)
			}
		}
		for _, t := range own {
			if t.Ended != nil {
				w.Ended = new(t.Ended.In(o.Now.Location()))
			}
			place := hubs.locate(t)
			w.add(account(t, place, &report, o), place)
		}
		report.Wearers = append(report.Wearers, w)
	}
	slices.SortFunc(report.Wearers, func(a, b Wearer) int { return a.Name.Compare(b.Name) })
	return report, nil
}

func byWearer(timelines []export.Timeline) map[string][]*export.Timeline {
	wearers := map[string][]*export.Timeline{}
	for i := range timelines {
		wearer, _ := timelines[i].Stream.CutLast()
		wearers[string(wearer)] = append(wearers[string(wearer)], &timelines[i])
	}
	return wearers
}

// add takes a signal into the wearer's own figures.
func (w *Wearer) add(s Signal, place whereabouts) {
	if len(w.Signals) == 0 {
		w.State = s.State
		w.Backlog = s.Backlog
	} else {
		w.State = worstOf(w.State, s.State, Incomplete, Complete, NoData)
		w.Backlog = w.Backlog.plus(s.Backlog)
	}
	w.Signals = append(w.Signals, s)
	if s.Covered != nil && (w.Covered == nil || *s.Covered < *w.Covered) {
		w.Covered = s.Covered
	}
	w.Hub = cmp.Or(w.Hub, place.hub)
	if s.LastHeard != nil && (w.LastHeard == nil || s.LastHeard.After(*w.LastHeard)) {
		w.LastHeard = s.LastHeard
		w.Hub = cmp.Or(place.hub, w.Hub)
	}
}

// worstOf returns whichever of two values comes first in an order.
func worstOf[V comparable](a, b V, order ...V) V {
	return order[min(slices.Index(order, a), slices.Index(order, b))]
}

func (b Backlog) plus(other Backlog) Backlog {
	sum := Backlog{State: worstOf(b.State, other.State, Unknown, Old, Current)}
	if sum.State != Unknown {
		sum.Readings = new(*b.Readings + *other.Readings)
		sum.Age = new(max(*b.Age, *other.Age))
	}
	return sum
}

func isBattery(t *export.Timeline) bool {
	_, signal := t.Stream.CutLast()
	return string(signal.Value) == batterySignal
}

// lastCharge exports the end of a stream, since a survey has no values. It returns nil if that cannot be read.
func lastCharge(ctx context.Context, source Source, t *export.Timeline, o Options) (*Charge, error) {
	if t.Last.IsZero() {
		return nil, nil
	}
	last := &chargeWriter{zone: o.Now.Location()}
	end := export.Selection{Prefix: t.Stream, From: t.Last.Add(-time.Second), OneStream: true, OnProgress: o.OnProgress}
	_, err := export.Export(ctx, source, end, last)
	if errors.Is(err, client.ErrNoAnswer) || ctx.Err() != nil {
		return nil, err
	}
	return last.charge, nil
}

// chargeWriter keeps the last sample that it is given.
type chargeWriter struct {
	zone   *time.Location
	charge *Charge
}

func (w *chargeWriter) Write(r export.Row) error {
	if r.Event == "" {
		w.charge = &Charge{Value: reading.Number(*r.Value), Unit: r.Unit, Time: r.Time.In(w.zone)}
	}
	return nil
}

func (*chargeWriter) Close() error { return nil }
