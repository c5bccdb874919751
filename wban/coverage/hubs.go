package coverage

import (
	"context"
	"slices"
	"time"

	"github.com/soma-ndn/soma/internal/sleep"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/export"
	"github.com/soma-ndn/soma/wban/mesh/backlog"
)

// The hubs' answers are looked for after firstPause, and then after ever longer pauses, until those add up to about hubsWait.
const firstPause, longestPause, hubsWait = 10 * time.Millisecond, 250 * time.Millisecond, 3 * time.Second

// hubs is what the hubs have said, arranged by stream and by prefix.
type hubs struct {
	holdings map[string][]holding
	claims   map[string][]claim
}

// holding is one hub's answer about a stream.
type holding struct {
	hub *backlog.Hub
	backlog.Stream
}

// claim is a reason to take a node for the hub of all that is under a prefix.
type claim struct {
	hub      *backlog.Hub
	strength int
}

// askHubs has the node ask the hubs, and waits a little for their answers.
func askHubs(ctx context.Context, source Source, prefix ndn.Name) (hubs, error) {
	all, waiting, err := listHubs(ctx, source, backlog.Request{Prefix: prefix, Ask: true})
	var waited time.Duration
	for pause := firstPause; err == nil && waiting && waited < hubsWait; pause = min(2*pause, longestPause) {
		sleep.For(ctx, pause)
		waited += pause
		all, waiting, err = listHubs(ctx, source, backlog.Request{Prefix: prefix})
	}
	h := hubs{holdings: map[string][]holding{}, claims: map[string][]claim{}}
	for i := range all {
		h.add(&all[i])
	}
	return h, err
}

func listHubs(ctx context.Context, source Source, q backlog.Request) (all []backlog.Hub, waiting bool, err error) {
	for {
		list, err := source.Hubs(ctx, q)
		if err != nil {
			return nil, false, err
		}
		all = append(all, list.Hubs...)
		waiting = waiting || list.Waiting > 0
		if len(list.Next) == 0 {
			return all, waiting, nil
		}
		q.After = list.Next
	}
}

// add notes a node's claims. Serving a prefix counts for more than having its history, and the history of a
// node that records others counts for nothing. Of two nodes that are otherwise equal, one that is within reach wins.
func (h hubs) add(hub *backlog.Hub) {
	const keeps, serves = 2, 4
	note := func(prefix ndn.Name, strength int) {
		if hub.Reachable {
			strength++
		}
		h.claims[string(prefix)] = append(h.claims[string(prefix)], claim{hub, strength})
	}
	for _, prefix := range hub.Serves {
		note(prefix, serves)
	}
	for _, s := range hub.Streams {
		h.holdings[string(s.Name)] = append(h.holdings[string(s.Name)], holding{hub, s})
	}
	if hub.Records {
		return
	}
	for _, prefix := range hub.Keeps {
		note(prefix, keeps)
	}
	for _, s := range hub.Streams {
		note(s.Name, keeps)
	}
}

// withTheirStreams adds an empty timeline for each stream that a hub has now, and that this node has nothing of.
// An old answer adds none, since its wearer may have been erased meanwhile.
func (h hubs) withTheirStreams(timelines []export.Timeline) []export.Timeline {
	isListed := map[string]bool{}
	for _, t := range timelines {
		isListed[string(t.Stream)] = true
	}
	for name, holdings := range h.holdings {
		_, signal := ndn.Name(name).CutLast()
		isCurrent := slices.ContainsFunc(holdings, func(held holding) bool { return held.hub.Current })
		if isCurrent && !isListed[name] && string(signal.Value) != alarm.Signal {
			timelines = append(timelines, export.Timeline{Stream: ndn.Name(name)})
		}
	}
	slices.SortFunc(timelines, func(a, b export.Timeline) int { return a.Stream.Compare(b.Stream) })
	return timelines
}

// whereabouts is what is known of a stream beyond this node.
type whereabouts struct {
	hub     *Hub // nil if it is not known
	backlog Backlog
	// hasNewer is set if the backlog has readings that come after the latest one here.
	hasNewer bool
	// awaitsBlock is as in a backlog.Stream.
	awaitsBlock bool
}

func (h hubs) locate(t *export.Timeline) whereabouts {
	place := whereabouts{backlog: Backlog{State: Unknown}}
	hub := h.hubOf(t.Stream)
	if hub == nil {
		return place
	}
	place.hub = &Hub{Node: hub.Node, Reachable: hub.Reachable, Battery: hub.Battery}
	holdings := h.holdings[string(t.Stream)]
	i := slices.IndexFunc(holdings, func(held holding) bool { return held.hub == hub })
	if hub.Age == nil || i < 0 && hub.More {
		return place
	}
	place.backlog = Backlog{State: Old, Readings: new(uint64), Age: hub.Age}
	if hub.Current {
		place.backlog.State = Current
	}
	if i >= 0 {
		lacking := holdings[i].Held.Without(t.Known)
		*place.backlog.Readings = lacking.Count() + holdings[i].Older
		place.awaitsBlock = holdings[i].AwaitsBlock
		newest, lacksAny := lacking.Newest()
		place.hasNewer = lacksAny && newest.Compare(t.Latest.Span.Last()) > 0
	}
	return place
}

// hubOf returns the node with the strongest claim to a stream, or nil. Of equal claims, the longest prefix wins.
func (h hubs) hubOf(stream ndn.Name) *backlog.Hub {
	var best claim
	for prefix := stream; len(prefix) > 0; prefix, _ = prefix.CutLast() {
		for _, c := range h.claims[string(prefix)] {
			if c.strength > best.strength {
				best = c
			}
		}
	}
	return best.hub
}
