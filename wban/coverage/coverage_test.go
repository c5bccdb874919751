package coverage

import (
	"context"
	"encoding/csv"
	"fmt"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/export"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/mesh/backlog"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/outline"
	"github.com/soma-ndn/soma/wban/reading"
)

// monday is the instant from which the tests give all times.
var monday = time.Date(2026, 3, 23, 0, 0, 0, 0, time.UTC)

const hour, day = time.Hour, 24 * time.Hour

// node has outlines and hubs, whatever it is asked for.
type node struct {
	export.Source
	streams []history.StreamPage
	hubs    []backlog.Hub
}

func (n *node) History(_ context.Context, q nodecall.HistoryRequest) (history.Page, error) {
	if q.Stored {
		return history.Page{}, nil
	}
	return history.Page{Streams: n.streams}, nil
}

func (n *node) Hubs(context.Context, backlog.Request) (backlog.List, error) {
	return backlog.List{Hubs: n.hubs}, nil
}

// run is readings at 1 Hz, numbered by their seconds within an epoch that began at some time.
func run(epoch uint64, began, from, to time.Duration) outline.Stretch {
	beat := func(at time.Duration) outline.Beat {
		return outline.Beat{Time: monday.Add(at).UnixMicro(), Period: time.Second, Samples: 1}
	}
	span := reading.Span{Epoch: epoch, From: uint64((from - began).Seconds()), To: uint64((to - began).Seconds())}
	return outline.Stretch{Span: span, First: beat(from), Last: beat(to)}
}

func (n *node) add(stream string, stretches ...outline.Stretch) *node {
	n.streams = append(n.streams, history.StreamPage{Name: ndn.MustName(stream), Outline: stretches})
	return n
}

func (n *node) report(t *testing.T, o Options) Report {
	t.Helper()
	o.Gaps = DefaultGaps
	r, err := Make(t.Context(), n, o)
	testkit.Check(t, err)
	return r
}

func at(now time.Duration) Options { return Options{Now: monday.Add(now)} }

// summary has a signal's state, its share of each day, and its gaps.
func summary(s Signal) string {
	parts := []string{string(s.State)}
	for _, d := range s.Days {
		if d.Covered == nil {
			parts = append(parts, "-")
		} else {
			parts = append(parts, fmt.Sprintf("%.3f", *d.Covered))
		}
	}
	for _, g := range s.Gaps {
		parts = append(parts, fmt.Sprintf("[%s %v]", g.Cause, g.End.Sub(g.Start)))
	}
	return strings.Join(parts, " ")
}

func (n *node) wants(t *testing.T, o Options, want string) {
	t.Helper()
	testkit.Equal(t, summary(n.report(t, o).Wearers[0].Signals[0]), want)
}

func TestAGapIsSharedAmongItsDaysInTheStatedZone(t *testing.T) {
	n := new(node).add("/a/hr", run(1, 12*hour, 12*hour, 18*hour), run(2, 30*hour, 30*hour, 2*day))
	n.wants(t, at(2*day), "incomplete 0.500 0.750 [sensor off 12h0m0s]")
	n.wants(t, Options{Now: monday.Add(2 * day).In(time.FixedZone("east", 6*3600))}, "incomplete 1.000 0.500 1.000 [sensor off 12h0m0s]")

	o := at(2 * day)
	o.From = monday.Add(31 * hour)
	n.wants(t, o, "complete 1.000")
	o.From, o.To = monday.Add(-day), monday.Add(20*hour)
	n.wants(t, o, "incomplete - 0.750 [sensor off 12h0m0s]")
	o.To = monday
	n.wants(t, o, "no data -")
}

func TestADayOnWhichTheClocksChangeHasItsTrueLength(t *testing.T) {
	for name, want := range map[string]string{"Europe/Berlin": "2026-03-29", "America/Santiago": "2026-09-06"} {
		zone, err := Zone(name)
		testkit.Check(t, err)
		r := new(node).add("/a/hr", run(1, 0, 0, 180*day)).report(t, Options{Now: monday.Add(180 * day).In(zone)})
		var short []string
		for _, d := range r.Wearers[0].Signals[0].Days[1 : len(r.Days)-1] {
			if d.Due == 23*3600 {
				short = append(short, d.Date)
			}
		}
		testkit.Equal(t, short, []string{want})
	}
}

func TestTheTimeSinceTheLastSampleIsAGapWhoseCauseTheHubTells(t *testing.T) {
	n := new(node).add("/a/hr", run(1, 0, 0, 12*hour))
	backlogIs := func(want string) {
		t.Helper()
		b := n.report(t, at(day)).Wearers[0].Backlog
		testkit.Equal(t, string(b.State)+" "+number(b.Readings), want)
	}
	n.wants(t, at(12*hour+3*time.Second), "complete 1.000")
	n.wants(t, at(day), "incomplete 0.500 [silent 12h0m0s]")
	backlogIs("unknown ")

	n.hubs = []backlog.Hub{{Node: ndn.MustName("/hub"), Keeps: []ndn.Name{ndn.MustName("/a")}}}
	hub := &n.hubs[0]
	n.wants(t, at(day), "incomplete 0.500 [hub out of reach 12h0m0s]")
	backlogIs("unknown ")

	hub.Age = new(60.0)
	hub.Streams = []backlog.Stream{{Name: ndn.MustName("/a/hr"), Held: reading.Spans{{Epoch: 1, From: 43000, To: 43250}}}}
	backlogIs("old 50")

	hub.Reachable, hub.Current = true, true
	n.wants(t, at(day), "incomplete 0.500 [missing 12h0m0s]")
	backlogIs("current 50")
}

func TestAStreamThatIsOnlyOnItsHubIsIncomplete(t *testing.T) {
	stream := backlog.Stream{Name: ndn.MustName("/a/hr"), Held: reading.Spans{{Epoch: 1, To: 9}}}
	n := &node{hubs: []backlog.Hub{{Node: ndn.MustName("/hub"), Reachable: true, Current: true, Age: new(0.0), Streams: []backlog.Stream{stream}}}}
	n.wants(t, at(hour), "incomplete -")
	n.hubs[0].Streams[0].AwaitsBlock = true
	n.wants(t, at(hour), "no data -")
	n.hubs[0].Current = false
	testkit.Equal(t, len(n.report(t, at(hour)).Wearers), 0)
}

func TestSamplesThatAreNotDueYetAreNoGap(t *testing.T) {
	onDemand := func(s outline.Stretch) outline.Stretch {
		s.OnDemand = true
		return s
	}
	// Somebody has asked for one reading of the block that is still to come.
	n := new(node).add("/a/hr", onDemand(run(1, 0, 0, hour)), onDemand(run(1, 0, hour+5*time.Minute, hour+5*time.Minute)))
	n.wants(t, at(hour+9*time.Minute), "complete 1.000")
	n.wants(t, at(2*hour), "incomplete 0.500 [silent 55m0s] [missing 5m0s]")

	paced := run(1, 0, 0, hour)
	paced.Last.Paced, paced.Last.Period = true, 20*time.Minute
	new(node).add("/a/hr", paced).wants(t, at(hour+30*time.Minute), "complete 1.000")
	new(node).add("/a/hr", paced).wants(t, at(2*hour), "incomplete 0.500 [silent 1h0m0s]")

	imported := run(1, 0, 0, hour)
	imported.Imported = true
	new(node).add("/a/hr", imported).wants(t, at(2*day), "complete 1.000 -")
}

func TestNothingIsDueAfterAWearerHasBeenEnded(t *testing.T) {
	n := new(node).add("/a/hr", run(1, 0, 0, 12*hour))
	n.streams[0].Ended = new(monday.Add(12*hour - time.Minute))
	n.wants(t, at(2*day), "complete 1.000 -")
	n.streams[0].Ended = new(monday.Add(16 * hour))
	n.wants(t, at(2*day), "incomplete 0.750 - [silent 4h0m0s]")
}

func TestAWearerIsAsIncompleteAsItsWorstSignal(t *testing.T) {
	n := new(node).add("/a/hr", run(1, 0, 0, 4*hour)).add("/a/temp", run(1, 0, 0, hour)).add("/b/hr", run(1, 0, 0, 4*hour))
	wearers := n.report(t, at(4*hour)).Wearers
	testkit.Equal(t, []State{wearers[0].State, wearers[1].State}, []State{Incomplete, Complete})
	testkit.Equal(t, *wearers[0].Covered, 0.25)
	testkit.Equal(t, *wearers[0].LastHeard, monday.Add(4*hour))
}

func TestCSVHasARowForEachDayAndNoFormula(t *testing.T) {
	r := new(node).add("/a/-1-2", run(1, 0, 0, 36*hour)).report(t, at(2*day))
	var out strings.Builder
	testkit.Check(t, r.WriteCSV(&out))
	rows, err := csv.NewReader(strings.NewReader(out.String())).ReadAll()
	testkit.Check(t, err)
	testkit.Equal(t, len(rows), 3)
	testkit.Equal(t, strings.Join(rows[2], ","),
		"/a,'-1-2,2026-03-24,UTC,0.5,86400,43200,2026-03-24T12:00:00Z,2026-03-25T00:00:00Z,silent,incomplete,2026-03-24T12:00:00Z,,unknown,,,,,")
}

func TestATimeThatCannotBeReportedIsRefused(t *testing.T) {
	o := at(0)
	for from, complaint := range map[time.Duration]string{hour: "in the future", -400 * day: "366 days"} {
		o.From = monday.Add(from)
		testkit.Fails(t, o.Check(), complaint)
	}
	testkit.Equal(t, len(new(node).add("/a/hr", run(1, 0, 0, hour)).report(t, at(900*day+hour)).Days), MaxDays)
}
