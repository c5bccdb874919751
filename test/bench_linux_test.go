package test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

type measured struct {
	Test, Face   string
	PerSecond    *float64 `json:"per_second"`
	PerCPUSecond *float64 `json:"per_cpu_second"`
	Median       float64  `json:"p50_us"`
	P99          float64  `json:"p99_us"`
	PeakMiB      float64  `json:"peak_mib"`
}

// checkBench asserts what holds at any speed.
func checkBench(t *testing.T, d *daemon, want string, args ...string) {
	t.Helper()
	var ran []string
	for line := range strings.Lines(d.soma(append([]string{"bench", "--json", "--time", "100ms", "--runs", "1"}, args...)...).ok(t)) {
		m := decode[measured](t, line)
		ran = append(ran, m.Test+"/"+m.Face)
		if m.PeakMiB == 0 || (m.PerSecond == nil) != (m.Test == "idle") || m.Median > m.P99 {
			t.Errorf("implausible: %s", line)
		}
	}
	testkit.Equal(t, strings.Join(ran, " "), want)
}

func TestBenchMeasuresANodeAndLeavesNothingBehind(t *testing.T) {
	d := runNode(t, "--role", "relay")
	before := d.soma("route").ok(t)
	checkBench(t, d, "idle/local forward/local forward/udp hit/local hit/udp latency/local latency/udp alarm/local alarm/udp")
	checkBench(t, d, "forward/udp", "forward", "--face", "udp", "--streams", "7", "--offload", "--size", "8000", "--window", "4")
	testkit.Eventually(t, "its routes and faces are gone", func() bool {
		return d.soma("route").ok(t) == before && !strings.Contains(d.soma("face").ok(t), "persistent")
	})

	refused := d.soma("bench", "--udp", "192.0.2.1:6363")
	testkit.Equal(t, refused.code, 2)
	testkit.Contains(t, refused.stderr, "loopback")
	testkit.Contains(t, d.soma("bench", "speed").stderr, `unknown test "speed"`, "forward")
}

func TestBenchMeasuresNFDAndNDNd(t *testing.T) {
	if withPeers(t, "nfd", "ndnd") {
		checkBench(t, runNFD(t), "forward/local forward/udp", "forward")
		checkBench(t, runNDNd(t), "forward/local forward/udp", "forward", "--udp", "127.0.0.1:6364")
	}
}

// BenchmarkForwarders prints what soma bench makes of soma, and of NFD and ndnd if they are on
// PATH. Each store holds 65,535 packets. The peers listen on every interface, so each gets a
// network namespace, which needs root.
func BenchmarkForwarders(b *testing.B) {
	b.Run("soma", func(b *testing.B) {
		d := runNode(b, "--cs-capacity", "65535")
		fmt.Print(d.soma("bench").ok(b))
		b.ReportMetric(0, "ns/op")
	})
	for _, peer := range []struct {
		command string
		config  func(socket string) string
		port    int
	}{{"nfd --config", nfdConfig, 6363}, {"ndnd fw run", ndndConfig, 6364}} {
		program := strings.Fields(peer.command)[0]
		b.Run(program, func(b *testing.B) {
			if _, err := exec.LookPath(program); err != nil || os.Getuid() != 0 {
				b.Skipf("needs root, and %s on PATH", program)
			}
			d := &daemon{socket: filepath.Join(testkit.SocketDir(b), "s")}
			cmd := d.command("sh", "-ec", `ip link set lo up; exec `+peer.command+` "$0"`, writeFile(b, "config", peer.config(d.socket)))
			cmd.SysProcAttr = newNetwork()
			d.process = launch(b, cmd)
			testkit.Eventually(b, program+" answers", func() bool { return d.soma("route").code == 0 })
			fmt.Print(d.run("nsenter", "-t", fmt.Sprint(cmd.Process.Pid), "-n", binary, "bench", "--udp", fmt.Sprint("127.0.0.1:", peer.port)))
			b.ReportMetric(0, "ns/op")
		})
	}
}
