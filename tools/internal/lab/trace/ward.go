package trace

import (
	"bufio"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/soma-ndn/soma/tools/internal/lab/zipf"
)

// A made-up ward has 50 patients with 8 signals each, which are asked for 20 times a second.
const (
	patients, signals = 50, 8
	requestRate       = 20
	zipfExponent      = 0.8
	mostHops          = 6
	hopDelay          = 20 * time.Millisecond
)

// Ward makes a trace with the given number of requests. Each stream's popularity, freshness, sensing delay and distance are
// drawn independently, and its interference grows with its distance.
func Ward(seed uint64, requests int) *Trace {
	random := rand.New(rand.NewPCG(seed, 0))
	t := &Trace{Streams: patients * signals}
	byRank := make([]Request, t.Streams)
	for rank, stream := range random.Perm(t.Streams) {
		hops := 1 + random.IntN(mostHops)
		byRank[rank] = Request{
			Stream:    int32(stream),
			Freshness: [...]time.Duration{1, 5, 30, 300}[random.IntN(4)] * time.Second,
			Delay:     time.Duration(hops)*hopDelay + [...]time.Duration{2, 50, 1000, 8000}[random.IntN(4)]*time.Millisecond,
		}
		for range hops {
			byRank[rank].Interference += float64(100+random.IntN(201)) / 100
		}
	}
	popularity := zipf.New(t.Streams, zipfExponent)
	var at time.Duration
	for range requests {
		r := byRank[popularity.Draw(random)]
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
