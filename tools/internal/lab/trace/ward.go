package trace

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"sort"
	"strings"
	"time"
)

// A made-up ward has 50 patients with 8 signals each, which are asked for 20 times a second.
const (
	patients, signals = 50, 8
	requestRate       = 20
	zipfExponent      = 0.8
	mostHops          = 6
	hopDelay          = 20 * time.Millisecond
)

// Ward makes a trace of that many requests. Each stream draws its popularity, freshness,
// sensing delay and distance apart from the others, and its interference grows with the distance.
func Ward(seed uint64, requests int) *Trace {
	random := rand.New(rand.NewPCG(seed, 0))
	t := &Trace{Streams: patients * signals}
	byRank, cumulative, total := make([]Request, t.Streams), make([]float64, t.Streams), 0.0
	for rank, stream := range random.Perm(t.Streams) {
		r, hops := &byRank[rank], 1+random.IntN(mostHops)
		r.Stream = int32(stream)
		r.Freshness = [...]time.Duration{1, 5, 30, 300}[random.IntN(4)] * time.Second
		r.Delay = time.Duration(hops)*hopDelay + [...]time.Duration{2, 50, 1000, 8000}[random.IntN(4)]*time.Millisecond
		for range hops {
			r.Interference += float64(100+random.IntN(201)) / 100
		}
		total += math.Pow(float64(rank+1), -zipfExponent)
		cumulative[rank] = total
	}
	var at time.Duration
	for range requests {
		r := byRank[sort.SearchFloat64s(cumulative, random.Float64()*total)]
		at += duration(random.ExpFloat64() / requestRate).Round(time.Millisecond)
		r.At = at
		t.Requests = append(t.Requests, r)
	}
	return t
}

// WriteWard writes what Ward made, in the timed format.
func WriteWard(w io.Writer, t *Trace) error {
	out := bufio.NewWriter(w)
	fmt.Fprintln(out, strings.Join(columnNames(), ","))
	for _, r := range t.Requests {
		fmt.Fprintf(out, "%.3f,/ward/p%d/s%d,%g,%.3f,%.2f\n", r.At.Seconds(), r.Stream/signals, r.Stream%signals, r.Freshness.Seconds(), r.Delay.Seconds(), r.Interference)
	}
	return out.Flush()
}
