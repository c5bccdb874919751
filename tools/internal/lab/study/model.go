package study

import (
	"math/rand/v2"
	"time"

	"github.com/soma-ndn/soma/tools/internal/lab/zipf"
)

// The paper states these values.
const (
	radioRange  = 142.0 // mm
	bitRate     = 25_000
	airTime     = 512 * time.Second / bitRate
	milliwatts  = 1.995 // 3 dBm
	streamCount = 100
)

// setting is what the figures vary.
type setting struct {
	levels   int     // with 1, relays have no store
	capacity int     // of each store, in readings
	perHour  float64 // requests, in the whole network
	zipf     float64
	// These are percentages. stores is the share of relays and cognitive nodes with a store, links the share kept
	// of the links that the network could do without, and failed the share of nodes that fail. The sink always
	// has a store, and never fails.
	stores, links, failed int
	// The first warmUp requests are not counted. Nodes fail after them.
	warmUp, requests int
}

func baseSetting() setting {
	return setting{levels: 2, capacity: 20, perHour: 3000, zipf: 0.8, stores: 100, links: 100, warmUp: 500, requests: 1000}
}

// Each purpose draws from a generator of its own, so that changing one setting leaves all the other draws alone.
const (
	forPlaces = iota
	forLinks
	forStores
	forFailures
	forStreams
	forRequests
	forNonces
)

func generator(seed, purpose uint64) *rand.Rand {
	return rand.New(rand.NewPCG(seed, rand.NewPCG(seed, purpose).Uint64()))
}

// stream is one of the paper's distinct requests.
type stream struct {
	sensor          int
	period, sensing time.Duration
}

type request struct {
	gap          time.Duration // since the request before
	node, stream int
}

// instance is the network, streams, requests and failures of one seed and setting. Every policy meets the same instance.
type instance struct {
	network
	seed             uint64
	capacities       []int // by node
	failing          []int
	streams          []stream // the most popular first
	warmUp, requests []request
}

func newInstance(seed uint64, s setting) *instance {
	in := &instance{network: newNetwork(seed, s.links), seed: seed}
	in.capacities = make([]int, len(in.roles))
	in.capacities[sink] = s.capacity
	for _, n := range choose(generator(seed, forStores), in.having(cognitive, relay), s.stores) {
		if s.levels == 2 || in.roles[n] == cognitive {
			in.capacities[n] = s.capacity
		}
	}
	in.failing = choose(generator(seed, forFailures), in.having(cognitive, relay, sensor), s.failed)

	random := generator(seed, forStreams)
	sensors := in.having(sensor)
	for i := range streamCount {
		in.streams = append(in.streams, stream{
			sensor:  sensors[i%len(sensors)],
			period:  [...]time.Duration{10, 60, 300, 1800}[random.IntN(4)] * time.Second,
			sensing: [...]time.Duration{2, 20, 100, 500}[random.IntN(4)] * time.Millisecond,
		})
	}
	random.Shuffle(streamCount, func(i, j int) { in.streams[i], in.streams[j] = in.streams[j], in.streams[i] })
	all := drawRequests(generator(seed, forRequests), s, in.having(cognitive))
	in.warmUp, in.requests = all[:s.warmUp], all[s.warmUp:]
	return in
}

// choose takes a percentage of the items at random. With the same seed, a larger percentage takes the same items and more.
func choose[T any](random *rand.Rand, items []T, percent int) []T {
	random.Shuffle(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
	return items[:(len(items)*percent+50)/100]
}

// drawRequests makes a Poisson process. Half of its requests are at the sink, and half are spread over the other nodes given.
func drawRequests(random *rand.Rand, s setting, others []int) []request {
	popularity := zipf.New(streamCount, s.zipf)
	requests := make([]request, s.warmUp+s.requests)
	for i := range requests {
		requests[i] = request{
			gap:    time.Duration(random.ExpFloat64() / s.perHour * float64(time.Hour)).Round(time.Microsecond),
			stream: popularity.Draw(random),
			node:   sink,
		}
		if random.IntN(2) == 0 {
			requests[i].node = others[random.IntN(len(others))]
		}
	}
	return requests
}
