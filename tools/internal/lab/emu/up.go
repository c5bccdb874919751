package emu

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/sleep"
	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/tools/internal/lab/emu/plan"
	"github.com/soma-ndn/soma/tools/internal/lab/report"
	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
	"github.com/soma-ndn/soma/wban/nodecall"
)

const (
	// Routing is given up on once no node has gained a route for stallTime.
	stallTime = 20 * time.Second
	pollEvery = 50 * time.Millisecond
)

// Started describes an emulation that has just started.
type Started struct {
	plan.Status
	// StartUp is the time that starting took, in seconds. Routed says that by then each node had a route to every node that
	// its links reach.
	StartUp float64  `json:"start_up_s"`
	Routed  bool     `json:"routed"`
	Notes   []string `json:"notes"`
}

// Up starts a scenario's network and sensors, and leaves them running. It does not play the timeline.
func (e *Emulation) Up(ctx context.Context, s *scenario.Scenario, o Options) (started Started, err error) {
	if started, err = e.up(ctx, s, o); err == nil {
		_, err = e.ask(ctx, plan.Request{Verb: plan.Detach})
	}
	if err != nil {
		e.abandon()
	}
	started.Notes = append(started.Notes, s.Notes...)
	if len(s.Timeline)+len(s.Expectations) > 0 {
		started.Notes = append(started.Notes, "the timeline and the expectations are for soma emu run, and are not played")
	}
	return started, err
}

func (e *Emulation) up(ctx context.Context, s *scenario.Scenario, o Options) (started Started, err error) {
	began := time.Now()
	p, err := e.planFor(s, o)
	if err == nil {
		err = e.start(ctx, s, p)
	}
	if err != nil {
		return started, err
	}
	shortfall, err := e.awaitRoutes(ctx, s)
	started = Started{StartUp: units.Seconds(time.Since(began)), Routed: shortfall == "", Notes: []string{}}
	if !started.Routed {
		started.Notes = append(started.Notes, shortfall)
	}
	if err == nil {
		_, err = e.ask(ctx, plan.Request{Verb: plan.Sense})
	}
	if err == nil {
		err = e.awaitStreams(ctx, s)
	}
	if err == nil {
		started.Status, err = e.Status(ctx)
	}
	if err == nil && len(started.Faults) > 0 {
		err = errors.New(started.Faults[0])
	}
	return started, err
}

// call makes one of soma's own calls to a node.
func call[Response, Request any](ctx context.Context, e *Emulation, node, verb string, request Request) (response Response, err error) {
	c, err := client.Dial(ctx, client.Options{Transport: e.home.Socket(node)})
	if err != nil {
		return response, err
	}
	defer c.Close()
	return client.Call[Response](ctx, c, verb, request)
}

// reached lists the nodes that a node has routes to and knows the role of, itself included.
func (e *Emulation) reached(ctx context.Context, node string) []string {
	all, _ := call[api.Members](ctx, e, node, api.VerbMembers, struct{}{}) // a node that is too busy to answer reaches none yet
	return report.Reached(all.Members)
}

// awaitRoutes waits until each node reaches every node that its links allow. If routing stalls, it returns a note that says
// where.
func (e *Emulation) awaitRoutes(ctx context.Context, s *scenario.Scenario) (shortfall string, err error) {
	reach := report.Reach(s)
	for _, n := range s.Nodes {
		for most, gainedAt := 0, time.Now(); most < reach[n.Name]; {
			if count := len(e.reached(ctx, n.Name)); count > most {
				most, gainedAt = count, time.Now()
			}
			switch {
			case most >= reach[n.Name]:
			case time.Since(gainedAt) > stallTime:
				return fmt.Sprintf("routing is not complete: %s reaches %d of the %d other nodes that its links allow", n.Name, max(most-1, 0), reach[n.Name]-1), nil
			case !sleep.For(ctx, pollEvery):
				return "", ctx.Err()
			}
		}
	}
	return "", nil
}

// awaitStreams waits until each asker has a route to its stream, if it reaches the sensor's node.
func (e *Emulation) awaitStreams(ctx context.Context, s *scenario.Scenario) error {
	limit := time.Now().Add(stallTime)
	reached := map[string][]string{}
	for _, ask := range s.Asks {
		if reached[ask.Node] == nil {
			reached[ask.Node] = e.reached(ctx, ask.Node)
		}
		expected := slices.Contains(reached[ask.Node], s.Producer(ask.Stream))
		for expected && time.Now().Before(limit) {
			why, _ := call[api.Why](ctx, e, ask.Node, nodecall.VerbWhy, nodecall.NameRequest{Name: ask.Stream})
			if why.Route != nil && why.Route.Equal(ask.Stream) || !sleep.For(ctx, pollEvery) {
				break
			}
		}
	}
	return ctx.Err()
}
