package test

import (
	"fmt"
	"math"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

const nobody = 65534

// emulation is soma emu under an ID of its own.
type emulation struct {
	t   *testing.T
	id  string
	uid int
}

var emulations atomic.Int32

func newEmulation(t *testing.T, unprivileged bool) *emulation {
	e := &emulation{t, fmt.Sprintf("t%d-%d", os.Getpid(), emulations.Add(1)), os.Getuid()}
	if unprivileged && e.uid == 0 {
		e.uid = nobody
	}
	if r := e.soma("up", sharedFile(t, "one.conf", "[nodes]\na: _\n[links]\n")); strings.Contains(r.stderr, "allow user namespaces") {
		testkit.Missing(t, "needs root or user namespaces")
	} else {
		r.ok(t)
	}
	e.soma("down").ok(t)
	t.Cleanup(func() { e.soma("down").ok(t) })
	return e
}

// sharedFile writes a file that any user can read.
func sharedFile(t *testing.T, name, content string) string {
	dir := testkit.SocketDir(t)
	testkit.Check(t, os.Chmod(dir, 0o777))
	testkit.Check(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o644))
	return filepath.Join(dir, name)
}

func (e *emulation) command(args ...string) *exec.Cmd {
	cmd := exec.Command(binary, append([]string{"emu", "--id", e.id}, args...)...)
	if cmd.Dir = "/"; e.uid != os.Getuid() {
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: uint32(e.uid), Gid: uint32(e.uid)}}
	}
	return cmd
}

func (e *emulation) soma(args ...string) result {
	e.t.Helper()
	return finish(e.t, e.command(args...))
}

func (e *emulation) pingsAcross() bool {
	return e.soma("exec", "a", "--", "soma", "ping", "/e", "-c1", "-o500").code == 0
}

func (e *emulation) home() string { return fmt.Sprintf("/tmp/soma-emu-%d/%s", e.uid, e.id) }

// processes counts those whose command line names the emulation.
func (e *emulation) processes() (count int) {
	files, _ := filepath.Glob("/proc/[0-9]*/cmdline")
	mention := regexp.MustCompile("[/\x00]" + e.id + "[/\x00]")
	for _, file := range files {
		if line, _ := os.ReadFile(file); mention.Match(line) {
			count++
		}
	}
	return count
}

func (e *emulation) leftNothing() bool {
	_, err := os.Stat(e.home())
	return err != nil && e.processes() == 0
}

type runReport struct {
	Passed       bool
	Availability float64
	Links        []struct{ Model string }
}

func TestTheScenariosMeetTheirExpectations(t *testing.T) {
	t.Parallel()
	type play struct {
		*process
		e      *emulation
		page   string
		report *testkit.Output
	}
	plays := map[string]play{}
	for _, name := range []string{"body", "ward", "miner", "nurse"} {
		text, err := os.ReadFile(filepath.Join(testkit.Root(), "scenarios", name+".yaml"))
		testkit.Check(t, err)
		file := sharedFile(t, name+".yaml", string(text))
		p := play{e: newEmulation(t, name == "ward"), page: file + ".html", report: new(testkit.Output)}
		cmd := p.e.command("run", file, "--json", "--html", p.page)
		cmd.Stdout = p.report
		p.process = launch(t, cmd)
		plays[name] = p
	}
	for name, p := range plays {
		if <-p.exited; p.cmd.ProcessState.ExitCode() != 0 {
			t.Fatalf("%s: %v\n%s", name, p.cmd.ProcessState, p.report)
		}
		page, err := os.ReadFile(p.page)
		testkit.Check(t, err)
		testkit.Contains(t, string(page), "<svg", "802.15.4 medium")
		emulated := decode[runReport](t, p.report.String())
		testkit.Equal(t, emulated.Passed && p.e.leftNothing(), true)
		simulated := decode[runReport](t, finish(t, exec.Command(binary, "sim", "run", strings.TrimSuffix(p.page, ".html"), "--json")).ok(t))
		t.Logf("%s: availability %.3f emulated, %.3f simulated", name, emulated.Availability, simulated.Availability)
		// The nurse's depends on when a beacon happens to follow her arrival.
		testkit.Equal(t, math.Abs(emulated.Availability-simulated.Availability) <= 0.05 || name == "nurse", true)
	}
}

const chain = `[nodes]
a: _
B: _ radius=0.5
c:
d:
e:
[switches]
s1: _
s2: _
[links]
a:b delay=10ms
b:c delay=10ms jitter=1ms bw=2 max_queue_size=200
c:s1 delay=1ms
s1:s2
s2:d
d:e loss=0
`

func TestAnEmulationIsWorkedByHand(t *testing.T) {
	t.Parallel()
	before, _ := net.Interfaces()
	e, file := newEmulation(t, true), sharedFile(t, "chain.conf", chain)
	testkit.Contains(t, e.soma("up", file, "--link-model", "user").ok(t), "up and routed", "3 by user space", "radius")
	testkit.Contains(t, e.soma("up", file).stderr, "is running", "--id")
	during, _ := net.Interfaces()
	testkit.Equal(t, during, before)

	// A busy machine can only add to the delay.
	fastest := regexp.MustCompile(`max = ([0-9.]+)/`).FindStringSubmatch(e.soma("exec", "a", "--", "soma", "ping", "/c", "-c3", "-i50").ok(t))[1]
	milliseconds, _ := strconv.ParseFloat(fastest, 64)
	testkit.Equal(t, milliseconds >= 38, true)

	content := strings.Repeat("0123456789", 5000)
	launch(t, e.command("exec", "e", "--", "soma", "put", "/file", sharedFile(t, "file", content)))
	testkit.Equal(t, e.soma("exec", "a", "--", "sh", "-c", "soma cat /file").ok(t), content)
	testkit.Equal(t, e.soma("exec", "a", "--", "sh", "-c", "exit 7").code, 7)

	for _, pair := range [][2]string{{"b", "a"}, {"s1", "s2"}, {"d", "e"}} {
		e.soma("cut", pair[0], pair[1]).ok(t)
		testkit.Equal(t, e.pingsAcross(), false)
		e.soma("heal", pair[1], pair[0]).ok(t)
		testkit.Eventually(t, "the link is back", func() bool { return e.pingsAcross() })
	}
	e.soma("kill", "C").ok(t)
	testkit.Equal(t, e.pingsAcross(), false)
	testkit.Contains(t, e.soma("status", "--json").ok(t), `"name":"c","role":"cognitive","running":false`, `"faults":[]`)
	e.soma("start", "c").ok(t)
	testkit.Eventually(t, "the node is back", func() bool { return e.pingsAcross() })

	for message, args := range map[string][]string{
		"a has links to b": {"cut", "a", "e"}, "use one of a, b, c, d, e": {"kill", "z"}, "not found": {"exec", "a", "--", "nonesuch"},
	} {
		r := e.soma(args...)
		testkit.Contains(t, r.stderr, message)
		testkit.Equal(t, r.code, 2)
	}
	e.soma("down").ok(t)
	testkit.Eventually(t, "nothing is left", e.leftNothing)
	testkit.Contains(t, e.soma("cut", "a", "b").stderr, "no emulation")
}

func TestHoweverAnEmulationEndsNothingIsLeft(t *testing.T) {
	t.Parallel()
	e, long := newEmulation(t, false), sharedFile(t, "long.yaml", "duration: 10m\nnodes: [a, b]\nlinks:\n  a b: {delay: 1ms}\n")
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGKILL} {
		testkit.Equal(t, launch(t, e.command("run", long)).await("playing").stop(signal) != 0, true)
		testkit.Eventually(t, "nothing is left", e.leftNothing)
	}

	playing := launch(t, e.command("run", long)).await("playing")
	testkit.Contains(t, e.soma("cut", "a", "b").stderr, "playing a timeline")
	e.soma("down").ok(t)
	<-playing.await("has ended").exited

	e.soma("up", long).ok(t)
	e.soma("exec", "a", "--", "sh", "-c", `orphan=$(sleep 0.1 >/dev/null & echo $!); while kill -0 $orphan; do sleep 0.05; done`).ok(t)
	e.soma("exec", "a", "--", "sh", "-c", "soma pingserver /"+e.id+"/stray >/dev/null 2>&1 &").ok(t)
	testkit.Eventually(t, "the stray runs", func() bool { return e.processes() == 4 })
	text, err := os.ReadFile(filepath.Join(e.home(), "pid"))
	testkit.Check(t, err)
	supervisor, _ := strconv.Atoi(string(text))
	testkit.Check(t, syscall.Kill(supervisor, syscall.SIGKILL))
	testkit.Eventually(t, "its processes have ended", func() bool { return e.processes() == 0 })
	e.soma("down").ok(t)
	testkit.Equal(t, e.leftNothing(), true)

	logs := t.TempDir()
	testkit.Check(t, os.Mkdir(filepath.Join(logs, "b.log"), 0o700)) // so that the second node cannot start
	failed := e.soma("up", long, "--logs", logs)
	testkit.Contains(t, failed.stderr, "b.log")
	testkit.Equal(t, failed.code == 1 && e.leftNothing(), true)
}

// Elsewhere, stations go on hearing each other out of range unless an option is turned on.
func TestDeliveryStopsOutOfRangeAndTheReportNamesTheModel(t *testing.T) {
	t.Parallel()
	r := newEmulation(t, false).soma("run", sharedFile(t, "walk.yaml", `duration: 7s
nodes:
  base: {role: gateway, position: [0, 0]}
  walker: {role: sensor, position: [1, 0], sensors: [{source: "synth://body", signal: hr}]}
timeline:
  - {at: 2s, move: walker, to: [500, 0]}
expectations:
  - {availability: "> 0%", to: 2s}
  - {fresh: "> 0%", from: 5s}
`), "--json")
	report := decode[struct {
		runReport
		Expectations []struct{ Passed bool }
	}](t, r.stdout)
	testkit.Equal(t, fmt.Sprint(r.code, report.Links, report.Expectations), "1 [{802.15.4 medium}] [{true} {false}]")
}
