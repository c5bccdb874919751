package test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
)

var soakTime = flag.Duration("soak", 20*time.Minute, "how long BenchmarkSoak runs")

// usage is a node's live heap and anonymous resident memory in MiB, its goroutines and its descriptors.
type usage [4]float64

func (d *daemon) usage() usage {
	open, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", d.cmd.Process.Pid))
	testkit.Check(d.t, err)
	p := d.status().Process
	return usage{float64(p.Heap) / (1 << 20), d.mebibytes("RssAnon"), float64(p.Goroutines), float64(len(open))}
}

func medianUsage(samples []usage) (median usage) {
	for i := range median {
		slices.SortFunc(samples, func(a, b usage) int { return int(1000 * (a[i] - b[i])) })
		median[i] = samples[len(samples)/2][i]
	}
	return median
}

// BenchmarkSoak keeps a gateway, a hub and a relay running with keys, while all around them fails and returns.
func BenchmarkSoak(b *testing.B) {
	network, random := createNetwork(b), rand.New(rand.NewPCG(1, 1))
	small := []string{"--cs-capacity", "1MiB", "--record", "/alice", "--retain", "1m", "--gossip", "127.0.0.1:0"}
	hubKeys, wristKeys, sensorKeys := network.enrol("/hub", "node", "--prefix", "/alice"), network.enrol("/wrist", "node", "--prefix", "/alice"), network.enrol("/alice", "sensor")
	gateway := runNode(b, append(small, network.enrol("/desk", "gateway"), "--role", "gateway", "--state", b.TempDir())...)
	hub := runNode(b, append(small, hubKeys, "--state", b.TempDir(), "--join", gateway.gossipAddress())...)
	cable := cableTo(b, hub)
	relay := runNode(b, network.enrol("/relay", "node"), "--role", "relay", "--cs-capacity", "1MiB", "--peer", cable.uri, "--listen", "tcp4://127.0.0.1:0")
	wristState, sensorState := b.TempDir(), b.TempDir()
	wear := func() *daemon {
		return runNode(b, wristKeys, "--role", "sensor", "--state", wristState, "--peer", relay.uri("tcp4"))
	}
	wrist := wear()
	sense := func() *process {
		return wrist.sense("synth://body", "--prefix", "/alice/chest", "--speed", "4", "--alarm", "hr > 1", "--state", sensorState, sensorKeys)
	}
	sensor, stranger := sense(), runNode(b, "--peer", hub.uri("udp4"), "--peer", relay.uri("tcp4"))
	watched, samples := []*daemon{gateway, hub, relay}, make([][]usage, 3)
	for began := time.Now(); time.Since(began) < *soakTime; time.Sleep(time.Second) {
		switch choice := random.IntN(40); {
		case choice < 4:
			cable.cut.Store(choice == 0)
		case choice < 6:
			sensor.stop(syscall.SIGKILL)
			wrist.stop(syscall.SIGKILL)
			wrist = wear()
			sensor = sense()
		case choice == 6:
			network.give(hubKeys, network.keys("rotate", "/hub"))
		case choice == 7:
			network.give(sensorKeys, network.keys("rotate", "/alice"))
		case choice == 8:
			stranger.stop(syscall.SIGKILL)
			stranger = runNode(b, "--peer", hub.uri("udp4"), "--peer", relay.uri("tcp4"), "--gossip", "127.0.0.1:0", "--join", hub.gossipAddress())
		case choice < 12:
			watcher := launch(b, gateway.command(binary, "watch", "/alice/chest/hr"))
			time.Sleep(300 * time.Millisecond)
			watcher.stop(syscall.SIGKILL)
		default:
			watched[choice%3].soma("get", "/alice/chest/spo2")
		}
		for i, d := range watched {
			samples[i] = append(samples[i], d.usage())
		}
	}
	cable.cut.Store(false)
	testkit.Eventually(b, "readings and alarms arrive", func() bool {
		return strings.Contains(gateway.soma("get", "/alice/chest/hr").stdout, "fresh") && wrist.status().Undelivered == 0
	})
	for i, name := range []string{"gateway", "hub", "relay"} {
		quarter := len(samples[i]) / 4
		var course []float64
		for part := range slices.Chunk(slices.Clone(samples[i]), quarter/2+1) {
			course = append(course, medianUsage(part)[0])
		}
		b.Logf("%s: heap by eighths: %.1f", name, course)
		early, late := medianUsage(samples[i][quarter:2*quarter]), medianUsage(samples[i][3*quarter:])
		b.Logf("%s: heap, resident MiB, goroutines, descriptors: %.1f in the second quarter, %.1f in the last", name, early, late)
		for j, slack := range (usage{1, 2, 2, 2}) {
			if late[j] > early[j]+slack {
				b.Errorf("the %s grows", name)
			}
		}
	}
}
