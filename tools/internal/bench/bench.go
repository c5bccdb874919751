// Package bench measures a forwarder on this host from outside. It needs only NFD's
// management protocol, so every forwarder is judged by the same work.
package bench

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"
)

// The tests.
const (
	Idle    = "idle"    // no traffic
	Forward = "forward" // a window of Interests, each for a new name
	Hit     = "hit"     // the same, for names that the store can answer
	Latency = "latency" // one Interest at a time
	Alarm   = "alarm"   // alarms, one at a time, through more Interests than it can take
)

// Tests lists them in the order to run: Idle before any has filled the store.
func Tests() []string { return []string{Idle, Forward, Hit, Latency, Alarm} }

// Config describes the forwarder and the load.
type Config struct {
	// Dial connects to the forwarder as an application.
	Dial func(context.Context) (net.Conn, error)
	// UDP is the listener that the traffic goes by. If it is not set, it goes by Dial.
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
	// These three are of round trips. In the Alarm test they are the alarms', and the rates the flood's.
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
	values := make([][]float64, len(result.figures()))
	for range config.Runs {
		one, err := runOnce(ctx, test, config)
		if err != nil {
			return result, fmt.Errorf("%s, by %s faces: %w", test, result.Face, err)
		}
		for i, figure := range one.figures() {
			if *figure != nil {
				values[i] = append(values[i], **figure)
			}
		}
	}
	for i, figure := range result.figures() {
		if slices.Sort(values[i]); len(values[i]) > 0 {
			*figure = &values[i][len(values[i])/2]
		}
	}
	return result, nil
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
	before, began := r.process.usage(), time.Now()
	running, stop := context.WithTimeout(ctx, config.Time)
	defer stop()
	t, err := measure(running)
	after, seconds := r.process.usage(), time.Since(began).Seconds()
	if ctx.Err() != nil {
		return result, ctx.Err()
	}
	if t != nil {
		t.report(&result, seconds)
	}
	if before != nil && after != nil {
		cpu := (after.cpu - before.cpu).Seconds()
		result.Cores, result.Wakes = new(cpu/seconds), new(float64(after.wakes-before.wakes)/seconds)
		if result.PeakMiB, result.AnonMiB = &after.peakMiB, &after.anonMiB; t != nil && cpu > 0 {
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
