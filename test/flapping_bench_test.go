package test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/wban/alarm"
)

// commandStarts has when an on-alarm command was first started with a delivered alarm of each wearer.
type commandStarts struct {
	mu    sync.Mutex
	first map[string]time.Time
	runs  int
}

// read takes the lines that the command prints.
func (s *commandStarts) read(output io.Reader) {
	for lines := bufio.NewScanner(output); lines.Scan(); {
		var a alarm.Report
		if json.Unmarshal(lines.Bytes(), &a) != nil || a.State != "delivered" {
			continue
		}
		s.mu.Lock()
		s.runs++
		if s.first[a.Wearer.String()].IsZero() {
			s.first[a.Wearer.String()] = time.Now()
		}
		s.mu.Unlock()
	}
}

func (s *commandStarts) await(b *testing.B, wearer string) (at time.Time, runs int) {
	testkit.Eventually(b, "the command has started for "+wearer, func() bool {
		s.mu.Lock()
		defer s.mu.Unlock()
		at, runs = s.first[wearer], s.runs
		return !at.IsZero()
	})
	return at, runs
}

// BenchmarkAlarmsUnderFlapping times the first alarms of ten wearers, from the sample until the gateway's command
// has started, while a hundred others flap through the same hub. Each wearer has a shim, and the command takes 50 ms.
func BenchmarkAlarmsUnderFlapping(b *testing.B) {
	for _, priority := range []string{"medium", "high"} {
		b.Run("flappers="+priority, func(b *testing.B) { benchmarkFlapping(b, priority) })
	}
}

func benchmarkFlapping(b *testing.B, priority string) {
	socket := filepath.Join(testkit.SocketDir(b), "s")
	cmd := nodeCommand(socket, gatewayFlags(b, "--listen", "udp4://127.0.0.1:0", "--on-alarm", "cat; sleep 0.05")...)
	output, err := cmd.StdoutPipe()
	testkit.Check(b, err)
	starts := &commandStarts{first: map[string]time.Time{}}
	go starts.read(output)
	gateway := &daemon{launch(b, cmd).await("running"), socket}
	hub := runNode(b, "--name", "/hub", "--state", b.TempDir(), "--peer", gateway.uri("udp4"))

	flappers, newcomers := make([]*oximeter, 100), make([]*oximeter, 10)
	for i := range flappers {
		flappers[i] = hub.oximeterAt(97, fmt.Sprint("/flapper", i), "--speed", "1", "--alarm", "spo2 < 90 priority "+priority)
	}
	for i := range newcomers {
		newcomers[i] = hub.oximeterAt(97, fmt.Sprint("/newcomer", i), "--speed", "1", "--alarm", "spo2 < 90 priority high")
	}
	defer flap(flappers)()
	began := time.Now()
	// Until then a newcomer of the flappers' own priority is one more first alarm among a hundred, and takes its turn.
	for i := range flappers {
		starts.await(b, fmt.Sprint("/flapper", i))
	}
	b.ReportMetric(time.Since(began).Seconds(), "s-first-round")

	var delays []time.Duration
	var runs int
	for i, probe := range newcomers {
		time.Sleep(330 * time.Millisecond)
		sampled := time.Now()
		probe.read(80, 1)
		var started time.Time
		started, runs = starts.await(b, fmt.Sprint("/newcomer", i))
		delays = append(delays, started.Sub(sampled))
	}
	slices.Sort(delays)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(delays[len(delays)/2].Seconds()*1000, "ms-median")
	b.ReportMetric(slices.Max(delays).Seconds()*1000, "ms-worst")
	b.ReportMetric(float64(len(gateway.alarms())-runs), "still-queued")
}

// flap has each wearer cross the threshold twice a second, until stop is called.
func flap(wearers []*oximeter) (stop func()) {
	stopping := make(chan struct{})
	var running sync.WaitGroup
	running.Go(func() {
		for turn := 0; ; turn++ {
			for _, probe := range wearers {
				probe.read([]float64{85, 97}[turn%2], 1)
			}
			select {
			case <-time.After(500 * time.Millisecond):
			case <-stopping:
				return
			}
		}
	})
	return func() {
		close(stopping)
		running.Wait()
	}
}
