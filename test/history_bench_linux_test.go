package test

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/source"
)

var wearTime = flag.Duration("wear", 21*time.Minute, "how long BenchmarkWear measures; it should cover a few blocks of each stream")

// keyChoice gives the flags for the keys of a sensor's node, its shim and a gateway.
type keyChoice struct{ node, shim, gateway string }

func chooseKeys(b *testing.B, keyed bool) keyChoice {
	if !keyed {
		return keyChoice{"--keys=none", "--keys=none", "--keys=none"}
	}
	network := createNetwork(b)
	return keyChoice{network.enrol("/hub", "node", "--prefix", "/alice"), network.enrol("/alice/chest", "sensor"), network.enrol("/desk", "gateway")}
}

func benchWithAndWithoutKeys(b *testing.B, name string, measure func(*testing.B, keyChoice)) {
	b.Run(name, func(b *testing.B) { measure(b, chooseKeys(b, false)) })
	b.Run(name+" with keys", func(b *testing.B) { measure(b, chooseKeys(b, true)) })
}

// awaitBacklog asks over one connection and often, so that the wait can be timed.
func awaitBacklog(b *testing.B, c *client.Client, done func(api.Disk) bool) {
	for began := time.Now(); time.Since(began) < 10*time.Minute; time.Sleep(2 * time.Millisecond) {
		status, err := client.Call[api.Status](b.Context(), c, api.VerbStatus, struct{}{})
		testkit.Check(b, err)
		if done(status.Disk) {
			return
		}
	}
	b.Fatal("the backlog did not come to what was expected")
}

// replayAll gives a node a whole recording, and stops the shim.
func replayAll(b *testing.B, hub *daemon, keys keyChoice, file string, more ...string) {
	shim := hub.sense(append([]string{file, keys.shim, "--prefix", "/alice/chest"}, more...)...)
	for !strings.Contains(shim.log.String(), "the source has ended") {
		time.Sleep(10 * time.Millisecond)
	}
	awaitBacklog(b, hub.client(), func(api.Disk) bool {
		spooled, _ := filepath.Glob(filepath.Join(stateHome(b, os.Getuid()), "soma/sensors/*/readings/*/history/*"))
		return len(spooled) == 0
	})
	testkit.Equal(b, shim.stop(syscall.SIGTERM), 0)
}

// BenchmarkDiskPerSample replays real recordings through a hub, and weighs the gateway's files of blocks.
func BenchmarkDiskPerSample(b *testing.B) {
	for name, recording := range map[string][]string{
		"heart rate":  {"empatica_e4_HR.csv", "--speed", "1000"},
		"oximeter":    {"overnight_oximetry_SB072.csv", "--speed", "10000", "--missing", "500"},
		"ECG":         {"v102s.hea", "--speed", "100", "--signal", "II"},
		"4 waveforms": {"v102s.hea", "--speed", "100"},
	} {
		benchWithAndWithoutKeys(b, name, func(b *testing.B, keys keyChoice) {
			state := b.TempDir()
			hub := runNode(b, keys.node, "--name", "/hub", "--role", "sensor")
			gateway := runNode(b, keys.gateway, "--name", "/desk", "--role", "gateway", "--state", state, "--peer", hub.uri("udp4"))
			replayAll(b, hub, keys, testkit.Shared(b, "data/"+recording[0]), recording[1:]...)
			awaitBacklog(b, hub.client(), func(d api.Disk) bool { return d.Backlog == 0 })
			exported := gateway.soma("export", "/alice").ok(b)
			testkit.Equal(b, exported == hub.soma("export", "/alice").ok(b), true)
			samples := strings.Count(exported, "\n") - 1 - strings.Count(exported, ",gap,")
			b.ReportMetric(float64(samples), "samples")
			b.ReportMetric(float64(sizeOfFiles(b, filepath.Join(state, "history")))/float64(samples), "B/sample")
			b.ReportMetric(float64(gateway.status().Disk.HistoryBytes)/float64(samples), "B/sample-in-pages")
		})
	}
}

func sizeOfFiles(b *testing.B, dir string) (size int64) {
	entries, err := os.ReadDir(dir)
	testkit.Check(b, err)
	for _, entry := range entries {
		info, err := entry.Info()
		testkit.Check(b, err)
		size += info.Size()
	}
	return size
}

// BenchmarkWear counts what a recording hub and its shim write for three streams at 1 Hz. The hubs run side by side.
func BenchmarkWear(b *testing.B) {
	var table strings.Builder
	table.WriteString("time (s),hr (bpm),spo2 (%),temp (C)\n")
	random := rand.New(rand.NewPCG(1, 1))
	for second := range 2 * int(wearTime.Seconds()+60) {
		fmt.Fprintf(&table, "%d,%d,%d,%.2f\n", second, 60+random.IntN(20), 94+random.IntN(6), 36+random.Float64())
	}
	file := writeFile(b, "vitals.csv", table.String())
	devices := map[string][]*process{}
	for _, sync := range []string{"1s", "10s", "1m", "5m"} {
		for label, keyed := range map[string]bool{"": false, "-keys": true} {
			keys := chooseKeys(b, keyed)
			hub := runNode(b, keys.node, "--name", "/hub", "--record", "/alice", "--sync", sync)
			devices["B/s-sync-"+sync+label] = []*process{hub.process, hub.sense(file, keys.shim, "--prefix", "/alice/chest")}
		}
	}
	written := func() map[string]float64 {
		totals := map[string]float64{}
		for unit, processes := range devices {
			for _, p := range processes {
				_, bytes := p.spent()
				totals[unit] += bytes
			}
		}
		return totals
	}
	time.Sleep(10 * time.Second)
	before := written()
	time.Sleep(*wearTime)
	for unit, bytes := range written() {
		b.ReportMetric((bytes-before[unit])/wearTime.Seconds(), unit)
	}
}

// countingRelay passes datagrams between one caller and a node, and counts their bytes with UDP and IP headers.
type countingRelay struct {
	uri   string
	bytes atomic.Int64
	first atomic.Pointer[time.Time]
}

func relayTo(b *testing.B, uri string) *countingRelay {
	const headers = 28
	near, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	testkit.Check(b, err)
	b.Cleanup(func() { _ = near.Close() })
	testkit.Check(b, near.SetReadBuffer(4<<20))
	node, err := net.ResolveUDPAddr("udp4", strings.TrimPrefix(uri, "udp4://"))
	testkit.Check(b, err)
	r := &countingRelay{uri: "udp4://" + near.LocalAddr().String()}
	go func() {
		var caller *net.UDPAddr
		datagram := make([]byte, 1<<16)
		for {
			n, from, err := near.ReadFromUDP(datagram)
			if err != nil {
				return
			}
			r.first.CompareAndSwap(nil, new(time.Now()))
			r.bytes.Add(int64(n + headers))
			to := caller
			if from.Port != node.Port {
				caller, to = from, node
			}
			_, _ = near.WriteToUDP(datagram[:n], to)
		}
	}()
	return r
}

// heartRates writes a table of a real wristband's heart rates, repeated up to a count.
func heartRates(b *testing.B, count int) string {
	src, err := source.Open(testkit.Shared(b, "data/empatica_e4_HR.csv"), source.Options{})
	testkit.Check(b, err)
	defer src.Close()
	var values []float64
	for sample, err := src.Next(); !errors.Is(err, io.EOF); sample, err = src.Next() {
		testkit.Check(b, err)
		values = append(values, sample.Value)
	}
	var table strings.Builder
	table.WriteString("time (s),hr (bpm)\n")
	for second := range count {
		fmt.Fprintf(&table, "%d,%v\n", second, values[second%len(values)])
	}
	return writeFile(b, "hr.csv", table.String())
}

// BenchmarkCatchUp times a new gateway from its first datagram until the hub has its receipt for the last block.
func BenchmarkCatchUp(b *testing.B) {
	for _, count := range []int{50_000, 500_000} {
		benchWithAndWithoutKeys(b, fmt.Sprint(count, " readings"), func(b *testing.B, keys keyChoice) {
			hub := runNode(b, keys.node, "--name", "/hub", "--role", "sensor")
			replayAll(b, hub, keys, heartRates(b, count), "--speed", "20000")
			testkit.Equal(b, hub.status().Disk.Backlog, uint64(count))
			link, asker := relayTo(b, hub.uri("udp4")), hub.client()
			socket := filepath.Join(testkit.SocketDir(b), "s")
			gateway := &daemon{launch(b, nodeCommand(socket, keys.gateway, "--name", "/desk", "--role", "gateway", "--peer", link.uri)), socket}
			awaitBacklog(b, asker, func(d api.Disk) bool { return d.Backlog == 0 })
			b.ReportMetric(float64(count)/time.Since(*link.first.Load()).Seconds(), "readings/s")
			b.ReportMetric(float64(link.bytes.Load())/float64(count), "B/reading")
			exported := gateway.soma("export", "/alice").ok(b)
			testkit.Equal(b, strings.Count(exported, "\n")-1-strings.Count(exported, ",gap,"), count)
		})
	}
}
