// Package bench is soma bench. It measures a forwarder on this host from outside, as its consumers and producers. It needs
// only NFD's management protocol, so every forwarder is judged by the same work. Its traffic stays on this host, and each run
// removes the faces that it made.
package bench

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/soma-ndn/soma/tools/internal/each"
)

// The tests.
const (
	Idle    = "idle"    // no traffic
	Forward = "forward" // a window of Interests, each for a new name
	Hit     = "hit"     // the same, for names that the store can answer
	Latency = "latency" // one Interest at a time
	Alarm   = "alarm"   // alarms, one at a time, through more Interests than it can take
)

// Tests lists the tests in the order to run them. Idle comes first, before another test has filled the store.
func Tests() []string { return []string{Idle, Forward, Hit, Latency, Alarm} }

// Config describes the forwarder and the load.
type Config struct {
	// Dial connects to the forwarder as an application.
	Dial func(context.Context) (net.Conn, error)
	// UDP is the forwarder's listener, to which the traffic is sent. If it is not set, the traffic uses connections from Dial.
	UDP netip.AddrPort
	// Offload moves runs of datagrams as one, as another soma node would.
	Offload bool

	Time time.Duration
	Runs int
	// Window is the Interests in flight, and Size the bytes of content in each Data.
	Window, Size int
	// Streams, if not 0, makes the names those of readings, in so many streams.
	Streams int
}

// Result holds each figure's median over the runs. A figure is nil if it does not
// apply to the test, or the system does not let it be read.
type Result struct {
	Test string `json:"test"`
	// Face is "local" or "udp".
	Face         string   `json:"face"`
	PerSecond    *float64 `json:"per_second"`
	PerCPUSecond *float64 `json:"per_cpu_second"`
	// These three describe round trips. In the Alarm test they are the alarms' round trips, while the rates above are the
	// flood's.
	Median *float64 `json:"p50_us"`
	P99    *float64 `json:"p99_us"`
	Lost   *float64 `json:"lost_share"`
	// Cores is the forwarder's CPU time for each second.
	Cores   *float64 `json:"cores"`
	Wakes   *float64 `json:"wakes_per_second"`
	PeakMiB *float64 `json:"peak_mib"`
	AnonMiB *float64 `json:"anonymous_mib"`
}

func (r *Result) figures() []**float64 {
	return []**float64{&r.PerSecond, &r.PerCPUSecond, &r.Median, &r.P99, &r.Lost, &r.Cores, &r.Wakes, &r.PeakMiB, &r.AnonMiB}
}

// Run runs one test. It removes its faces and routes, but its Data stays in the store.
func Run(ctx context.Context, test string, config Config) (Result, error) {
	result := Result{Test: test, Face: "local"}
	if config.UDP.IsValid() {
		result.Face = "udp"
	}
	var runs []Result
	for range config.Runs {
		one, err := runOnce(ctx, test, config)
		if err != nil {
			return result, fmt.Errorf("%s, by %s faces: %w", test, result.Face, err)
		}
		runs = append(runs, one)
	}
	for i, figure := range result.figures() {
		values := each.Map(runs, func(run Result) *float64 { return *run.figures()[i] })
		*figure = median(values)
	}
	return result, nil
}

// median returns the median of the values that are not nil, or nil if there is none.
func median(values []*float64) *float64 {
	values = each.Where(values, func(v *float64) bool { return v != nil })
	if len(values) == 0 {
		return nil
	}
	slices.SortFunc(values, func(a, b *float64) int { return cmp.Compare(*a, *b) })
	return values[len(values)/2]
}

func runOnce(ctx context.Context, test string, config Config) (result Result, err error) {
	r, err := openRig(ctx, config)
	if err != nil {
		return result, err
	}
	defer r.close()
	measure, err := r.prepare(test)
	if err != nil {
		return result, err
	}
	before := r.process.usage()
	began := time.Now()
	running, stop := context.WithTimeout(ctx, config.Time)
	defer stop()
	t, err := measure(running)
	after := r.process.usage()
	seconds := time.Since(began).Seconds()
	if ctx.Err() != nil {
		return result, ctx.Err()
	}
	if t != nil {
		t.report(&result, seconds)
	}
	if before != nil && after != nil {
		cpu := (after.cpu - before.cpu).Seconds()
		result.Cores = new(cpu / seconds)
		result.Wakes = new(float64(after.wakes-before.wakes) / seconds)
		result.PeakMiB, result.AnonMiB = &after.peakMiB, &after.anonMiB
		if t != nil && cpu > 0 {
			result.PerCPUSecond = new(float64(t.exchanges) / cpu)
		}
	}
	return result, err
}

// usage is what a process has taken since it started.
type usage struct {
	cpu              time.Duration
	wakes            int64
	peakMiB, anonMiB float64
}
