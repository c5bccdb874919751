package test

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/wban/source"
)

// samplesOf returns the samples that a file has, by signal.
func samplesOf(t *testing.T, path string) (bySignal map[string][]source.Sample, count int) {
	s, err := source.Open(path, source.Options{})
	testkit.Check(t, err)
	defer s.Close()
	for bySignal = map[string][]source.Sample{}; ; {
		sample, err := s.Next()
		if errors.Is(err, io.EOF) {
			return bySignal, count
		}
		if testkit.Check(t, err); !sample.Missing {
			name := s.Signals()[sample.Signal].Name
			bySignal[name], count = append(bySignal[name], sample), count+1
		}
	}
}

// monitorExcerpt is the first 30 s of an intensive care record, which have invalid samples among them.
func monitorExcerpt(t *testing.T) (header string) {
	const frames, frameSize = 7500, 6
	text, err := os.ReadFile(testkit.Shared(t, "data/v102s.hea"))
	testkit.Check(t, err)
	data, err := os.ReadFile(testkit.Shared(t, "data/v102s.dat"))
	testkit.Check(t, err)
	header = writeFile(t, "v102s.hea", strings.Replace(string(text), " 75000", "", 1))
	testkit.Check(t, os.WriteFile(filepath.Join(filepath.Dir(header), "v102s.dat"), data[:frames*frameSize], 0o600))
	return header
}

func TestWaveformsCrossARelayAndExportUnchanged(t *testing.T) {
	t.Parallel()
	const speed = 10
	record, state := monitorExcerpt(t), t.TempDir()
	want, count := samplesOf(t, record)
	testkit.Equal(t, len(want) == 4 && count < 4*7500, true)
	gateway := runNode(t, "--name", "/gateway", "--role", "gateway", "--state", state, "--record", "/alice")
	relay := runNode(t, "--name", "/relay", "--role", "relay", "--peer", gateway.uri("udp4"))
	sensor := runNode(t, "--name", "/sensor", "--role", "sensor", "--peer", relay.uri("udp4"))
	sensor.sense(record, "--prefix", "/alice/bed", "--speed", fmt.Sprint(speed))
	gateway.awaitHeld("/alice", count)

	edf := gateway.soma("export", "/alice", "--format", "edf")
	testkit.Contains(t, edf.stderr, "have no sample")
	table, _ := samplesOf(t, writeFile(t, "a.csv", gateway.soma("export", "/alice").ok(t)))
	signals, _ := samplesOf(t, writeFile(t, "a.edf", edf.ok(t)))
	for name, samples := range want {
		testkit.Equal(t, []int{len(table[name]), len(signals[name])}, []int{len(samples), len(samples)})
		for i, sample := range samples {
			row, stored := table[name][i], signals[name][i]
			if row.Value != sample.Value || stored.Value != sample.Value {
				t.Fatalf("%s at %v is %v, but %v in CSV and %v in EDF", name, sample.At, sample.Value, row.Value, stored.Value)
			}
			// A replay that is held up for a second or more goes on from where it was.
			if late := row.At - sample.At/speed; late.Abs() > 5*time.Microsecond && late < time.Second {
				t.Fatalf("%s at %v is off by %v", name, sample.At, late)
			}
			if math.Abs((stored.At - row.At).Seconds()) > 0.004/speed {
				t.Fatalf("%s is at %v in CSV, and at %v in EDF", name, row.At, stored.At)
			}
		}
	}
	gateway.stop(syscall.SIGTERM)
	testkit.Equal(t, gateway.soma("export", "/alice", "--format", "edf", "--state", state).ok(t) == edf.stdout, true)
}
