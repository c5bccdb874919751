package test

import (
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
)

const (
	healingBeds = 30
	// The cut is long enough for the routes to go, and for each bed's alarm to be raised and cleared within it.
	cutAt, dipAt, healAt = 3 * time.Second, 10 * time.Second, 30 * time.Second
	// The gateway asks for each stream once in each window, until watchFor after the heal.
	healingWindow, watchFor = 500 * time.Millisecond, 20 * time.Second
)

// healingWard returns a scenario whose expectations measure the share of fresh answers in each window after the heal. Each bed
// has a link of the given transport to its hub.
func healingWard(transport string) string {
	var nodes, links, windows strings.Builder
	for i := range healingBeds {
		fmt.Fprintf(&nodes, "  bed%d: {role: sensor, sensors: [{source: 'synth://body?dip=%v', signal: spo2, alarm: spo2 < 90 for 1s}]}\n  hub%[1]d:\n", i, dipAt)
		fmt.Fprintf(&links, "  bed%d hub%[1]d: %s\n  hub%[1]d lan: ethernet\n", i, transport)
	}
	for from := healAt; from < healAt+watchFor; from += healingWindow {
		fmt.Fprintf(&windows, "  - {from: %v, to: %v, fresh: at least 0%%}\n", from, from+healingWindow)
	}
	return fmt.Sprintf(`duration: %v
nodes:
  gateway: gateway
%sswitches: lan
links:
  gateway lan: ethernet
%sasks: [{every: %v, from: %v}]
timeline: [{at: %v, cut: gateway}, {at: %[5]v, heal: all}]
expectations:
%[7]s`, healAt+watchFor, &nodes, &links, healingWindow, healAt, cutAt, &windows)
}

type healingReport struct {
	StartUp      float64 `json:"start_up_s"`
	Expectations []struct{ Value float64 }
	Alarms       []struct {
		RaisedAt    float64  `json:"raised_at_s"`
		DeliveredAt *float64 `json:"delivered_at_s"`
	}
	Notes []string
}

// BenchmarkHealing cuts the gateway off from a ward of 30 beds and 30 hubs, and times what follows the heal.
func BenchmarkHealing(b *testing.B) {
	for _, player := range []string{"sim", "emu"} {
		for _, transport := range []string{"radio", "udp"} {
			for _, keys := range []bool{false, true} {
				b.Run(fmt.Sprintf("%s/%s/keys=%v", player, transport, keys), func(b *testing.B) { benchmarkHealing(b, player, transport, keys) })
			}
		}
	}
}

func benchmarkHealing(b *testing.B, player, transport string, keys bool) {
	file := filepath.Join(b.TempDir(), "healing.yaml")
	testkit.Check(b, os.WriteFile(file, []byte(healingWard(transport)), 0o600))
	args := []string{player, "run", file, "--json", fmt.Sprint("--with-keys=", keys)}
	if player == "emu" {
		args = append(args, fmt.Sprint("--id=healing", os.Getpid()))
	}
	r := finish(b, exec.Command(binary, args...))
	if strings.Contains(r.stderr, "allow user namespaces") {
		testkit.Missing(b, "needs root or user namespaces")
	}
	reportHealing(b, decode[healingReport](b, r.ok(b)))
}

// reportHealing gives times in seconds from the heal. A time is infinite if it did not come.
func reportHealing(b *testing.B, r healingReport) {
	allFresh, afterwards := math.Inf(1), 0.0
	for i, window := range r.Expectations {
		if window.Value == 1 {
			allFresh = min(allFresh, float64(i+1)*healingWindow.Seconds())
		}
	}
	later := r.Expectations[3*time.Second/healingWindow:]
	for _, window := range later {
		afterwards += 100 * window.Value / float64(len(later))
	}
	delivered, last := 0, 0.0
	for _, a := range r.Alarms {
		if a.RaisedAt < cutAt.Seconds() || a.RaisedAt > healAt.Seconds() {
			b.Errorf("an alarm was raised at %.1f s, which is outside the cut", a.RaisedAt)
		}
		if a.DeliveredAt == nil {
			last = math.Inf(1)
			continue
		}
		delivered++
		last = max(last, *a.DeliveredAt-healAt.Seconds())
	}
	for _, note := range r.Notes {
		b.Log(note)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(r.StartUp, "s-start-up")
	b.ReportMetric(allFresh, "s-all-fresh")
	b.ReportMetric(afterwards, "%fresh-after-3s")
	b.ReportMetric(float64(delivered), "alarms")
	b.ReportMetric(last, "s-last-alarm")
}
