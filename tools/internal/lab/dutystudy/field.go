package dutystudy

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/soma-ndn/soma/tools/internal/each"
	"github.com/soma-ndn/soma/tools/internal/lab/graph"
)

// These are the paper's setting. A smaller field has the same density, and the same shares of sources and backbone.
const (
	paperNodes, paperSide, radioRange = 100, 1500.0, 250.0 // metres
	frameLoss                         = 0.05
	sourceShare, backboneShare        = 0.15, 0.45
	// The paper does not say how often its sources sent. Each here has a period between these.
	shortestPeriod, longestPeriod = 5 * time.Second, 15 * time.Second
)

// sink is the index of the sink among a field's places.
const sink = 0

// field is a connected network, with its sink in the middle.
type field struct {
	seed   uint64
	places [][2]float64
	// levels has each place's hops from the sink.
	levels  []int
	sources []source
}

// source sends an update every period. It raises an alarm at alarmAt, and clears the alarm at twice that time.
type source struct {
	place           int
	period, alarmAt time.Duration
}

func newField(o Options, seed uint64) *field {
	random := rand.New(rand.NewPCG(seed, 0))
	side := paperSide * math.Sqrt(float64(o.Nodes)/paperNodes)
	f := &field{seed: seed}
	for f.levels == nil || slices.Contains(f.levels, graph.Unreachable) {
		f.places = [][2]float64{{math.Round(side / 2), math.Round(side / 2)}}
		for range o.Nodes {
			f.places = append(f.places, [2]float64{math.Round(side * random.Float64()), math.Round(side * random.Float64())})
		}
		f.findLevels()
	}
	between := func(low, high time.Duration) time.Duration {
		return (low + time.Duration(random.Int64N(int64(high-low)))).Truncate(time.Millisecond)
	}
	farthest := each.Index(len(f.places))
	slices.SortStableFunc(farthest, func(a, b int) int { return cmp.Compare(f.levels[b], f.levels[a]) })
	for _, place := range farthest[:int(math.Round(sourceShare*float64(o.Nodes)))] {
		f.sources = append(f.sources, source{place, between(shortestPeriod, longestPeriod), between(o.Duration/4, o.Duration)})
	}
	return f
}

// findLevels counts each place's hops from the sink.
func (f *field) findLevels() {
	inRange := make(graph.Graph, len(f.places))
	for i, p := range f.places {
		for j, q := range f.places[:i] {
			if math.Hypot(p[0]-q[0], p[1]-q[1]) <= radioRange {
				inRange.Join(i, j)
			}
		}
	}
	f.levels = inRange.Hops(sink)
}

func nameOf(place int) string { return fmt.Sprint("n", place) }

// scenario describes the field as a user would. The sink looks at each stream every second, and
// since readings stay fresh, that never sends an Interest. A second sensor on each source raises
// its alarm, at an instant that nothing has announced.
func (f *field) scenario(o Options) string {
	var text strings.Builder
	line := func(format string, args ...any) { fmt.Fprintf(&text, format+"\n", args...) }
	line("seed: %d\nduration: %v\nradio: {range: %vm, loss: %v}\nnodes:", f.seed, o.Duration, radioRange, frameLoss)
	var streams []string
	for place, p := range f.places {
		role := "relay"
		if place == sink {
			role = "gateway"
		}
		line("  %s:\n    role: %s\n    position: [%v, %v]", nameOf(place), role, p[0], p[1])
		if place != sink {
			line("    sleep: %v", o.Sleep)
		}
		if at := slices.IndexFunc(f.sources, func(s source) bool { return s.place == place }); at >= 0 {
			s := f.sources[at]
			line("    sensors:\n      - {source: 'synth://body?seed=%d', signal: temp, period: %v, freshness: 30d}", place, s.period)
			line("      - {source: 'synth://body?dip=%v', prefix: /%s/watch, signal: spo2, period: %v, class: on-demand, alarm: spo2 < 90}", s.alarmAt-midDip, nameOf(place), s.alarmAt)
			streams = append(streams, "/"+nameOf(place)+"/temp")
		}
	}
	line("asks: {stream: [%s]}", strings.Join(streams, ", "))
	return text.String()
}

// midDip is how long the synthetic body's SpO2 takes to reach its lowest.
const midDip = 4 * time.Second
