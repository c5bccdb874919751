package study

import (
	"fmt"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/tools/internal/each"
)

// pause ends each phase of a run. It is longer than an Interest's lifetime, so none is pending afterwards.
const pause = ndn.DefaultLifetime + time.Second

// tally counts what happens in one phase.
type tally struct {
	requests, answered, hits int
	readings, packets        int
	waited                   time.Duration // by the requests that were answered
}

type metric int

const (
	hitRatio      metric = iota // the share of requests that a store answered with a fresh reading
	publisherLoad               // the share of requests for which a sensor took a reading
	timeToHit                   // the air time for each request
	latency                     // the time from a request to its answer, fresh or stale
	answered                    // the share of requests that got a reading, fresh or stale
	availability                // the share of streams of which the sink can get a reading at the end
	cognitiveHits               // the share of lookups at the sink and the cognitive nodes that were fresh hits
	relayHits                   // the same share at the relays
	metrics
)

// measures are in percent, or in milliseconds.
type measures [metrics]float64

// run plays an instance: the warm-up, the failures, the counted requests, and a roll call of the streams.
func run(in *instance, p policies) (measures, error) {
	s, err := newSimulation(in, p)
	if err != nil {
		return measures{}, err
	}
	s.play(in.warmUp)
	s.failNodes()
	upper, lower := s.lookups(gateway, cognitive), s.lookups(relay)
	t := s.play(in.requests)
	m := measures{
		hitRatio:      percent(t.hits, t.requests),
		publisherLoad: percent(t.readings, t.requests),
		answered:      percent(t.answered, t.requests),
		timeToHit:     meanMilliseconds(time.Duration(t.packets)*airTime, t.requests),
		latency:       meanMilliseconds(t.waited, t.answered),
		cognitiveHits: s.lookups(gateway, cognitive).hitsSince(upper),
		relayHits:     s.lookups(relay).hitsSince(lower),
	}

	// Stores take nothing new during the roll call, or one stream's answer could evict another's before its turn.
	for _, n := range s.nodes {
		n.Store().Admit = false
	}
	rollCall := each.Map(each.Index(len(in.streams)), func(i int) request { return request{gap: time.Second, node: sink, stream: i} })
	m[availability] = percent(s.play(rollCall).answered, len(rollCall))
	return m, s.err
}

// play makes some requests, and counts what comes of them. The sink takes over the users of failed nodes.
func (s *simulation) play(requests []request) tally {
	s.tally = tally{}
	for _, r := range requests {
		s.pass(r.gap)
		if s.dead[r.node] {
			r.node = sink
		}
		s.nodes[r.node].ask(s.sources[r.stream].name)
	}
	s.pass(pause)
	return s.tally
}

func (s *simulation) pass(d time.Duration) {
	if !s.Pass(d) {
		s.check(fmt.Errorf("seed %d: a node spins, and never lets time pass", s.seed))
	}
}

type lookups struct{ hits, all int }

// lookups sums the counts of the stores at the nodes that have the given roles.
func (s *simulation) lookups(roles ...role) (sum lookups) {
	for _, n := range s.having(roles...) {
		if stats := s.nodes[n].Store().Stats(); s.capacities[n] > 0 {
			sum.hits += int(stats.Hits)
			sum.all += int(stats.Hits + stats.Misses)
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
