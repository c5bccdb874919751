package test

import (
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/mesh/members"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/query"
	"github.com/soma-ndn/soma/wban/reading"
)

// cable relays UDP between a node and whoever last called it, unless it is cut.
type cable struct {
	uri string
	cut atomic.Bool
	// carried has all that it has, one way and the other.
	carried *testkit.Output
}

func cableTo(t testing.TB, d *daemon) *cable {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	testkit.Check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	c, far := &cable{uri: "udp4://" + conn.LocalAddr().String(), carried: new(testkit.Output)}, netip.MustParseAddrPort(strings.TrimPrefix(d.uri("udp4"), "udp4://"))
	go func() {
		var near netip.AddrPort
		for packet := make([]byte, 1<<16); ; {
			n, from, err := conn.ReadFromUDPAddrPort(packet)
			if err != nil {
				return
			}
			to := near
			if from != far {
				near, to = from, far
			}
			if !c.cut.Load() {
				_, _ = c.carried.Write(packet[:n])
				_, _ = conn.WriteToUDPAddrPort(packet[:n], to)
			}
		}
	}()
	return c
}

// oximeter is a sensor whose samples the test chooses. They are 100 ms apart, and replayed quickly.
type oximeter struct {
	*process
	input io.Writer
	rows  int
}

// oximeter starts one that has a rule and a healthy wearer.
func (d *daemon) oximeter(prefix string, args ...string) *oximeter {
	o := d.oximeterAt(97, prefix, append([]string{"--alarm", "spo2 < 90"}, args...)...)
	o.await("stream=" + prefix + "/alarm")
	return o
}

// oximeterAt starts one whose first three samples have a value. Its only rules are those in args.
func (d *daemon) oximeterAt(value float64, prefix string, args ...string) *oximeter {
	cmd := d.command(binary, append([]string{"sense", "-", "--prefix", prefix, "--speed", "100"}, args...)...)
	input, err := cmd.StdinPipe()
	testkit.Check(d.t, err)
	o := &oximeter{process: launch(d.t, cmd), input: input}
	fmt.Fprintln(input, "time (s),SpO2 (%)")
	o.read(value, 3)
	o.await("stream=" + prefix + "/spo2")
	return o
}

func (o *oximeter) read(value float64, times int) {
	for range times {
		_, err := fmt.Fprintf(o.input, "%.1f,%v\n", float64(o.rows)/10, value)
		testkit.Check(o.t, err)
		o.rows++
	}
}

func (d *daemon) alarms() []alarm.Report {
	return decode[nodecall.Alarms](d.t, d.soma("alarms", "--json").ok(d.t)).Alarms
}

// ruleAlarms leaves out the alarms for faults, such as the end of a recording.
func (d *daemon) ruleAlarms() []alarm.Report {
	return slices.DeleteFunc(d.alarms(), func(a alarm.Report) bool { return a.Fault != "" })
}

// awaitAlarms waits until the node lists exactly these alarms of rules, each as "EVENT STATE".
func (d *daemon) awaitAlarms(want ...string) (held []alarm.Report) {
	d.t.Helper()
	testkit.Eventually(d.t, fmt.Sprintf("the alarms are %q", want), func() bool {
		held = d.ruleAlarms()
		return slices.EqualFunc(held, want, func(a alarm.Report, text string) bool { return a.Event+" "+a.State == text })
	})
	return held
}

// awaitHeld waits until an export has so many samples. Unlike get, it asks no other node.
func (d *daemon) awaitHeld(stream string, samples int) {
	d.t.Helper()
	testkit.Eventually(d.t, fmt.Sprintf("the node holds %d samples of %s", samples, stream), func() bool {
		return strings.Count(d.soma("export", stream).stdout, ",,\n") == samples
	})
}

// awaitSaved waits until a crash would leave the node with so many samples. It exports from copies of the state folder.
func (d *daemon) awaitSaved(stream string, samples int) {
	d.t.Helper()
	testkit.Eventually(d.t, fmt.Sprintf("the node has saved %d samples of %s", samples, stream), func() bool {
		copied := d.t.TempDir()
		if os.CopyFS(copied, os.DirFS(d.stateFolder())) != nil {
			return false // A file has gone meanwhile.
		}
		return strings.Count(d.soma("export", stream, "--state", copied).stdout, ",,\n") == samples
	})
}

func (d *daemon) member(name string) members.Member {
	all := decode[api.Members](d.t, d.soma("members", "--json").ok(d.t)).Members
	if at := slices.IndexFunc(all, func(m members.Member) bool { return m.Name.String() == name }); at >= 0 {
		return all[at]
	}
	return members.Member{}
}

func (d *daemon) gossipAddress() string {
	return regexp.MustCompile(`gossiping address=(\S+)`).FindStringSubmatch(d.log.String())[1]
}

func TestAnAlarmAndItsBacklogOutliveACutASensorAndACrash(t *testing.T) {
	t.Parallel()
	gateway := runNode(t, "--name", "/gateway", "--role", "gateway", "--state", t.TempDir())
	link := cableTo(t, gateway)
	hubFlags := []string{"--name", "/hub", "--state", t.TempDir(), "--record", "/alice", "--peer", link.uri}
	hub := runNode(t, hubFlags...)
	sensor := runNode(t, "--name", "/sensor", "--role", "sensor", "--state", t.TempDir(), "--peer", hub.uri("udp4"))
	probe := sensor.oximeter("/alice/finger")

	var watched testkit.Output
	const stream, readings = "/alice/finger/spo2", 300
	cmd := gateway.command(binary, "watch", stream, "--since", "1h", "--wait", "1m", "--json", "--count", fmt.Sprint(readings))
	cmd.Stdout = &watched
	watch := launch(t, cmd)
	testkit.Eventually(t, "the watch has begun", func() bool { return strings.Count(watched.String(), "\n") == probe.rows })

	link.cut.Store(true)
	probe.read(96, readings-probe.rows-1)
	hub.awaitHeld(stream, readings-1)
	probe.read(85, 1)
	hub.awaitAlarms("raised safe")
	hub.awaitSaved(stream, readings)
	probe.stop(syscall.SIGKILL)
	sensor.stop(syscall.SIGKILL)
	hub.stop(syscall.SIGKILL)
	hub = runNode(t, hubFlags...)
	testkit.Equal(t, len(gateway.alarms()), 0)

	link.cut.Store(false)
	testkit.Equal(t, gateway.awaitAlarms("raised delivered")[0].Value, 85.0)
	hub.awaitAlarms("raised delivered")
	testkit.Eventually(t, "the watch has caught up", func() bool { return strings.Count(watched.String(), "\n") >= readings })
	for i, line := range slices.Collect(strings.Lines(watched.String())) {
		if a := decode[query.Answer](t, line); a.Seq == nil || *a.Seq != uint64(i) {
			t.Fatalf("line %d is %s", i, line)
		}
	}
	testkit.Equal(t, watch.stop(syscall.Signal(0)), 0)
	testkit.Equal(t, len(gateway.alarms()), 1)
}

func TestASecondNodeHoldsTheAlarmAndTheLastReadingUnasked(t *testing.T) {
	t.Parallel()
	first := runNode(t, "--name", "/first", "--state", t.TempDir(), "--gossip", "127.0.0.1:0")
	second := runNode(t, "--name", "/second", "--state", t.TempDir(), "--gossip", "127.0.0.1:0", "--join", first.gossipAddress())
	probe := first.oximeter("/alice/finger")
	probe.read(85, 1)
	probe.read(84, 1)
	second.awaitAlarms("raised safe")
	testkit.Eventually(t, "the last reading is collected", func() bool { return strings.Contains(second.soma("export", "/alice").stdout, "/spo2,84,") })
	probe.stop(syscall.SIGKILL)
	first.stop(syscall.SIGKILL)

	last, _ := second.get("/alice/finger/spo2")
	testkit.Equal(t, last.Quantity(), "84 %")
	name := second.awaitAlarms("raised safe")[0].Name.String()
	testkit.Contains(t, second.soma("alarms", "ack", name).stderr, "has not reached a gateway")
	runNode(t, "--name", "/gateway", "--role", "gateway", "--state", t.TempDir(), "--peer", second.uri("udp4")).awaitAlarms("raised delivered")
}

func TestASensorKeepsItsAlarmWhileItHasNoNode(t *testing.T) {
	t.Parallel()
	state, hub := t.TempDir(), runNode(t, "--name", "/hub")
	probe := hub.oximeter("/alice/finger", "--state", state)
	hub.stop(syscall.SIGKILL)
	probe.read(85, 1)
	probe.await("alarm raised").stop(syscall.SIGKILL)

	gateway := runNode(t, "--name", "/gateway", "--role", "gateway", "--state", t.TempDir())
	gateway.oximeter("/alice/finger", "--state", state)
	testkit.Equal(t, gateway.awaitAlarms("raised delivered", "cleared delivered")[0].Value, 85.0)
}

func TestOnAlarmRunsUntilItSucceedsAndAnAcknowledgementLasts(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	command := fmt.Sprintf("cd %q; if [ -e failed ]; then cat >> told; else touch failed; exit 1; fi", dir)
	flags := []string{"--name", "/gateway", "--role", "gateway", "--state", t.TempDir(), "--on-alarm", command}
	told := func(lines int) (all []string) {
		testkit.Eventually(t, "the command has run", func() bool {
			text, _ := os.ReadFile(filepath.Join(dir, "told"))
			all = slices.Collect(strings.Lines(string(text)))
			return strings.Count(string(text), "\n") >= lines
		})
		return all
	}
	gateway := runNode(t, flags...)
	probe := gateway.oximeter("/alice/finger")
	probe.read(85, 1)
	raised := decode[alarm.Report](t, told(1)[0])
	testkit.Equal(t, fmt.Sprint(raised.Rule, ": ", raised.Event, " at ", raised.Value), "spo2 < 90: raised at 85")
	testkit.Contains(t, gateway.log.String(), "the on-alarm command failed")

	testkit.Contains(t, gateway.soma("alarms", "ack", "/alice/none").stderr, "holds no alarm")
	testkit.Contains(t, gateway.soma("alarms", "ack", raised.Name.String()).ok(t), "acknowledged")
	gateway.stop(syscall.SIGKILL)
	gateway = runNodeAt(t, gateway.socket, flags...)
	probe.read(95, 1)
	gateway.awaitAlarms("raised acknowledged", "cleared acknowledged")
	testkit.Equal(t, decode[alarm.Report](t, told(2)[1]).Event, "cleared")
}

func TestANodeRaisesAnAlarmWhenAWearerFallsSilent(t *testing.T) {
	t.Parallel()
	gateway := runNode(t, "--name", "/gateway", "--role", "gateway", "--state", t.TempDir(), "--alarm", "/alice/chest=age(spo2) > 1s")
	testkit.Equal(t, gateway.awaitAlarms("raised delivered")[0].Rule, "/alice/chest: age(spo2) > 1s")
	hub := runNode(t, "--name", "/hub", "--peer", gateway.uri("udp4"))
	sensor := hub.sense("synth://body", "--prefix", "/alice/chest", "--signal", "spo2", "--period", "100ms")
	newestIs := func(event string) func() bool {
		return func() bool { held := gateway.alarms(); return held[len(held)-1].Event == event }
	}
	testkit.Eventually(t, "the alarm clears", newestIs("cleared"))
	sensor.stop(syscall.SIGKILL)
	testkit.Eventually(t, "the alarm is raised again", newestIs("raised"))
}

func TestARestartedMemberRejoinsFromItsState(t *testing.T) {
	t.Parallel()
	seed := runNode(t, "--name", "/seed", "--gossip", "127.0.0.1:0")
	flags := []string{"--name", "/hub", "--state", t.TempDir(), "--gossip", "127.0.0.1:0", "--battery", writeFile(t, "charge", "73\n")}
	for _, join := range [][]string{{"--join", seed.gossipAddress()}, nil} { // the second run has new ports, and is told of nobody
		hub := runNode(t, slices.Concat(flags, join)...)
		testkit.Eventually(t, "each lists the other", func() bool {
			m, back := seed.member("/hub"), hub.member("/seed")
			return m.State == "alive" && m.Gossip == hub.gossipAddress() && !m.Conflict && back.State == "alive" && back.Gossip != ""
		})
		testkit.Eventually(t, "the battery is known", func() bool { return strings.Contains(seed.soma("members").ok(t), "73%") })
		testkit.Equal(t, hub.stop(syscall.SIGTERM), 0)
		testkit.Eventually(t, "the hub has left", func() bool { return seed.member("/hub").Gossip == "" })
	}
}

func TestARecordedDesaturationRaisesOnceAndClearsOnce(t *testing.T) {
	t.Parallel()
	recording := testkit.Shared(t, "data/hypoxemia_100001.csv")
	gateway := runNode(t, "--name", "/gateway", "--role", "gateway", "--state", t.TempDir())
	sensor := gateway.sense(recording, "--prefix", "/bob/finger", "--signal", "spo2_1", "--speed", "2000", "--alarm", "spo2_1 < 90 for 10s")
	testkit.Equal(t, strings.Count(sensor.await("the source has ended").log.String(), `rule="spo2_1 < 90 for 10s"`), 2)
	held := gateway.awaitAlarms("raised delivered", "cleared delivered")
	testkit.Equal(t, []reading.Number{held[0].Value, held[1].Value}, []reading.Number{89.4, 90.1})
}
