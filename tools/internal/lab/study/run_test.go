package study

import (
	"slices"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
)

// chain is a sink, a relay and a sensor in a row, with two streams that are fresh for a minute.
func chain(capacities []int, failing ...int) *instance {
	return &instance{
		network:    network{roles: []role{gateway, relay, sensor}, neighbours: [][]int{{1}, {0, 2}, {1}}},
		capacities: capacities, failing: failing,
		streams:  slices.Repeat([]stream{{sensor: 2, period: time.Minute, sensing: 100 * time.Millisecond}}, 2),
		warmUp:   []request{{}},
		requests: []request{{gap: time.Second}, {gap: time.Hour}},
	}
}

// Each case asks for one stream twice, while its first reading is fresh and long after.
func TestMeasuresWorkedOutByHand(t *testing.T) {
	const hop = 20.48 // ms
	for name, c := range map[string]struct {
		in   *instance
		want measures
	}{
		"no stores":        {chain([]int{0, 0, 0}), measures{publisherLoad: 100, timeToHit: 4 * hop, latency: 4*hop + 100, answered: 100, availability: 100}},
		"at the sink":      {chain([]int{5, 0, 0}), measures{hitRatio: 50, publisherLoad: 50, timeToHit: 2 * hop, latency: 2*hop + 50, answered: 100, availability: 100, cognitiveHits: 50}},
		"at the relay":     {chain([]int{0, 5, 0}), measures{hitRatio: 50, publisherLoad: 50, timeToHit: 3 * hop, latency: 3*hop + 50, answered: 100, availability: 100, relayHits: 50}},
		"the sensor fails": {chain([]int{0, 5, 0}, 2), measures{hitRatio: 50, timeToHit: 2 * hop, latency: 2 * hop, answered: 100, availability: 50, relayHits: 50}},
		"the relay fails":  {chain([]int{0, 5, 0}, 1), measures{}},
	} {
		t.Run(name, func(t *testing.T) {
			got, err := run(c.in, policies{"lru", "lru"})
			testkit.Check(t, err)
			for m := range metrics {
				testkit.Equal(t, shortest(got[m]), shortest(c.want[m]))
			}
		})
	}
}

func TestEveryNetworkIsConnected(t *testing.T) {
	for seed := uint64(1); seed <= 12; seed++ {
		n := newNetwork(seed, 0)
		testkit.Equal(t, len(n.roles), 40+20*int((seed-1)%6))
		for _, target := range n.having(sensor) {
			next := n.towards(target, make([]bool, len(n.roles)))
			for _, from := range n.having(gateway, cognitive, relay) {
				testkit.Equal(t, next[from] != nowhere, true)
			}
		}
	}
}

func TestASettingChangesOnlyWhatItNames(t *testing.T) {
	s := baseSetting()
	s.failed = 20
	a := newInstance(1, s)
	s.failed, s.stores = 40, 60
	b := newInstance(1, s)
	testkit.Equal(t, b.network, a.network)
	testkit.Equal(t, b.streams, a.streams)
	testkit.Equal(t, b.requests, a.requests)
	testkit.Equal(t, b.failing[:len(a.failing)], a.failing)
}
