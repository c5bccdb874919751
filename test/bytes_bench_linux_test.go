package test

import (
	"flag"
	"fmt"
	"io"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
)

var countTime = flag.Duration("count", 2*time.Minute, "how long BenchmarkLiveBytes and BenchmarkIdleBytes count")

// settleTime lets beacons reach their longest interval before a count starts.
const settleTime = 15 * time.Second

// vitals is three signals at 1 Hz, for longer than a count.
func vitals() (signals []string, rows [][]int) {
	for second := range int((2*settleTime + 2**countTime).Seconds()) {
		rows = append(rows, []int{118 + second%11, 14 + second%5, 96 + second%4})
	}
	return []string{"hr", "resp", "spo2"}, rows
}

// reportBytesPerReading counts IP bytes for a while, and divides them by the readings that have arrived meanwhile.
func reportBytesPerReading(b *testing.B, arrived func() int) {
	time.Sleep(settleTime)
	readings, bytes := arrived(), ipBytes(b)
	time.Sleep(*countTime)
	bytes = ipBytes(b) - bytes
	readings = arrived() - readings
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(readings), "readings")
	b.ReportMetric(bytes/float64(readings), "IP-B/reading")
}

// BenchmarkLiveBytes counts all IP bytes between a hub and a gateway, both ways, while three signals at 1 Hz
// go from one to the other. Sensors and readers use Unix sockets, and so are not counted.
func BenchmarkLiveBytes(b *testing.B) {
	benchWithAndWithoutKeys(b, "soma", countSoma)
	b.Run("Mosquitto", countMosquitto)
}

func countSoma(b *testing.B, keys keyChoice) {
	enterNamespace(b)
	gateway := runNode(b, keys.gateway, "--name", "/desk", "--role", "gateway", "--state", b.TempDir(), "--record", "/alice")
	hub := runNode(b, keys.node, "--name", "/hub", "--state", b.TempDir(), "--record", "/alice", "--peer", gateway.uri("udp4"))
	signals, rows := vitals()
	var table strings.Builder
	fmt.Fprintln(&table, "time (s),hr (bpm),resp (/min),spo2 (%)")
	for second, row := range rows {
		fmt.Fprintf(&table, "%d,%d,%d,%d\n", second, row[0], row[1], row[2])
	}
	hub.sense(writeFile(b, "vitals.csv", table.String()), keys.shim, "--prefix", "/alice/chest")
	reportBytesPerReading(b, func() (samples int) {
		exported := gateway.soma("export", "/alice").ok(b) // An export asks no other node.
		for _, signal := range signals {
			samples += strings.Count(exported, "/"+signal+",")
		}
		return samples
	})
}

// countMosquitto has a hub's broker pass readings to a gateway's, by a bridge at QoS 1. Each is a little JSON.
func countMosquitto(b *testing.B) {
	for _, program := range []string{"mosquitto", "mosquitto_pub", "mosquitto_sub"} {
		needs(b, program)
	}
	enterNamespace(b)
	start := func(settings ...string) (socket string) {
		socket = filepath.Join(testkit.SocketDir(b), "s")
		settings = append([]string{"user root", "allow_anonymous true", "listener 0 " + socket}, settings...)
		launch(b, exec.Command("mosquitto", "-c", writeFile(b, "mosquitto.conf", strings.Join(settings, "\n")+"\n"))).await("running")
		return socket
	}
	gateway := start("listener 1883 127.0.0.1")
	hub := start("connection gateway", "address 127.0.0.1:1883", "topic alice/# out 1")
	reader := launch(b, exec.Command("mosquitto_sub", "--unix", gateway, "-t", "alice/#", "-q", "1"))

	signals, rows := vitals()
	var inputs []io.Writer
	for _, signal := range signals {
		cmd := exec.Command("mosquitto_pub", "--unix", hub, "-t", "alice/chest/"+signal, "-q", "1", "-l")
		input, err := cmd.StdinPipe()
		testkit.Check(b, err)
		launch(b, cmd)
		inputs = append(inputs, input)
	}
	go func() {
		seconds := time.NewTicker(time.Second)
		defer seconds.Stop()
		for seq, row := range rows {
			sampled := <-seconds.C
			for i, input := range inputs {
				if _, err := fmt.Fprintf(input, `{"t":%d,"n":%d,"v":%d}`+"\n", sampled.UnixMilli(), seq, row[i]); err != nil {
					return // The benchmark has ended.
				}
			}
		}
	}()
	reportBytesPerReading(b, func() int { return strings.Count(reader.log.String(), "\n") })
}

// BenchmarkIdleBytes counts all IP bytes between a hub and a gateway, both ways, while the hub's shims are connected and silent.
func BenchmarkIdleBytes(b *testing.B) {
	for _, streams := range []int{1, 1000} {
		b.Run(fmt.Sprint("peer, streams=", streams), func(b *testing.B) { countIdle(b, streams, false) })
	}
	b.Run("gossip, streams=1000", func(b *testing.B) { countIdle(b, 1000, true) })
}

func countIdle(b *testing.B, streams int, gossips bool) {
	const mostSignals = 50
	enterNamespace(b)
	var gateway, hub *daemon
	if gossips {
		gateway = runNode(b, gatewayFlags(b, "--gossip", "127.0.0.1:0")...)
		hub = runNode(b, "--name", "/hub", "--gossip", "127.0.0.1:0", "--join", gateway.gossipAddress())
	} else {
		gateway = runNode(b, gatewayFlags(b)...)
		hub = runNode(b, "--name", "/hub", "--peer", gateway.uri("udp4"))
	}
	for first := 0; first < streams; first += mostSignals {
		signals := min(streams-first, mostSignals)
		cmd := hub.command(binary, "sense", "-", "--prefix", fmt.Sprint("/ward/bed", first), "--period", "1h")
		input, err := cmd.StdinPipe()
		testkit.Check(b, err)
		launch(b, cmd)
		fmt.Fprint(input, "time (s)")
		for signal := range signals {
			fmt.Fprint(input, ",signal", signal)
		}
		for second := range 3 {
			fmt.Fprintf(input, "\n%d%s", second, strings.Repeat(",60", signals))
		}
		fmt.Fprintln(input)
	}
	testkit.Eventually(b, "the gateway has every stream", func() bool {
		return strings.Count(gateway.soma("ls", "/ward").stdout, "/signal") == streams
	})
	time.Sleep(2 * settleTime)
	bytes := ipBytes(b)
	time.Sleep(*countTime)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric((ipBytes(b)-bytes)/countTime.Seconds(), "IP-B/s")
}
