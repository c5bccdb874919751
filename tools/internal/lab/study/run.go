package study

import (
	"time"

	"github.com/soma-ndn/soma/ndn"
)

// pause ends each phase of a run. No Interest outlasts it.
const pause = ndn.DefaultLifetime + time.Second

// tally counts what happens in one phase.
type tally struct {
	requests, answered, hits int
	readings, packets        int
	waited                   time.Duration // by the requests that were answered
}

type metric int

const (
	hitRatio      metric = iota // of requests, those answered by a store with a fresh reading
	publisherLoad               // of requests, those for which a sensor took a reading
	timeToHit                   // air time for each request
	latency                     // from a request to its answer, fresh or stale
	answered                    // of requests, those that got a reading, fresh or stale
	availability                // of streams, those of which the sink can get one at the end
	cognitiveHits               // of lookups at the sink and the cognitive nodes, the fresh hits
	relayHits                   // and at the relays
	metrics
)

// measures are in percent, or in milliseconds.
type measures [metrics]float64

// run plays an instance: the warm-up, the failures, the counted requests, and a roll call of the streams.
func run(in *instance, p policies) (m measures, err error) {
	w, err := newWorld(in, p)
	if err != nil {
		return m, err
	}
	w.play(in.warmUp)
	w.fail()
	upper, lower := w.lookups(gateway, cognitive), w.lookups(relay)
	t := w.play(in.requests)
	m[hitRatio], m[publisherLoad], m[answered] = percent(t.hits, t.requests), percent(t.readings, t.requests), percent(t.answered, t.requests)
	m[timeToHit], m[latency] = meanMilliseconds(time.Duration(t.packets)*airTime, t.requests), meanMilliseconds(t.waited, t.answered)
	m[cognitiveHits], m[relayHits] = w.lookups(gateway, cognitive).hitsSince(upper), w.lookups(relay).hitsSince(lower)

	for _, n := range w.nodes {
		n.Store().Admit = false // or one stream's answer could evict another's before its turn
	}
	rollCall := make([]request, len(in.streams))
	for i := range rollCall {
		rollCall[i] = request{gap: time.Second, node: sink, stream: i}
	}
	m[availability] = percent(w.play(rollCall).answered, len(rollCall))
	return m, w.err
}

func (w *world) play(requests []request) tally {
	w.tally = tally{}
	for _, r := range requests {
		if w.runUntil(w.now.Add(r.gap)); w.dead[r.node] {
			r.node = sink
		}
		w.ask(r.node, r.stream)
	}
	w.runUntil(w.now.Add(pause))
	return w.tally
}

type lookups struct{ hits, all int }

// lookups sums the counts of the stores at nodes with those roles.
func (w *world) lookups(roles ...role) (sum lookups) {
	for _, n := range w.having(roles...) {
		if stats := w.nodes[n].Store().Stats(); w.capacities[n] > 0 {
			sum.hits, sum.all = sum.hits+int(stats.Hits), sum.all+int(stats.Hits+stats.Misses)
		}
	}
	return sum
}

func (l lookups) hitsSince(before lookups) float64 {
	return percent(l.hits-before.hits, l.all-before.all)
}

func percent(part, whole int) float64 { return 100 * float64(part) / float64(max(whole, 1)) }

func meanMilliseconds(total time.Duration, count int) float64 {
	return float64(total) / float64(time.Millisecond) / float64(max(count, 1))
}
